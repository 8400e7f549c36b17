"""Check a corpus against its manifests, and measure its SNRs again from the written audio.

An SNR is measured by taking the foreground out of a mixture. The foreground comes from the stems,
or else from two mixtures of the scene, or else from the sources. Effects after the mix hide the
SNR, so such a scene is mixed again, and its files are checked by their level.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mixsnr import parallel
from mixsnr.audio.frames import merge_spans
from mixsnr.audio.levels import LevelMeter, measure, ratio_db
from mixsnr.audio.read import AudioFile, read_blocks
from mixsnr.audio.write import FORMATS
from mixsnr.corpus.corpus import Corpus, check_length, check_mixture, read_corpus
from mixsnr.corpus.folder import (
    CorpusKind,
    disk_name,
    manifest_folder,
    stem_paths,
)
from mixsnr.corpus.frames import FRAME_COLUMNS, frames_csv
from mixsnr.corpus.manifests import MixtureRow, Scene, event_spans
from mixsnr.corpus.plans import effect_chain, listed_source
from mixsnr.corpus.rebuild import recover_plan
from mixsnr.corpus.rendering import (
    SNR_TOLERANCE_DB,
    is_beyond_rounding,
    sample_step,
    signal_rms,
    snr_error_db,
)
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.options import PathLike, VerifyOptions, takes
from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.effects import Chain, Mixture
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.render import SceneAudio, add_background, power_gain, sample_gain
from mixsnr.synthesis.tracks import DryTracks

_MOST_SHOWN = 50
_MOST_OPEN_FILES = 16
_LOSSY_TOLERANCE_DB = 0.5
"""Another version of a codec gives other samples, at much the same level."""
_STEP = 2.0**-15
"""The last bit of a 16-bit sample."""


@dataclass
class Verification:
    mixtures: int = 0
    measured: int = 0
    unmeasured: int = 0
    without_target: int = 0
    """The number of those measured that have no target, so that only their background counts."""
    before_effects: int = 0
    """The number of those measured that were mixed again, as they were before their effects."""
    worst_error_db: float = 0.0
    """The furthest that a measured SNR lies from the one that was asked for."""
    problems: list[str] = field(default_factory=list)

    def add(self, other: "Verification") -> None:
        self.mixtures += other.mixtures
        self.measured += other.measured
        self.unmeasured += other.unmeasured
        self.without_target += other.without_target
        self.before_effects += other.before_effects
        self.worst_error_db = max(self.worst_error_db, other.worst_error_db)
        self.problems += other.problems


@takes(VerifyOptions)
def verify(corpus: Corpus | PathLike, **keywords: Any) -> Verification:
    """Check a corpus's audio against its manifests, and measure its SNRs again.

    Any problem raises an `InputError` that lists them all.

    Parameters
    ----------
    corpus : Corpus or path
        The corpus, or its folder.

    Returns
    -------
    object
        It has the number of `mixtures`, the number of SNRs that were `measured` again, and their
        `worst_error_db`.

    Examples
    --------
    >>> found = mixsnr.verify(corpus)
    >>> found.mixtures, found.worst_error_db < 0.01
    (20, True)
    """
    jobs, corpus = VerifyOptions(**keywords).jobs or parallel.cores(), read_corpus(corpus)
    result, scenes = Verification(problems=list(_manifest_problems(corpus))), list(corpus.scenes)
    audio_s = sum(row.samples for row in corpus.mixture_rows) / corpus.sample_rate
    running = parallel.run(_SceneChecker(corpus), scenes, jobs=jobs, audio_s=audio_s)
    for part in parallel.progress(running, total=len(scenes), what="verifying", unit="scene"):
        result.add(part)
    if problems := list(dict.fromkeys(result.problems)):
        shown = problems[:_MOST_SHOWN] + ["and more"] * (len(problems) > _MOST_SHOWN)
        count = plural(len(problems), "problem")
        raise InputError(f"{corpus.path}: {count}:\n  " + "\n  ".join(shown))
    if result.unmeasured:
        warn(
            f"{plural(result.unmeasured, 'SNR')} could not be measured again. That takes stems, "
            "the sources in their place, or two SNRs 6 dB apart with no effect after the mix."
        )
    return result


def _manifest_problems(corpus: Corpus) -> Iterator[str]:
    description, folder, rate = corpus.description, manifest_folder(corpus.path), corpus.sample_rate
    if corpus.was_edited:
        yield f"{folder}: a manifest or corpus.json changed after it was made."
    columns = [name for name in FRAME_COLUMNS if name not in description.absent_frame_columns]
    pieces = frames_csv(corpus.scenes.values(), description.grid, description.targets, columns)
    try:
        with (folder / "frames.csv").open(encoding="utf-8-sig", errors="replace") as file:
            if any(file.read(len(piece)) != piece for piece in pieces) or file.read(1):
                yield f"{folder / 'frames.csv'}: does not follow from events.csv."
    except OSError as error:
        yield f"{folder / 'frames.csv'}: cannot be read ({error.strerror})."
    for row in corpus.tables["events"]:
        errors = row.onset_s * rate - row.onset_sample, row.offset_s * rate - row.offset_sample
        if not sum(map(abs, errors)) < 1:
            yield f"{folder / 'events.csv'}: seconds and samples differ in {row.scene!r}."
    for row in corpus.tables["unknown"]:
        samples = corpus.scenes[row.scene].samples if row.scene in corpus.scenes else -1
        if not row.onset_sample <= row.offset_sample <= samples:
            yield f"{folder / 'unknown.csv'}: a stretch lies outside the scene {row.scene!r}."
    splits: dict[tuple, set[str]] = defaultdict(set)
    names = {}
    for scene in corpus.scenes.values():
        for key, name in corpus.leakage_keys(scene.name).items():
            names[key] = name
            splits[key] |= {row.split for row in scene.mixtures}
        for row in scene.mixtures:
            if row.snr_db > -math.inf and not math.isclose(row.gain, power_gain(row.snr_db)):
                yield f"{folder / 'mixtures.csv'}: the gain of {row.mixture} does not fit its SNR."
            if row.condition not in ("", *(own.condition for own in scene.conditions)):
                yield f"{folder / 'conditions.csv'}: lacks rows that `mixsnr rebuild` needs."
    if shared := sorted({names[key] for key, found in splits.items() if len(found) > 1}):
        yield f"{folder}: these groups or clips are in several splits: {listing(shared)}."


class _Tracks(NamedTuple):
    """A scene under one condition, before it is mixed."""

    scale: float
    blocks: Callable[[], Iterator[tuple[np.ndarray, ...]]]
    """It yields the foreground, followed by the background at G = 1 where that is known."""
    stem: Path | None = None
    """The background's stem, if the tracks are read from stems."""


