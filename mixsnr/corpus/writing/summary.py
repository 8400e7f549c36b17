"""What a corpus holds, per split."""

import math
from statistics import median

import numpy as np

from mixsnr.audio.api import FORMATS
from mixsnr.corpus.description import CorpusKind, Description
from mixsnr.corpus.manifests import Manifests, MixtureRow
from mixsnr.corpus.scene_frames import SceneFrames
from mixsnr.errors import Caveat, InputError, warn
from mixsnr.recipe.api import in_split_order
from mixsnr.synthesis.api import sample_gain

SNR_TOLERANCE_DB = 0.01
SUMMARY_HEADERS = ("split", "scenes", "minutes", "target events", "target share")


def summary_rows_(manifests: Manifests, description: Description) -> list[list[str]]:
    """Minutes are of one version of the scenes, and the target share is of the frames."""
    grid, frames = description.grid, SceneFrames(manifests, description.grid)
    firsts = [rows[0] for rows in manifests.mixtures_of.values()]
    events = [event for event in manifests.events if event.label in description.targets]
    spans = frames.mostly_in(events)
    by_scene = np.array(
        [
            [row.samples for row in firsts],
            np.bincount(frames.scenes_of(events), minlength=len(firsts)),
            frames.by_scene(spans, spans[:, 1] - spans[:, 0]),
            frames.counts,
        ],
        dtype=np.int64,
    )
    splits, rows = np.array([row.split for row in firsts], dtype=object), []
    for split in in_split_order(splits):
        is_in = splits == split
        samples, count, hits, total = by_scene[:, is_in].sum(axis=1).tolist()
        minutes, share = samples / grid.sample_rate / 60, hits / max(total, 1)
        rows.append([split, str(is_in.sum()), f"{minutes:.1f}", str(count), f"{share:.1%}"])
    return rows


def snr_error_db(measured_db: float, snr_db: float, *, gain_domain: str) -> float:
    intended_db = snr_db if gain_domain == "power" else 2 * snr_db
    return 0.0 if measured_db == intended_db else abs(measured_db - intended_db)


def worst_snr_error_db_(manifests: Manifests, description: Description) -> float:
    """NaN if no scene has a target to measure."""
    errors_db = (
        snr_error_db(row.measured_snr_db, row.snr_db, gain_domain=description.gain_domain)
        for row in manifests.mixtures
        if not math.isnan(row.measured_snr_db)
    )
    return max(errors_db, default=math.nan)


def own_noise_note_(manifests: Manifests, description: Description) -> str | None:
    """How noisy whole recordings were before anything was added to them."""
    snrs_db = [
        event.estimated_snr_db
        for event in manifests.events
        if event.label in description.targets and not math.isnan(event.estimated_snr_db)
    ]
    if description.kind is not CorpusKind.RECORDINGS or not snrs_db:
        return None
    return (
        f"The recordings' own noise stays. Against it, the median target has an estimated SNR of "
        f"{median(snrs_db):.0f} dB, so a background that is added at a higher SNR changes little."
    )


def check_snrs(manifests: Manifests, description: Description, *, where: object) -> None:
    """Refuse new audio whose SNRs are wrong. Warn where only the format's rounding moves them."""
    wrong = [
        row
        for row in manifests.mixtures
        if is_beyond_rounding(row.measured_snr_db, row, manifests, description)
    ]
    if wrong:
        raise InputError(
            f"{where}: {wrong[0].mixture} came out at {wrong[0].measured_snr_db:.2f} dB SNR, so "
            "nothing was written. A source no longer has the level that was recorded for it. "
            "Build again from the recipe."
        )
    error_db, form = worst_snr_error_db_(manifests, description), description.audio_format
    if error_db > SNR_TOLERANCE_DB:
        deeper = '"float"' if form == "wav24" else '"wav24" or "float"'
        warn(
            f"rounding to format = {form!r} moved an SNR by {error_db:.3g} dB (see "
            f"measured_snr_db). To hold it to {SNR_TOLERANCE_DB} dB, use format = {deeper}.",
            Caveat,
        )


def is_beyond_rounding(
    measured_db: float, row: MixtureRow, manifests: Manifests, description: Description
) -> bool:
    """Return whether a mixture's SNR is out by more than the rounding of its samples can explain.

    Rounding moves each sample by at most half a step, and so the noise's RMS by no more.
    """
    if math.isnan(measured_db) or row.snr_db == math.inf:
        return False
    level = row.scale * 10 ** (level_dbfs(row.scene, manifests, description) / 20)
    intended = level * sample_gain(row.snr_db, description.gain_domain)
    allowed = intended * (10 ** (SNR_TOLERANCE_DB / 20) - 1) + sample_step(description) / 2
    return abs(level * 10 ** (-measured_db / 20) - intended) > allowed


def level_dbfs(scene: str, manifests: Manifests, description: Description) -> float:
    """Return the level that a scene's SNRs are set against, before it is turned down."""
    own = manifests.level_of.get(scene)
    return own.level_dbfs if own else (description.recipe or {})["level_dbfs"]


def sample_step(description: Description) -> float:
    """Return the size of a stored sample's last bit."""
    return 2.0 ** (1 - min(FORMATS[description.audio_format].bits, 24))
