"""Check a corpus against its manifests, and measure its SNRs again."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from mixsnr import tasks
from mixsnr.audio.frames import merge_spans
from mixsnr.audio.power import ratio_db
from mixsnr.audio.read import read_blocks
from mixsnr.audio.write import FORMATS
from mixsnr.corpus.description import CorpusKind, manifest_folder
from mixsnr.corpus.frame_labels import COLUMNS, FORMAT_1_COLUMNS, frames_csv
from mixsnr.corpus.layout import disk_name, stem_paths
from mixsnr.corpus.manifests import UNKNOWN_FILE, MixtureRow, event_spans
from mixsnr.corpus.reading import CorpusData, read_corpus, read_mixture
from mixsnr.corpus.rebuild import recover_plan
from mixsnr.corpus.writing.summary import SNR_TOLERANCE_DB, snr_error_db
from mixsnr.errors import InputError, listing
from mixsnr.synthesis.mix import add_background, power_gain, sample_gain
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.recipe.model import Recipe
from mixsnr.synthesis.render import SceneAudio
from mixsnr.synthesis.tracks import DryTracks
from mixsnr.transforms.weighting import level_meter, weighting_filter


@dataclass
class Verification:
    mixtures: int = 0
    measured: int = 0
    unmeasured: int = 0
    worst_error_db: float = 0.0
    """The furthest that a measured SNR lies from the one asked for."""
    problems: list[str] = field(default_factory=list)


def verify(path: Path) -> Verification:
    data = read_corpus(path)
    result = Verification(problems=list(_table_problems(data)))
    scenes = data.manifests.mixtures_of
    checked = tasks.on_threads(_SceneChecker(data), scenes, jobs=tasks.cores())
    for part in tasks.progress(checked, total=len(scenes), what="verifying", unit="scene"):
        result.mixtures += part.mixtures
        result.measured += part.measured
        result.unmeasured += part.unmeasured
        result.worst_error_db = max(result.worst_error_db, part.worst_error_db)
        result.problems += part.problems
    return result


def _table_problems(data: CorpusData) -> Iterator[str]:
    manifests, folder = data.manifests, manifest_folder(data.path)
    if data.fingerprint != data.description.fingerprint:
        yield f"{folder}: a manifest or corpus.json changed after it was made."
    try:
        with (folder / "frames.csv").open(encoding="utf-8-sig", errors="replace") as file:
            is_format_1 = file.readline().rstrip() == ",".join(FORMAT_1_COLUMNS)
            file.seek(0)
            pieces = frames_csv(
                manifests, data.description, FORMAT_1_COLUMNS if is_format_1 else COLUMNS
            )
            if any(file.read(len(piece)) != piece for piece in pieces) or file.read(1):
                yield f"{folder / 'frames.csv'}: does not follow from events.csv."
    except OSError as error:
        yield f"{folder / 'frames.csv'}: cannot be read ({error.strerror})."
    rate = data.description.grid.sample_rate
    for event in manifests.events:
        onset_error = abs(event.onset_s * rate - event.onset_sample)
        if not onset_error + abs(event.offset_s * rate - event.offset_sample) < 1:
            yield f"{folder / 'events.csv'}: seconds and samples differ in {event.scene!r}."
    lengths = {scene: versions[0].samples for scene, versions in manifests.mixtures_of.items()}
    for stretch in manifests.unknown:
        if not stretch.onset_sample <= stretch.offset_sample <= lengths.get(stretch.scene, -1):
            yield f"{folder / UNKNOWN_FILE}: a stretch lies outside the scene {stretch.scene!r}."
    recorded = {(row.scene, row.condition) for row in manifests.conditions}
    if any(r.condition and (r.scene, r.condition) not in recorded for r in manifests.mixtures):
        yield f"{folder / 'conditions.csv'}: lacks rows that `mixsnr rebuild` needs."
    splits: dict[tuple, set[str]] = defaultdict(set)
    names = {}
    for scene, versions in manifests.mixtures_of.items():
        for key, name in data.leakage_keys(scene).items():
            names[key] = name
            splits[key] |= {row.split for row in versions}
        for row in versions:
            if row.snr_db > -math.inf and not math.isclose(row.gain, power_gain(row.snr_db)):
                yield f"{folder / 'mixtures.csv'}: the gain of {row.mixture} does not fit its SNR."
    if shared := sorted({names[key] for key, found in splits.items() if len(found) > 1}):
        yield f"{folder}: these groups or clips are in several splits: {listing(shared)}."


def _stems(row: MixtureRow) -> list[str]:
    """Format 1 does not list them."""
    listed = [row.foreground, row.background]
    return list(map(disk_name, listed if all(listed) else stem_paths(row.scene, row.condition)))


class _SceneChecker:
    def __init__(self, data: CorpusData) -> None:
        self._data = data
        self._domain = data.description.gain_domain

    def __call__(self, scene: str) -> Verification:
        data = self._data
        versions = data.manifests.mixtures_of[scene]
        result = Verification(mixtures=len(versions))
        rate = data.description.grid.sample_rate
        for row in versions:
            try:
                for _ in read_mixture(data.path, row, rate):
                    pass
            except InputError as error:
                result.problems.append(str(error))
        for stem in sorted({path for row in versions for path in (row.foreground, row.background)}):
            if (
                stem
                and (data.path / "stems").is_dir()
                and not (data.path / disk_name(stem)).exists()
            ):
                result.problems.append(f"{data.path / stem}: missing. Run `mixsnr rebuild`.")
        if data.description.kind is CorpusKind.IMPORTED or result.problems:
            return result
        try:
            for condition in dict.fromkeys(row.condition for row in versions):
                rows = [row for row in versions if row.condition == condition]
                for first in range(0, len(rows), 16):
                    self._measure(rows[first : first + 16], rows, result)
                has_stem = (data.path / _stems(rows[0])[1]).exists()
                if result.measured and has_stem and data.manifests.layers_of[scene]:
                    result.problems += self._stem_problems(rows)
        except ValueError as error:  # unreadable, or of another length
            result.problems.append(f"{data.path}: the stems of {scene!r} are damaged ({error})")
        return result

    def _measure(
        self, rows: list[MixtureRow], versions: list[MixtureRow], result: Verification
    ) -> None:
        """`versions` are all the SNRs of one scene under one condition, and `rows` some of them."""
        folder, description = self._data.path, self._data.description
        scene, samples = rows[0].scene, rows[0].samples
        foreground = self._foreground(versions)
        if foreground is None:
            result.unmeasured += len(rows)
            return
        weighting = weighting_filter(description.weighting, description.grid.sample_rate)
        labelled = merge_spans(event_spans(self._data.manifests.events_of[scene]))
        signal = level_meter(weighting, samples, labelled)
        noises, peak = [level_meter(weighting, samples) for _ in rows], 0.0
        mixtures = [read_blocks(folder / disk_name(row.path)) for row in rows]
        for events, *blocks in zip(foreground, *mixtures, strict=True):
            signal.add(events)
            for noise, block in zip(noises, blocks, strict=True):
                noise.add(block - events)
                peak = max(peak, float(np.abs(block).max()))
        if peak >= 1 - 2.0**-15:
            result.problems.append(f"{folder}: a mixture of {scene!r} clips.")
        for row, noise in zip(rows, noises, strict=True):
            snr_db = ratio_db(signal.power, noise.power)
            result.measured += 1
            if row.snr_db == math.inf and snr_db > 20:
                continue  # only rounding is left beside the foreground
            error_db = snr_error_db(snr_db, row.snr_db, gain_domain=self._domain)
            result.worst_error_db = max(result.worst_error_db, error_db)
            if not abs(snr_db - row.measured_snr_db) <= SNR_TOLERANCE_DB:
                result.problems.append(
                    f"{folder / row.path}: measures {snr_db:.3f} dB, but mixtures.csv says "
                    f"{row.measured_snr_db:.3f} dB."
                )

    def _stem_problems(self, versions: list[MixtureRow]) -> list[str]:
        row = min(versions, key=lambda row: row.snr_db)
        paths = [self._data.path / name for name in (disk_name(row.path), *_stems(row))]
        for mixed, events, noise in zip(*map(read_blocks, paths), strict=True):
            if (
                abs(mixed - add_background(events, noise, row.snr_db, self._domain)).max()
                > 2.0**-15
            ):
                return [f"{paths[2]}: the stems do not add up to {row.mixture}."]
        return []

    def _foreground(self, versions: list[MixtureRow]) -> Iterator[np.ndarray] | None:
        """From the stem; failing that from two mixtures; failing that from the sources."""
        folder = self._data.path
        stem = folder / _stems(versions[0])[0]
        if stem.exists():
            return read_blocks(stem)
        # A foreground taken from mixtures carries their rounding, which matters when it is coarse.
        if self._rounding_is_negligible(versions):
            clean, noisy = (pick(versions, key=lambda row: row.snr_db) for pick in (max, min))
            low, high = (sample_gain(row.snr_db, self._domain) for row in (clean, noisy))
            if low == 0:
                return read_blocks(folder / disk_name(clean.path))
            # They differ only in the background's gain: enough, if rounding is to stay out.
            if high >= 2 * low:
                pairs = zip(
                    *(read_blocks(folder / disk_name(row.path)) for row in (clean, noisy)),
                    strict=True,
                )
                return (a - (b - a) * (low / (high - low)) for a, b in pairs)
        if self._planned is None:
            return None
        recipe, scenes = self._planned
        scene = scenes[versions[0].scene]
        acoustics = next(
            each for each in scene.acoustics if each.condition == versions[0].condition
        )
        audio = SceneAudio(DryTracks(scene, recipe), acoustics)
        full_scale = FORMATS[recipe.format].full_scale
        return (events / full_scale for events, _ in audio.tracks(audio.measure(recipe.snr_db)))

    def _rounding_is_negligible(self, versions: list[MixtureRow]) -> bool:
        recipe = self._data.description.recipe or {}
        gains = [sample_gain(row.snr_db, self._domain) for row in versions]
        quietest = min([1.0, *filter(None, gains)]) * versions[0].scale
        steps = 2.0 ** (min(FORMATS[recipe["format"]].bits, 24) - 1)
        return quietest * 10 ** (recipe["level_dbfs"] / 20) * steps > 20

    @cached_property
    def _planned(self) -> tuple[Recipe, dict[str, ScenePlan]] | None:
        try:
            plan, _ = recover_plan(self._data, {})
        except InputError:
            return None
        return plan.recipe, {scene.name: scene for scene in plan.scenes}
