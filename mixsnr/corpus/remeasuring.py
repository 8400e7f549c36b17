"""Measure a scene's SNRs again from its written audio, for `verify`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixsnr.audio.api import (
    FORMATS,
    AudioFile,
    LevelMeter,
    level_meter,
    measure,
    merge_spans,
    power_of,
    ratio_db,
    read_blocks,
    weighting_filter,
)
from mixsnr.corpus.description import CorpusKind
from mixsnr.corpus.layout import disk_name, stem_paths
from mixsnr.corpus.manifests import MixtureRow, event_spans
from mixsnr.corpus.reading import CorpusData, check_length, check_mixture
from mixsnr.corpus.rebuild import recover_plan
from mixsnr.corpus.writing.plan_reading import Listed, to_chain, to_source
from mixsnr.corpus.writing.summary import (
    SNR_TOLERANCE_DB,
    is_beyond_rounding,
    level_dbfs,
    sample_step,
    snr_error_db,
)
from mixsnr.errors import InputError
from mixsnr.recipe.api import Plan
from mixsnr.synthesis.api import (
    Chain,
    DryTracks,
    Mixture,
    SceneAudio,
    ScenePlan,
    add_background,
    sample_gain,
)

_AT_ONCE = 16
_LOSSY_TOLERANCE_DB = 0.5
"""Another version of a codec gives other samples, at much the same level."""


@dataclass
class Verification:
    mixtures: int = 0
    measured: int = 0
    unmeasured: int = 0
    without_target: int = 0
    """Of those measured, the backgrounds held against the level that a target would have."""
    before_effects: int = 0
    """Of those measured, the mixtures that were made again as they were before their effects."""
    worst_error_db: float = 0.0
    """The furthest that a measured SNR lies from the one asked for."""
    problems: list[str] = field(default_factory=list)

    def add(self, other: "Verification") -> None:
        self.mixtures += other.mixtures
        self.measured += other.measured
        self.unmeasured += other.unmeasured
        self.without_target += other.without_target
        self.before_effects += other.before_effects
        self.worst_error_db = max(self.worst_error_db, other.worst_error_db)
        self.problems += other.problems


class _Tracks(NamedTuple):
    """A scene under one condition, before it is mixed."""

    scale: float
    blocks: Callable[[], Iterator[tuple[np.ndarray, ...]]]
    """The foreground, followed by the background at G = 1 where that is known."""


def _stems(row: MixtureRow) -> list[str]:
    """Return the stems' paths: those in the manifest, or else the usual ones."""
    listed = [row.foreground, row.background]
    return list(map(disk_name, listed if all(listed) else stem_paths(row.scene, row.condition)))


