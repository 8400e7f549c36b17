"""What a corpus holds, per split."""

import math
from statistics import median

import numpy as np

from mixsnr.corpus.description import CorpusKind, Description
from mixsnr.corpus.manifests import Manifests
from mixsnr.corpus.scene_frames import SceneFrames
from mixsnr.errors import Caveat, warn
from mixsnr.synthesis.recipe.split_names import in_split_order

SNR_TOLERANCE_DB = 0.01
SUMMARY_HEADERS = ("split", "scenes", "minutes", "target events", "target share")
_USUAL_COST_DB = 6
_WORST_COST_DB = 15


def summary_rows(manifests: Manifests, description: Description) -> list[list[str]]:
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


def worst_snr_error_db(manifests: Manifests, description: Description) -> float:
    """NaN if no scene has a target to measure."""
    errors_db = (
        snr_error_db(row.measured_snr_db, row.snr_db, gain_domain=description.gain_domain)
        for row in manifests.mixtures
        if not math.isnan(row.measured_snr_db)
    )
    return max(errors_db, default=math.nan)


def own_noise_note(manifests: Manifests, description: Description) -> str | None:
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


def warn_of_low_scale(manifests: Manifests, description: Description) -> None:
    """One very low SNR, or a background with sharp peaks, turns down every version of a scene."""
    costs_db = [20 * math.log10(1 / row.scale) for row in manifests.mixtures]
    usual_db, worst_db = median(costs_db), max(costs_db)
    if usual_db > _USUAL_COST_DB or worst_db > _WORST_COST_DB:
        where, remedy = "at every SNR but inf", ""
        if description.kind is CorpusKind.SYNTHETIC:
            level_dbfs = math.floor((description.recipe or {})["level_dbfs"] - worst_db)
            where = "at every SNR"
            remedy = (
                f", or give all scenes one level with level_dbfs = {level_dbfs} and "
                'format = "wav24"'
            )
        warn(
            f"to keep {min(row.snr_db for row in manifests.mixtures):g} dB SNR from clipping, "
            f"scenes were turned down {where}, by {usual_db:.0f} dB at the median and "
            f"{worst_db:.0f} dB at most (see `scale`). A detector that depends on level will "
            f"score differently. Build the lowest SNRs as a corpus of their own{remedy}.",
            Caveat,
        )


def warn_of_snr_error(manifests: Manifests, description: Description) -> None:
    error_db, form = worst_snr_error_db(manifests, description), description.audio_format
    if error_db > SNR_TOLERANCE_DB and form == "float":
        warn(
            f"an SNR is out by {error_db:.3g} dB (see measured_snr_db), as a source no longer has "
            "the level that the manifests record. Build again from the recipe.",
            Caveat,
        )
    elif error_db > SNR_TOLERANCE_DB:
        deeper = '"float"' if form == "wav24" else '"wav24" or "float"'
        warn(
            f"rounding to format = {form!r} moved an SNR by {error_db:.3g} dB (see "
            f"measured_snr_db). To hold it to {SNR_TOLERANCE_DB} dB, use format = {deeper}.",
            Caveat,
        )
