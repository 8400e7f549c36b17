"""Decode sources to learn what they hold, and fit the sample rate and the frames to the target.

Small libraries, and those that the scenes will use whole, are decoded at the start in worker
processes. Threads would not help, since PyAV hands the interpreter's lock over at every packet.
Any other source is decoded when planning first asks about it, so a build skips the clips that it
does not draw. Either way the audio stays in this process's cache, ready for rendering.
"""

import contextlib
import os
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mixsnr import limits, parallel
from mixsnr.audio.files import BadAudio
from mixsnr.audio.read import AudioFile
from mixsnr.audio.recordings import RateTooLow
from mixsnr.errors import Caveat, InputError, plural, warn
from mixsnr.labels.names import fold
from mixsnr.recipe.in_band import background_in_band, event_in_band, room_in_band
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.model import Frames, Recipe
from mixsnr.synthesis.backgrounds import BackgroundInfo, inspect_background, remember_scan
from mixsnr.synthesis.events import inspect_event
from mixsnr.synthesis.rooms import inspect_room
from mixsnr.synthesis.sources import Source, cached_audio, source_sha256, take_workers_audio

T = TypeVar("T")
_SMALL_CLIPS = 500
_SMALL_BYTES = 200 << 20
"""A library within both limits is quick to decode whole, so every bad clip in it is found."""
_SAMPLED_CLIPS = 40
"""The rate and the frames are fitted to so many targets, to avoid decoding a whole library."""
_SHOWN_BUILTIN_SOUNDS = 3
_FRAME_LENGTHS_S = (0.02, 0.01, 0.005, 0.002, 0.001)
_SHORT_SHARE = 0.05
"""So many of the targets may be too short for the frames, since a few labels are always slivers."""


class Inspector:
    """Decodes each source once, and remembers what it holds."""

    def __init__(self, recipe: Recipe, *, jobs: int) -> None:
        self.recipe, self.jobs = recipe, jobs
        self._results: dict[Source, Any] = {}
        self._sizes: dict[str, int] = {}

    def inspect(self, source: Source) -> Any:
        """Return what `inspect_event`, `inspect_background` or `inspect_room` finds in a source."""
        if source not in self._results:
            self._results[source] = _attempt(partial(_inspect, self.recipe), source)
        if isinstance(result := self._results[source], BadAudio):
            raise result
        return result

    def find_bad(self, sources: list[Source]) -> dict[Source, str]:
        """Decode all the files, and return the reason for each that cannot be used.

        A built-in sound can be bad only by having no power in the recipe's band.
        """
        files = [source for source in dict.fromkeys(sources) if source.file or self.recipe.band_hz]
        if new := [source for source in files if source not in self._results]:
            work = partial(_inspect, self.recipe)
            self._results |= attempt_each(work, new, "checking", jobs=self.jobs)
        return {s: own.reason for s in files if isinstance(own := self._results[s], BadAudio)}

    def preload(self, sources: list[Source]) -> None:
        """Decode files on all cores, and keep their audio in this process's cache."""
        new = [s for s in dict.fromkeys(sources) if s.file and s not in self._results]
        if not new:
            return
        found = parallel.run(partial(_inspect_with_audio, self.recipe), new, jobs=self.jobs)
        shown = parallel.progress(found, total=len(new), what="checking", unit="file")
        for source, (result, audio) in zip(new, shown, strict=True):
            self._results[source] = result
            if isinstance(result, BackgroundInfo):
                remember_scan(result, self.recipe.sample_rate)
            for key in audio:
                cached_audio(key, partial(audio.__getitem__, key))

    def audio_hashes(self, sources: list[Source]) -> dict[Source, bytes]:
        """Return the hash of the samples, for each good file that has been decoded so far."""
        found = {s: self._results[s] for s in sources if s.file and s in self._results}
        return {s: own.audio_hash for s, own in found.items() if not isinstance(own, BadAudio)}

    def sha256(self, source: Source) -> str:
        """Return the checksum of a source's file, without decoding it for that."""
        if source not in self._results:
            return source_sha256(source)
        result = self.inspect(source)
        return result.clip.sha256 if source.kind == "events" else result.sha256

    def size(self, source: Source) -> int:
        """Return the size of a source's file in bytes, or 0 if it is missing."""
        file = source.file or ""
        if file not in self._sizes:
            try:
                self._sizes[file] = os.stat(file).st_size
            except (OSError, ValueError):
                self._sizes[file] = 0
        return self._sizes[file]

    def is_small(self, sources: list[Source]) -> bool:
        """Return whether a library is so small that all of its files can be checked."""
        return len(sources) <= _SMALL_CLIPS and self.fits_in_memory(sources)

    def fits_in_memory(self, sources: list[Source]) -> bool:
        """Return whether the files are small enough for their audio to be worth keeping."""
        return sum({source.file: self.size(source) for source in sources}.values()) <= _SMALL_BYTES


def _inspect_with_audio(recipe: Recipe, source: Source) -> tuple[Any, dict[Hashable, np.ndarray]]:
    return _attempt(partial(_inspect, recipe), source), take_workers_audio()


def _inspect(recipe: Recipe, source: Source) -> Any:
    band_hz = recipe.band_hz
    if source.kind == "events":
        event = inspect_event(source, recipe)
        return event_in_band(event, band_hz, recipe) if band_hz else event
    if source.kind == "rooms":
        room = inspect_room(source, recipe.sample_rate)
        return room_in_band(room, band_hz, recipe) if band_hz else room
    info = inspect_background(source, recipe.sample_rate)
    return background_in_band(info, band_hz, recipe) if band_hz else info