class SceneChecker:
    def __init__(self, data: CorpusData) -> None:
        self._data = data
        self._domain = data.description.gain_domain
        self._rate = data.description.grid.sample_rate
        self._step = sample_step(data.description)

    def __call__(self, scene: str) -> Verification:
        data = self._data
        mixtures = data.manifests.mixtures_of[scene]
        result = Verification(mixtures=len(mixtures), problems=list(self._file_problems(mixtures)))
        if data.description.kind is CorpusKind.IMPORTED or result.problems:
            return result
        for condition in dict.fromkeys(row.condition for row in mixtures):
            try:
                chain = to_chain(data.manifests, scene, condition, self._listed)
            except InputError as error:
                result.problems.append(f"{data.path}: {error}")
                continue
            try:
                self._check([row for row in mixtures if row.condition == condition], chain, result)
            except ValueError as error:  # unreadable, or of another length
                result.problems.append(f"{data.path}: the stems of {scene!r} are damaged ({error})")
        return result

    def _listed(self, name: str) -> Listed:
        row = self._data.manifests.source[name]
        return Listed(to_source(row, None), row.sha256)

    def _file_problems(self, mixtures: list[MixtureRow]) -> Iterator[str]:
        folder = self._data.path
        for row in mixtures:
            try:
                with AudioFile(check_mixture(folder, row)) as file:
                    check_length(file, file.length_hint(), row, self._rate)
            except InputError as error:
                yield str(error)
        for stem in sorted({path for row in mixtures for path in (row.foreground, row.background)}):
            if stem and (folder / "stems").is_dir() and not (folder / disk_name(stem)).exists():
                yield f"{folder / stem}: missing. Run `mixsnr rebuild`."

    def _check(self, rows: list[MixtureRow], chain: Chain, result: Verification) -> None:
        """`rows` are all the SNRs of one scene under one condition."""
        tracks = self._from_stems(rows, both=bool(chain.after_mix))
        if tracks is None and not chain.after_mix:
            tracks = self._from_mixtures(rows)
        tracks = tracks or self._from_sources(rows)
        if tracks is None:
            result.unmeasured += len(rows)
            return
        for first in range(0, len(rows), _AT_ONCE):
            self._measure(rows[first : first + _AT_ONCE], tracks, chain, result)
        if chain.after_mix:
            result.before_effects += len(rows)
            result.problems += self._effect_problems(rows, tracks, chain)
        elif self._data.manifests.layers_of[rows[0].scene] and (
            stems := self._from_stems(rows, both=True)
        ):
            result.problems += self._stem_problems(min(rows, key=lambda row: row.snr_db), stems)

    def _stored(self, row: MixtureRow) -> Iterator[np.ndarray]:
        return read_blocks(self._data.path / disk_name(row.path))

    def _mixed(
        self, row: MixtureRow, tracks: _Tracks, blocks: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """A block of the mixture as it was before any effect after the mix."""
        form = FORMATS[self._data.description.audio_format]
        mixed = add_background(blocks[0], blocks[1], row.snr_db, self._domain) * (
            row.scale / tracks.scale
        )
        return mixed if form.is_float else np.rint(mixed * form.full_scale) / form.full_scale

    def _measure(
        self, rows: list[MixtureRow], tracks: _Tracks, chain: Chain, result: Verification
    ) -> None:
        folder, description = self._data.path, self._data.description
        scene, samples = rows[0].scene, rows[0].samples
        weighting = weighting_filter(description.weighting, self._rate)
        labels = description.targets if self._data.manifests.recording_of(scene) else None
        spans = merge_spans(event_spans(self._data.manifests.events_of[scene], labels))
        signal = level_meter(weighting, samples, spans)
        noises, peak = [level_meter(weighting, samples) for _ in rows], 0.0
        for blocks, *stored in zip(tracks.blocks(), *map(self._stored, rows), strict=True):
            signal.add(blocks[0])
            for row, noise, block in zip(rows, noises, stored, strict=True):
                mixed = self._mixed(row, tracks, blocks) if chain.after_mix else block
                noise.add(mixed - blocks[0] * (row.scale / tracks.scale))
                peak = max(peak, float(np.abs(block).max()))
        if peak >= 1 - 2.0**-15:
            result.problems.append(f"{folder}: a mixture of {scene!r} clips.")
        power = signal.power / tracks.scale**2 if len(spans) else power_of(self._level_dbfs(scene))
        result.measured += len(rows)
        result.without_target += 0 if len(spans) else len(rows)
        for row, noise in zip(rows, noises, strict=True):
            snr_db = ratio_db(power * row.scale**2, noise.power)
            if row.snr_db == math.inf and snr_db > 20:
                continue  # only rounding is left beside the foreground
            error_db = snr_error_db(snr_db, row.snr_db, gain_domain=self._domain)
            result.worst_error_db = max(result.worst_error_db, error_db)
            if len(spans) and not abs(snr_db - row.measured_snr_db) <= SNR_TOLERANCE_DB:
                result.problems.append(
                    f"{folder / row.path}: measures {snr_db:.3f} dB, but mixtures.csv says "
                    f"{row.measured_snr_db:.3f} dB."
                )
            elif is_beyond_rounding(snr_db, row, self._data.manifests, description):
                what = "SNR" if len(spans) else "background"
                result.problems.append(
                    f"{folder / row.path}: its {what} is {error_db:.3f} dB off what "
                    f"{row.snr_db:g} dB SNR should give. Build the corpus again."
                )

    def _level_dbfs(self, scene: str) -> float:
        return level_dbfs(scene, self._data.manifests, self._data.description)

    def _effect_problems(
        self, rows: list[MixtureRow], tracks: _Tracks, chain: Chain
    ) -> Iterator[str]:
        """The SNRs were measured on the tracks. This shows that the files were made from them."""
        tolerance_db = _LOSSY_TOLERANCE_DB if chain.is_lossy else SNR_TOLERANCE_DB
        for row, again in zip(rows, self._powers_after(chain, rows, tracks), strict=True):
            stored = measure(self._stored(row)).power
            allowed = again**0.5 * (10 ** (tolerance_db / 20) - 1) + self._step
            if not abs(stored**0.5 - again**0.5) <= allowed:
                yield (
                    f"{self._data.path / row.path}: its level is {ratio_db(stored, again):+.2f} dB "
                    f"from what its foreground and background give under {row.condition!r}."
                )

    def _powers_after(self, chain: Chain, rows: list[MixtureRow], tracks: _Tracks) -> list[float]:
        """The tracks may have to be rendered, so each pass over them serves all the SNRs."""
        peaks = [0.0] * len(rows)
        for blocks in tracks.blocks():
            for index, row in enumerate(rows):
                peak = float(np.abs(self._mixed(row, tracks, blocks)).max())
                peaks[index] = max(peaks[index], peak)
        processes = [chain.start(Mixture(self._rate, rows[0].samples, peak)) for peak in peaks]
        meters = [LevelMeter() for _ in rows]
        for blocks in tracks.blocks():
            for row, process, meter in zip(rows, processes, meters, strict=True):
                meter.add(process(self._mixed(row, tracks, blocks)))
        return [meter.power for meter in meters]

    def _stem_problems(self, row: MixtureRow, stems: _Tracks) -> list[str]:
        for mixed, (events, noise) in zip(self._stored(row), stems.blocks(), strict=True):
            summed = add_background(events, noise, row.snr_db, self._domain)
            if abs(mixed - summed * (row.scale / stems.scale)).max() > 2.0**-15:
                return [
                    f"{self._data.path / _stems(row)[1]}: the stems do not add up to {row.mixture}."
                ]
        return []

    def _from_stems(self, rows: list[MixtureRow], *, both: bool) -> _Tracks | None:
        paths = [self._data.path / name for name in _stems(rows[0])[: 2 if both else 1]]
        if not all(path.exists() for path in paths):
            return None
        scale = 1.0
        if self._data.description.scaled_stems:
            scale = min(rows, key=lambda row: row.snr_db).scale
        return _Tracks(scale, lambda: zip(*map(read_blocks, paths), strict=True))

    def _from_mixtures(self, rows: list[MixtureRow]) -> _Tracks | None:
        """It carries their rounding, which matters when that is coarse."""
        if not self._rounding_is_negligible(rows):
            return None
        clean, noisy = (pick(rows, key=lambda row: row.snr_db) for pick in (max, min))
        low, high = (sample_gain(row.snr_db, self._domain) for row in (clean, noisy))
        if low == 0:
            return _Tracks(clean.scale, lambda: ((block,) for block in self._stored(clean)))
        # They differ only in the background's gain: enough, if rounding is to stay out.
        if high < 2 * low:
            return None

        def blocks() -> Iterator[tuple[np.ndarray, ...]]:
            for a, b in zip(self._stored(clean), self._stored(noisy), strict=True):
                b *= clean.scale / noisy.scale
                yield (a - (b - a) * (low / (high - low)),)

        return _Tracks(clean.scale, blocks)

    def _from_sources(self, rows: list[MixtureRow]) -> _Tracks | None:
        if self._plan is None:
            return None
        recipe, scene = self._plan.recipe, self._planned_scenes[rows[0].scene]
        chain = next(each for each in scene.chains if each.condition == rows[0].condition)
        audio = SceneAudio(DryTracks(scene, recipe), chain)
        return _Tracks(1.0, audio.unscaled_tracks())

    def _rounding_is_negligible(self, rows: list[MixtureRow]) -> bool:
        gains = [sample_gain(row.snr_db, self._domain) for row in rows]
        quietest = min([1.0, *filter(None, gains)]) * min(row.scale for row in rows)
        return quietest * 10 ** (self._level_dbfs(rows[0].scene) / 20) / self._step > 20

    @cached_property
    def _plan(self) -> Plan | None:
        try:
            return recover_plan(self._data, {})[0]
        except InputError:
            return None

    @cached_property
    def _planned_scenes(self) -> dict[str, ScenePlan]:
        return {scene.name: scene for scene in (self._plan.scenes if self._plan else ())}
