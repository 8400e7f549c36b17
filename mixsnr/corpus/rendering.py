"""Render a plan into a corpus's files, and check the SNRs that came out.

Each scene is one task, which is safe to repeat: a file gets its name only when it is whole, and a
journal records each finished scene, so that an interrupted build can skip it.
"""

import contextlib
import hashlib
import json
import math
import os
import platform
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import tee
from pathlib import Path
from typing import Any

import numpy as np

from mixsnr import parallel
from mixsnr.audio.levels import ratio_db
from mixsnr.audio.write import FORMATS, AudioWriter, Format
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import Description, disk_name
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.plans import RenderedScene, plan_tables, planned_mixtures
from mixsnr.corpus.staging import Staging
from mixsnr.errors import Caveat, InputError, collecting_warnings, warn
from mixsnr.files.paths import file_sha256
from mixsnr.labels.names import file_name
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.plan import Plan
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.render import Levels, SceneAudio, sample_gain
from mixsnr.synthesis.sources import clear_audio_cache
from mixsnr.synthesis.tracks import DryTracks
from mixsnr.version import __version__

SNR_TOLERANCE_DB = 0.01
_MOST_OPEN_FILES = 10
_FRAME_ROW_BYTES, _MIXTURE_BYTES = 50, 300


@contextlib.contextmanager
def rendering(
    plan: Plan,
    description: Description,
    staging: Staging,
    *,
    stems: bool,
    jobs: int | None,
    scheduler: Any = None,
) -> Iterator[Corpus]:
    """Render the audio, yield the new corpus for review, and then put it in place.

    The review may add warnings to the description, or raise an `InputError` to keep the output
    as it was.
    """
    recipe, writer = plan.recipe, SceneWriter(plan.recipe, stems, staging.new, staging.done)
    paths = {path for scene in plan.scenes for path in writer.paths(scene)}
    staging.check(paths)
    staging.check_space(least_bytes(recipe, len(plan.scenes), plan.duration_s, stems=stems))
    with staging.open(paths):
        journal = _read_journal(staging.done)
        tasks = [(scene, journal[scene.name]) for scene in plan.scenes]
        audio_s = plan.duration_s * len(recipe.snr_db) * max(len(recipe.conditions), 1)
        running = parallel.run(writer, tasks, jobs=jobs, audio_s=audio_s, scheduler=scheduler)
        shown = parallel.progress(running, total=len(tasks), what="rendering", unit="scene")
        # The rows are made as the results arrive, while the workers render the later scenes.
        arriving, results = tee(shown)
        with collecting_warnings() as given, contextlib.closing(running), contextlib.closing(shown):
            tables = plan_tables(plan, arriving)
        staging.keep_only(paths)  # a worker that was killed may have left a draft
        description = description.with_installed_libraries().with_warnings(given)
        corpus = Corpus(staging.path, description, tables)
        corpus.resumed_scenes = sum(result.resumed for result in results)
        try:
            yield corpus
            _check_snrs(corpus)
        except InputError:
            staging.discard()
            raise
        finally:
            clear_audio_cache()
        staging.write_manifests(corpus)


def corpus_bytes(recipe: Recipe, scenes: int, duration_s: float, *, stems: bool) -> int:
    """Return the size of a corpus whose scenes add up to `duration_s`. FLAC will take less."""
    conditions = max(len(recipe.conditions), 1)
    width = len(recipe.snr_db) * FORMATS[recipe.format].bits // 8 + (8 if stems else 0)
    per_second = conditions * width * recipe.sample_rate + _FRAME_ROW_BYTES / recipe.frames.hop_s
    mixtures = scenes * conditions * len(recipe.snr_db)
    return round(duration_s * per_second) + _MIXTURE_BYTES * mixtures


def least_bytes(recipe: Recipe, scenes: int, duration_s: float, *, stems: bool) -> int:
    size = corpus_bytes(recipe, scenes, duration_s, stems=stems)
    return size // 2 if recipe.format == "flac" else size