def attempt_each(
    work: Callable[[Source], T], sources: Collection[Source], what: str, *, jobs: int
) -> dict[Source, T | BadAudio]:
    """Return each source's result, or its error if it is bad. `what` names the progress bar."""
    results = parallel.run(partial(_attempt, work), list(sources), jobs=jobs)
    shown = parallel.progress(results, total=len(sources), what=what, unit="file")
    return dict(zip(sources, shown, strict=True))


def _attempt(work: Callable[[Source], T], source: Source) -> T | BadAudio:
    try:
        return work(source)
    except BadAudio as error:
        return error.with_traceback(None)  # The traceback would keep the audio in memory.
    except InputError as error:  # A recording's labels may not fit its audio.
        return BadAudio(source, str(error))


def bad_clips_error(bad: dict[Source, str], *, where: object, noun: str = "clip") -> InputError:
    """Return one error that lists all the bad files and a few built-in sounds, with reasons."""
    builtin = [source for source in bad if not source.file]
    shown = [source for source in bad if source.file] + builtin[:_SHOWN_BUILTIN_SOUNDS]
    lines = [f"  {source}: {bad[source]}" for source in shown]
    if more := len(bad) - len(shown):
        lines.append(f"  and {plural(more, 'more built-in sound')}")
    return InputError(
        f"{where}: {plural(len(bad), noun)} cannot be used:\n" + "\n".join(lines) + "\n"
        "Mend them, or pass --skip-bad to go on without them."
    )


def fit_to_targets(
    file: RecipeFile, events: Sequence[Source], *, jobs: int
) -> tuple[RecipeFile, Inspector]:
    """Choose the rate and the frames that the recipe does not name, from a sample of its targets.

    The inspector that is returned works at that rate, and has decoded the sample already.
    """
    wanted = set(map(fold, file.recipe.target))
    targets = [source for source in events if source.file and fold(source.label) in wanted]
    sample = targets[:: -(-len(targets) // _SAMPLED_CLIPS) or 1]
    if file.recipe.needs_rate_for_band:
        file = _at_own_rate(file, sample)
    inspector, named = Inspector(file.recipe, jobs=jobs), file.recipe.model_fields_set
    if not targets or named >= {"sample_rate", "frames"}:
        return file, inspector
    lengths_s, needed_rate = _measure_targets(sample, inspector)
    if needed_rate and "sample_rate" not in named:
        rate = min(needed_rate, limits.MAX_SAMPLE_RATE)
        warn(
            f"the sample rate is {rate} Hz, since at the usual {file.recipe.sample_rate} Hz the "
            "target would lose most of its power."
        )
        file = file.at_rate(rate, f"The target needs {rate} Hz.")
        inspector = Inspector(file.recipe, jobs=jobs)
        lengths_s, _ = _measure_targets(sample, inspector)
    return file if "frames" in named else file.with_keys(frames=frames_for(lengths_s)), inspector


def _at_own_rate(file: RecipeFile, targets: Sequence[Source]) -> RecipeFile:
    """Return the recipe at the highest rate among some targets, if that can hold its band."""
    usual = file.recipe.sample_rate
    rates = [usual]
    for source in targets:
        with contextlib.suppress(BadAudio), AudioFile(source.file or "") as audio:
            rates.append(min(audio.sample_rate, limits.MAX_SAMPLE_RATE))
    file = file.at_rate(max(rates), "No target has a higher rate.")
    warn(f"the sample rate is {max(rates)} Hz, since the usual {usual} Hz cannot hold the band.")
    return file


def _measure_targets(sources: Sequence[Source], inspector: Inspector) -> tuple[list[float], int]:
    """Return the lengths of their labelled spans, and the higher rate that any needs, or else 0."""
    lengths_s, needed_rate = [], 0
    for source in sources:
        try:
            spans = inspector.inspect(source).clip.spans
        except RateTooLow as error:
            needed_rate = max(needed_rate, error.own_rate)
        except BadAudio:  # Bad clips are reported later, all together.
            continue
        else:
            lengths_s += [(end - start) / inspector.recipe.sample_rate for start, end in spans]
    return lengths_s, needed_rate


def frames_for(lengths_s: Sequence[float]) -> Frames:
    """Return the usual frames or, if targets of these lengths are too short, shorter ones."""
    usual = Frames()
    if sum(s <= usual.length_s / 2 for s in lengths_s) <= _SHORT_SHARE * len(lengths_s):
        return usual
    shortest_s = np.quantile(lengths_s, _SHORT_SHARE, method="lower")
    length_s = next((s for s in _FRAME_LENGTHS_S if s <= shortest_s + 1e-6), limits.MIN_FRAME_S)
    frames = Frames(length_s=length_s, hop_s=max(length_s / 2, limits.MIN_FRAME_S))
    warn(
        f"the frames last {_ms(frames.length_s)} and begin every {_ms(frames.hop_s)}, since target "
        f"events of {_ms(shortest_s)} are too short for the usual {_ms(usual.length_s)}."
    )
    return frames


def check_frames(lengths_s: Sequence[float], frames: Frames, *, where: object, key: str) -> None:
    """Refuse frames that most targets cannot fill. `key` is how the user names the frames."""
    count = sum(length_s <= frames.length_s / 2 for length_s in lengths_s)
    fault = (
        f"{count:,} of {plural(len(lengths_s), 'target event')} cannot fill more than half of a "
        f"frame of {_ms(frames.length_s)}, so no frame would be labelled with them."
    )
    if count > len(lengths_s) / 2:
        raise InputError(f"{where}: {fault} Shorten {key}, or omit it and let mixsnr choose.")
    if count > _SHORT_SHARE * len(lengths_s):
        warn(f"{fault} They count only in the figures of events.", Caveat)


def _ms(time_s: float) -> str:
    return f"{1000 * time_s:.4g} ms"
