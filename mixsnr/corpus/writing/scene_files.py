"""Write one scene's files. This is the task that workers run.

It is safe to repeat: files appear under their names only when whole, and a scene whose record
and checksums are already in place is not rendered again.
"""

import contextlib
import hashlib
import math
import uuid
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mixsnr.audio.api import FORMATS, AudioWriter, file_sha256, ratio_db
from mixsnr.corpus.layout import disk_name, mixture_paths, stem_paths
from mixsnr.corpus.writing.journal import note_finished
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.api import Chain, DryTracks, Levels, SceneAudio, ScenePlan
from mixsnr.version import __version__

_OPEN_FILES = 10


class Rendered(NamedTuple):
    """One scene under one condition."""

    scales: list[float]
    local_offsets_db: list[float]
    measured_snrs_db: list[float]
    sha256s: list[str]
    """The mixtures', then the stems'."""
    sketches: list[str]


class _Written(NamedTuple):
    sha256: str
    sketch: str


class SceneResult(NamedTuple):
    conditions: list[Rendered]
    resumed: bool
    """Whether an earlier run had left it finished."""


@dataclass(frozen=True)
class SceneWriter:
    recipe: Recipe
    stems: bool
    folder: Path
    journal: Path

    def paths(self, scene: ScenePlan) -> list[str]:
        return [path for each in scene.chains for path in self._paths(scene, each.condition)]

    def _paths(self, scene: ScenePlan, condition: str) -> list[str]:
        stems = stem_paths(scene.name, condition) if self.stems else []
        return list(map(disk_name, mixture_paths(scene.name, condition, self.recipe) + stems))

    @cached_property
    def _settings(self) -> bytes:
        return repr((__version__, self.recipe, self.stems)).encode()

    def __call__(self, order: tuple[ScenePlan, list[Any]]) -> SceneResult:
        """The scene comes with what the journal says of it."""
        scene, records = order
        task = hashlib.sha256(self._settings)
        foreground = scene.foreground
        outline = scene.name, scene.samples, scene.layers, scene.chains, foreground.own_level
        # One by one, since a day has 100,000 labels.
        for part in (
            outline,
            scene.stored_scales,
            *foreground.labels(),
            *(use.sha256 for use in foreground.uses()),
        ):
            task.update(repr(part).encode())
        for digest, written in records:
            with contextlib.suppress(OSError, TypeError):
                earlier = [Rendered(*fields) for fields in written]
                expected = [sha256 for rendered in earlier for sha256 in rendered.sha256s]
                paths = (self.folder / path for path in self.paths(scene))
                if digest == task.hexdigest() and list(map(file_sha256, paths)) == expected:
                    return SceneResult(earlier, resumed=True)
        dry = DryTracks(scene, self.recipe)
        results = [self._render(dry, chain) for chain in scene.chains]
        note_finished(self.journal, scene.name, [task.hexdigest(), results])
        return SceneResult(results, resumed=False)

    def _render(self, dry: DryTracks, chain: Chain) -> Rendered:
        snrs_db = self.recipe.snr_db
        paths = [self.folder / path for path in self._paths(dry.scene, chain.condition)]
        path_of, stems = dict(zip(snrs_db, paths, strict=False)), paths[len(snrs_db) :]
        audio = SceneAudio(dry, chain)
        levels = audio.measure(snrs_db, local_offsets=chain == dry.scene.chains[0])
        files: dict[Path, _Written] = {}
        measured_db: dict[float, float] = {}
        scales = {*levels.scales.values(), *([1.0] if stems else [])}
        for scale in sorted(scales, reverse=True):  # the stems are not turned down
            alike = [snr_db for snr_db in snrs_db if levels.scales[snr_db] == scale]
            for first in range(0, max(len(alike), 1), _OPEN_FILES):
                mixtures = {
                    snr_db: path_of[snr_db] for snr_db in alike[first : first + _OPEN_FILES]
                }
                written, measured = self._write(audio, levels, scale, mixtures, stems)
                files |= written
                measured_db |= measured
                stems = []
        return Rendered(
            scales=[levels.scales[snr_db] for snr_db in snrs_db],
            local_offsets_db=list(levels.local_offsets_db),
            measured_snrs_db=[measured_db[snr_db] for snr_db in snrs_db],
            sha256s=[files[path].sha256 for path in paths],
            sketches=[files[path].sketch for path in path_of.values()],
        )

    def _write(
        self,
        audio: SceneAudio,
        levels: Levels,
        scale: float,
        mixtures: dict[float, Path],
        stems: list[Path],
    ) -> tuple[dict[Path, _Written], dict[float, float]]:
        """One pass, for SNRs that have one scale. It gives the checksums and the measured SNRs."""
        form, rate = FORMATS[self.recipe.format], self.recipe.sample_rate
        forms = dict.fromkeys(mixtures.values(), form) | dict.fromkeys(stems, FORMATS["float"])
        drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in forms}
        noises = {snr_db: audio.meter() for snr_db in mixtures}
        effects = {snr_db: audio.after_mix(levels, snr_db) for snr_db in mixtures}
        with contextlib.ExitStack() as stack:
            writers = {}
            for path, draft in drafts.items():
                stack.callback(draft.unlink, missing_ok=True)
                writer = AudioWriter(
                    draft, forms[path], sample_rate=rate, samples=audio.scene.samples
                )
                writers[path] = stack.enter_context(writer)
            for tracks in audio.tracks(levels, scale):
                for snr_db, path in mixtures.items():
                    mixed = audio.mix(*tracks, snr_db)
                    writers[path].write(effects[snr_db](mixed))
                    # The noise is all that was mixed beside the events, rounding included.
                    noises[snr_db].add(np.subtract(mixed, tracks[0], out=mixed))
                for path, track in zip(stems, tracks, strict=False):
                    writers[path].write(track / form.full_scale)
            files = {
                path: _Written(writer.finish(), writer.sketcher.text())
                for path, writer in writers.items()
            }
            for path, draft in drafts.items():
                draft.replace(path)
        signal = levels.foreground_power * audio.unit(scale) ** 2
        if math.isnan(signal):
            return files, dict.fromkeys(mixtures, math.nan)
        return files, {
            snr_db: math.inf if snr_db == math.inf else ratio_db(signal, noise.power)
            for snr_db, noise in noises.items()
        }