class SceneWriter:
    """The task that workers run. It writes one scene's files into `folder`."""

    def __init__(self, recipe: Recipe, stems: bool, folder: Path, journal: Path) -> None:
        self._recipe, self._stems, self._folder, self._journal = recipe, stems, folder, journal
        self._settings = repr((__version__, recipe, stems)).encode()

    def _planned(self, scene: ScenePlan, condition: str) -> list[MixtureRow]:
        return planned_mixtures(scene, condition, self._recipe, stems=self._stems)

    def paths(self, scene: ScenePlan) -> set[str]:
        rows = (row for chain in scene.chains for row in self._planned(scene, chain.condition))
        return {path for row in rows for path in (row.path, row.foreground, row.background) if path}

    def __call__(self, task: tuple[ScenePlan, dict[str, Any]]) -> RenderedScene:
        """Write a scene, unless its entries in the journal show that its files are in place."""
        scene, entries = task
        digest = self._digest(scene)
        if digest in entries and self._are_intact(entries[digest]["sha256s"]):
            rows = [MixtureRow(*cells) for cells in entries[digest]["mixtures"]]
            return RenderedScene(rows, entries[digest]["local_offsets_db"], resumed=True)
        dry, rows, sha256s = DryTracks(scene, self._recipe), list[MixtureRow](), dict[str, str]()
        for chain in scene.chains:
            audio, is_first = SceneAudio(dry, chain), not rows
            levels = audio.measure(self._recipe.snr_db, local_offsets=is_first)
            if is_first:
                offsets_db = levels.local_offsets_db
            rows += self._write_mixtures(audio, levels, self._planned(scene, chain.condition))
            if self._stems:
                sha256s |= self._write_stems(audio, levels, rows[-1])
        sha256s |= {row.path: row.sha256 for row in rows}
        entry = {"mixtures": rows, "local_offsets_db": offsets_db, "sha256s": sha256s}
        _add_to_journal(self._journal, [scene.name, digest, entry])
        return RenderedScene(rows, offsets_db)

    def _digest(self, scene: ScenePlan) -> str:
        """Hash all that a scene's files depend on. A day has too many labels for one `repr`."""
        digest, foreground = hashlib.sha256(self._settings), scene.foreground
        outline = scene.name, scene.split, scene.samples, scene.layers, scene.chains
        digest.update(repr((outline, foreground.own_level, scene.stored_scales)).encode())
        for label in foreground.labels():
            digest.update(repr(label[:3] + label[4:]).encode())  # all but its source
        for use in foreground.uses():
            part = use.source.onset_s, use.source.offset_s, use.source.channel
            digest.update(repr((use.sha256, part)).encode())
        return digest.hexdigest()

    def _are_intact(self, sha256s: dict[str, str]) -> bool:
        files = {self._folder / disk_name(path): sha256 for path, sha256 in sha256s.items()}
        return all(file.is_file() and file_sha256(file) == files[file] for file in files)

    def _write_mixtures(
        self, audio: SceneAudio, levels: Levels, planned: list[MixtureRow]
    ) -> list[MixtureRow]:
        """Write a scene at every SNR. Mixtures with the same scale share a pass over the tracks."""
        by_scale, written = defaultdict(list), dict[str, MixtureRow]()
        for row in planned:
            by_scale[levels.scales[row.snr_db]].append(row)
        for scale, rows in by_scale.items():
            for first in range(0, len(rows), _MOST_OPEN_FILES):
                some = rows[first : first + _MOST_OPEN_FILES]
                written |= {row.path: row for row in self._write_pass(audio, levels, scale, some)}
        return [written[row.path] for row in planned]

    def _write_pass(
        self, audio: SceneAudio, levels: Levels, scale: float, rows: list[MixtureRow]
    ) -> Iterator[MixtureRow]:
        """Write some mixtures, and yield their rows with the checksums and the measured SNRs."""
        noises = {row.path: audio.meter() for row in rows}
        effects = {row.path: audio.after_mix(levels, row.snr_db) for row in rows}

        def blocks() -> Iterator[tuple[str, np.ndarray]]:
            for foreground, background in audio.tracks(levels, scale):
                for row in rows:
                    mixed = audio.mix(foreground, background, row.snr_db)
                    yield row.path, effects[row.path](mixed)
                    # The noise is all that was mixed beside the events, rounding included.
                    noises[row.path].add(np.subtract(mixed, foreground, out=mixed))

        form = FORMATS[self._recipe.format]
        files = self._write_files(list(noises), blocks(), form, audio.scene.samples)
        signal = levels.foreground_power * audio.unit(scale) ** 2
        for row in rows:
            measured_db = math.nan if math.isnan(signal) else math.inf
            if row.snr_db < math.inf and not math.isnan(signal):
                measured_db = round(ratio_db(signal, noises[row.path].power), 4)
            sha256, sketch = files[row.path]
            yield row._replace(
                scale=scale, measured_snr_db=measured_db, sha256=sha256, sketch=sketch
            )

    def _write_stems(self, audio: SceneAudio, levels: Levels, row: MixtureRow) -> dict[str, str]:
        """Write the two stems, which are not turned down, and return their checksums."""
        paths = [row.foreground, row.background]
        blocks = (
            (path, track / FORMATS[self._recipe.format].full_scale)
            for tracks in audio.tracks(levels, 1.0)
            for path, track in zip(paths, tracks, strict=True)
        )
        files = self._write_files(paths, blocks, FORMATS["float"], row.samples)
        return {path: sha256 for path, (sha256, _) in files.items()}

    def _write_files(
        self, paths: list[str], blocks: Iterable[tuple[str, np.ndarray]], form: Format, samples: int
    ) -> dict[str, tuple[str, str]]:
        """Write each block to its path, and return the checksum and the sketch of each file."""
        rate, writers, written = self._recipe.sample_rate, {}, {}
        drafts = {path: self._folder / f".{uuid.uuid4().hex}.part" for path in paths}
        with contextlib.ExitStack() as stack:
            for path, draft in drafts.items():
                stack.callback(draft.unlink, missing_ok=True)
                writer = AudioWriter(draft, form, sample_rate=rate, samples=samples)
                writers[path] = stack.enter_context(writer)
            for path, block in blocks:
                writers[path].write(block)
            for path, writer in writers.items():
                written[path] = writer.finish(), writer.sketcher.text()
                drafts[path].replace(self._folder / disk_name(path))
        return written