class _SceneChecker:
    """The task that workers run. In its methods, `rows` are SNRs of one scene and condition."""

    def __init__(self, corpus: Corpus) -> None:
        self._corpus, self._folder = corpus, corpus.path
        self._domain = corpus.description.gain_domain

    def __call__(self, name: str) -> Verification:
        scene = self._corpus.scenes[name]
        result = Verification(len(scene.mixtures), problems=list(self._file_problems(scene)))
        if self._corpus.description.kind is CorpusKind.IMPORTED or result.problems:
            return result
        sources = {row.source: listed_source(row, None) for row in scene.sources}
        for condition in dict.fromkeys(row.condition for row in scene.mixtures):
            rows = [row for row in scene.mixtures if row.condition == condition]
            try:
                chain = effect_chain(scene, condition, sources)
            except InputError as error:
                result.problems.append(f"{self._folder}: {error}")
                continue
            try:
                self._check(rows, chain, result)
            except ValueError as error:  # a stem cannot be read, or has another length
                fault = f"the stems of {name!r} are damaged ({error})"
                result.problems.append(f"{self._folder}: {fault}")
        return result

    def _file_problems(self, scene: Scene) -> Iterator[str]:
        folder = self._folder
        for row in scene.mixtures:
            try:
                with AudioFile(check_mixture(folder, row)) as file:
                    check_length(file, file.length_hint(), row, self._corpus.sample_rate)
            except InputError as error:
                yield str(error)
            for stem in filter(None, (row.foreground, row.background)):
                if (folder / "stems").is_dir() and not (folder / disk_name(stem)).exists():
                    yield f"{folder / stem}: missing. Run `mixsnr rebuild`."

    def _check(self, rows: list[MixtureRow], chain: Chain, result: Verification) -> None:
        """Measure the SNRs, and add what was found to `result`."""
        tracks = self._from_stems(rows)
        if tracks is None and not chain.after_mix:
            tracks = self._from_mixtures(rows)
        tracks = tracks or self._from_sources(rows)
        if tracks is None:
            result.unmeasured += len(rows)
            return
        for first in range(0, len(rows), _MOST_OPEN_FILES):
            self._measure(rows[first : first + _MOST_OPEN_FILES], tracks, chain, result)
        if chain.after_mix:
            result.before_effects += len(rows)
            result.problems += self._effect_problems(rows, tracks, chain)

    def _measure(
        self, rows: list[MixtureRow], tracks: _Tracks, chain: Chain, result: Verification
    ) -> None:
        corpus, scene = self._corpus, self._corpus.scenes[rows[0].scene]
        meter = partial(LevelMeter, corpus.description.level_filter, scene.samples)
        # The SNR of a whole recording refers to its targets, and that of placed clips to them all.
        targets = corpus.description.targets
        events = [event for event in scene.events if event.label in targets or not scene.recording]
        signal = meter(merge_spans(event_spans(events)))
        noises = [meter() for _ in rows]
        for blocks, *stored in zip(tracks.blocks(), *map(self._stored, rows), strict=True):
            signal.add(blocks[0])
            for row, noise, block in zip(rows, noises, stored, strict=True):
                mixed = self._mixed(row, tracks, blocks) if chain.after_mix else block
                noise.add(mixed - blocks[0] * (row.scale / tracks.scale))
                if np.abs(block).max() >= 1 - _STEP:
                    result.problems.append(f"{self._folder}: a mixture of {scene.name!r} clips.")
                if tracks.stem and abs(mixed - self._mixed(row, tracks, blocks)).max() > _STEP:
                    fault = f"the stems do not add up to {row.mixture}."
                    result.problems.append(f"{tracks.stem}: {fault}")
        power = signal.power / tracks.scale**2 if events else signal_rms(corpus, scene.name) ** 2
        result.measured += len(rows)
        result.without_target += 0 if events else len(rows)
        for row, noise in zip(rows, noises, strict=True):
            snr_db = ratio_db(power * row.scale**2, noise.power)
            if row.snr_db == math.inf and snr_db > 20:
                continue  # only rounding is left beside the foreground
            error_db = snr_error_db(corpus, row, snr_db)
            result.worst_error_db = max(result.worst_error_db, error_db)
            if events and not abs(snr_db - row.measured_snr_db) <= SNR_TOLERANCE_DB:
                result.problems.append(
                    f"{self._folder / row.path}: measures {snr_db:.3f} dB, but mixtures.csv says "
                    f"{row.measured_snr_db:.3f} dB."
                )
            elif is_beyond_rounding(corpus, row, snr_db):
                result.problems.append(
                    f"{self._folder / row.path}: its {'SNR' if events else 'background'} is "
                    f"{error_db:.3f} dB off what {row.snr_db:g} dB SNR should give. Build the "
                    "corpus again."
                )

    def _effect_problems(
        self, rows: list[MixtureRow], tracks: _Tracks, chain: Chain
    ) -> Iterator[str]:
        """Check that applying the effects to the tracks gives the level of the stored files.

        The tracks may have to be rendered, so each pass over them serves all the SNRs.
        """
        peaks = np.zeros(len(rows))
        for blocks in tracks.blocks():
            peaks = np.maximum(peaks, [np.abs(self._mixed(r, tracks, blocks)).max() for r in rows])
        rate, samples = self._corpus.sample_rate, rows[0].samples
        processes = [chain.start(Mixture(rate, samples, peak)) for peak in peaks.tolist()]
        meters = [LevelMeter() for _ in rows]
        for blocks in tracks.blocks():
            for row, process, meter in zip(rows, processes, meters, strict=True):
                meter.add(process(self._mixed(row, tracks, blocks)))
        tolerance_db = _LOSSY_TOLERANCE_DB if chain.is_lossy else SNR_TOLERANCE_DB
        for row, meter in zip(rows, meters, strict=True):
            stored, again = measure(self._stored(row)).power, meter.power
            allowed = again**0.5 * (10 ** (tolerance_db / 20) - 1) + sample_step(self._corpus)
            if not abs(stored**0.5 - again**0.5) <= allowed:
                yield (
                    f"{self._folder / row.path}: its level is {ratio_db(stored, again):+.2f} dB "
                    f"from what its foreground and background give under {row.condition!r}."
                )

    def _stored(self, row: MixtureRow) -> Iterator[np.ndarray]:
        return read_blocks(self._folder / disk_name(row.path))

    def _mixed(
        self, row: MixtureRow, tracks: _Tracks, blocks: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Return a block of a mixture as it was before any effect after the mix."""
        form = FORMATS[self._corpus.description.audio_format]
        mixed = add_background(blocks[0], blocks[1], row.snr_db, self._domain)
        mixed = mixed * (row.scale / tracks.scale)
        return mixed if form.is_float else np.rint(mixed * form.full_scale) / form.full_scale

    def _from_stems(self, rows: list[MixtureRow]) -> _Tracks | None:
        """Read the stems that the manifest lists, or else those with the usual names."""
        listed = [rows[0].foreground, rows[0].background]
        paths = listed if all(listed) else stem_paths(rows[0].scene, rows[0].condition)
        files = [self._folder / disk_name(path) for path in paths]
        if not all(file.exists() for file in files):
            return None
        noisiest = min(rows, key=lambda row: row.snr_db)
        scale = noisiest.scale if self._corpus.description.scaled_stems else 1.0
        return _Tracks(scale, lambda: zip(*map(read_blocks, files), strict=True), files[1])

    def _from_mixtures(self, rows: list[MixtureRow]) -> _Tracks | None:
        """Work the foreground out from two mixtures, which differ only in the background's gain.

        The result carries their rounding, so that must be fine, and the gains far enough apart.
        """
        gains = [sample_gain(row.snr_db, self._domain) for row in rows]
        quietest = min([1.0, *filter(None, gains)]) * min(row.scale for row in rows)
        low, high = min(gains), max(gains)
        clean, noisy = rows[gains.index(low)], rows[gains.index(high)]
        steps = quietest * signal_rms(self._corpus, clean.scene) / sample_step(self._corpus)
        if not steps > 20 or high < 2 * low:
            return None
        if low == 0:
            return _Tracks(clean.scale, lambda: zip(self._stored(clean), strict=True))

        def blocks() -> Iterator[tuple[np.ndarray, ...]]:
            for a, b in zip(self._stored(clean), self._stored(noisy), strict=True):
                b *= clean.scale / noisy.scale
                yield (a - (b - a) * (low / (high - low)),)

        return _Tracks(clean.scale, blocks)

    def _from_sources(self, rows: list[MixtureRow]) -> _Tracks | None:
        if self._plan is None:
            return None
        recipe, scenes = self._plan
        scene = scenes[rows[0].scene]
        chain = next(own for own in scene.chains if own.condition == rows[0].condition)
        return _Tracks(1.0, SceneAudio(DryTracks(scene, recipe), chain).unscaled_tracks())

    @cached_property
    def _plan(self) -> tuple[Recipe, dict[str, ScenePlan]] | None:
        """The recipe and the scenes' plans, or None unless all sources are in their place."""
        try:
            plan, _ = recover_plan(self._corpus, {})
        except InputError:
            return None
        return plan.recipe, {scene.name: scene for scene in plan.scenes}