def _add_to_journal(folder: Path, line: list[Any]) -> None:
    """Add a line to this thread's own file.

    A file for each scene would cost a second for every five thousand, and several writers in one
    file can spoil it on a network's disk.
    """
    name = f"{file_name(platform.node())}-{os.getpid()}-{threading.get_ident()}"
    with open(folder / name, "a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(line))  # the line break keeps a torn line apart from the next


def _read_journal(folder: Path) -> dict[str, dict[str, Any]]:
    """Return each scene's entries by digest. Builds of several recipes may have left one."""
    entries: dict[str, dict[str, Any]] = defaultdict(dict)
    for path in folder.iterdir():
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError):
                scene, digest, entry = json.loads(line)
                entries[scene][digest] = entry
    return entries


def _check_snrs(corpus: Corpus) -> None:
    """Refuse new audio whose SNRs are wrong. Warn where only the format's rounding moves them."""
    for row in corpus.mixture_rows:
        if is_beyond_rounding(corpus, row, row.measured_snr_db):
            raise InputError(
                f"{corpus.path}: {row.mixture} came out at {row.measured_snr_db:.2f} dB SNR, so "
                "nothing was written. A source no longer has the level that was recorded for it. "
                "Build again from the recipe."
            )
    error_db, form = worst_snr_error_db(corpus), corpus.description.audio_format
    if error_db > SNR_TOLERANCE_DB:
        deeper = '"float"' if form == "wav24" else '"wav24" or "float"'
        caveat = (
            f"rounding the samples to {FORMATS[form].bits} bits moved an SNR by up to "
            f"{error_db:.3g} dB. The column measured_snr_db has the true values. To hold them to "
            f"{SNR_TOLERANCE_DB} dB, use format = {deeper}."
        )
        warn(caveat, Caveat)
        corpus.description = corpus.description.with_warnings([(caveat, Caveat)])


def snr_error_db(corpus: Corpus, row: MixtureRow, measured_db: float) -> float:
    intended_db = row.snr_db if corpus.description.gain_domain == "power" else 2 * row.snr_db
    return 0.0 if measured_db == intended_db else abs(measured_db - intended_db)


def worst_snr_error_db(corpus: Corpus) -> float:
    """Return the largest error of a measured SNR, or NaN if no scene has a target to measure."""
    rows = (row for row in corpus.mixture_rows if not math.isnan(row.measured_snr_db))
    return max((snr_error_db(corpus, row, row.measured_snr_db) for row in rows), default=math.nan)


def is_beyond_rounding(corpus: Corpus, row: MixtureRow, measured_db: float) -> bool:
    """Return whether a mixture's SNR is out by more than the rounding of its samples can explain.

    Rounding moves each sample by at most half a step, and so the noise's RMS by no more.
    """
    if math.isnan(measured_db) or row.snr_db == math.inf:
        return False
    level = row.scale * signal_rms(corpus, row.scene)
    intended = level * sample_gain(row.snr_db, corpus.description.gain_domain)
    allowed = intended * (10 ** (SNR_TOLERANCE_DB / 20) - 1) + sample_step(corpus) / 2
    return abs(level * 10 ** (-measured_db / 20) - intended) > allowed


def signal_rms(corpus: Corpus, scene: str) -> float:
    """Return the level that a scene's SNRs are set against, before it is turned down."""
    own, recipe = corpus.scenes[scene].level, corpus.description.recipe or {}
    return 10 ** ((own.level_dbfs if own else recipe["level_dbfs"]) / 20)


def sample_step(corpus: Corpus) -> float:
    """Return the size of a stored sample's last bit."""
    return 2.0 ** (1 - min(FORMATS[corpus.description.audio_format].bits, 24))
