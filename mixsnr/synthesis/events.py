"""Load an event: decode its clip, find the sound in it, and bring that to a power of 1.

These are steps 1 to 3 of docs/reference/mixing.md. Planning calls `inspect_event`, which decides
where the clip is cut. Rendering calls `placed_audio`, which follows that decision.
"""

import math
from typing import NamedTuple

import numpy as np
import xxhash

from mixsnr.audio.band import BandPass
from mixsnr.audio.files import BadAudio
from mixsnr.audio.filters import change_pitch_and_length, colour_filter, resample
from mixsnr.audio.frames import as_spans, merge_spans, runs, to_sample
from mixsnr.audio.levels import LevelMeter, measure, power_of, row_energies, windows_of
from mixsnr.audio.recordings import check_power_is_kept
from mixsnr.errors import InputError
from mixsnr.labels.names import fold
from mixsnr.limits import MAX_EVENT_S
from mixsnr.synthesis.keys import RenderSettings
from mixsnr.synthesis.plan import UNCHANGED, Clip, Placement, Span
from mixsnr.synthesis.sources import (
    OpenSource,
    Source,
    cached_audio,
    check_signal,
    in_one_channel,
    read_whole,
    source_sha256,
)

_FADE_S = 0.003
_RINGING_FADE_S = 0.001
"""Filters and stretching spread a clip past its ends, so it is cut and faded again."""
_PADDING_SAMPLES = 32
"""So many repeats of one value at either end of a clip count as padding."""

# The sound is found in windows of this length, and the lengths below are numbers of windows.
_WINDOW_S = 0.010
_SMOOTHING = 5
_FLOOR_QUANTILE = 0.2
_STEADY_DB, _STEADY_LENGTH = 6, 30
"""A noise floor is there only if the level stays so near to it for so long."""
_OVER_FLOOR_DB = 8
"""The smoothed level must be so far above the floor."""
_FAR_OVER_FLOOR_DB = 20
"""One window is enough if it is so far above the floor. A clip with none is a steady sound."""
_FAINT_SHARE, _COMPARED_LENGTH = 0.02, 100
"""A span is faint if it has less than this share of the energy in so much of the main one."""
_CLICK_LENGTH, _CLICK_SHARE = 10, 0.2
"""A span is a click if it is shorter than this, and than this share of the main one."""


class InspectedEvent(NamedTuple):
    clip: Clip
    audio_hash: bytes
    """A hash of the decoded samples, which copies in other lossless formats share."""
    encoding: str
    pitch_ratios: tuple[float, float] = (0, math.inf)
    """The range by which its pitch may be multiplied."""


def inspect_event(source: Source, recipe: RenderSettings) -> InspectedEvent:
    """Decide where a clip is cut and which parts of it are labelled."""
    sha256 = source_sha256(source)
    raw, stream = _decode(source, sha256, recipe)
    if channel := stream.better_channel():
        return inspect_event(in_one_channel(source, channel), recipe)
    audio_hash = xxhash.xxh3_128_digest(raw.data)
    audio = _centre_and_resample(raw, stream.sample_rate, recipe.sample_rate)
    window = to_sample(_WINDOW_S, recipe.sample_rate)
    powers = _window_powers(audio, window)
    is_target = fold(source.label) in map(fold, recipe.target)
    if stream.sample_rate > recipe.sample_rate and is_target:
        check_power_is_kept(
            source,
            measure([raw]).power,
            measure([audio]).power,
            own_rate=stream.sample_rate,
            sample_rate=recipe.sample_rate,
        )
    check_signal(source, float(powers.max(initial=0)), step=stream.step)
    if is_target and isinstance(band := recipe.level_filter, BandPass):
        # Rumble must not hide a call. The minimum keeps the filter's ringing out of the pauses.
        powers = np.minimum(powers, _window_powers(band.start(len(audio))(audio), window))
    spans = np.array([[0, len(audio)]])
    if recipe.event_keys.trim_db:
        spans = _sounding_spans(
            powers,
            window=window,
            samples=len(audio),
            trim_db=recipe.event_keys.trim_db,
            max_pause=to_sample(recipe.event_keys.max_pause_s, recipe.sample_rate),
        )
    start, stop = int(spans[0, 0]), int(spans[-1, 1])
    labelled = tuple((onset, offset) for onset, offset in (spans - start).tolist())
    clip = Clip(source, sha256, start, stop - start, labelled)
    cached_audio(_cache_key(clip, recipe), lambda: _equalise(audio, clip, recipe))
    return InspectedEvent(clip, audio_hash, stream.encoding)


def event_audio(clip: Clip, recipe: RenderSettings) -> np.ndarray:
    """Return a clip with a mean power of 1 over its labelled spans. Do not modify it."""

    def load() -> np.ndarray:
        raw, stream = _decode(clip.source, clip.sha256, recipe)
        audio = _centre_and_resample(raw, stream.sample_rate, recipe.sample_rate)
        return _equalise(audio, clip, recipe)

    return cached_audio(_cache_key(clip, recipe), load)


def placed_audio(placed: Placement, recipe: RenderSettings) -> np.ndarray:
    """Return an event as its scene has it: changed, equalised, and then given its own gain."""
    audio, change, rate = event_audio(placed.clip, recipe), placed.change, recipe.sample_rate
    if change == UNCHANGED and recipe.level_filter is None:
        return audio
    audio = change_pitch_and_length(
        audio, pitch_ratio=change.pitch_ratio, samples=placed.stop - placed.start, sample_rate=rate
    )
    if change.colour_db:
        audio = colour_filter(change.colour_db, rate).apply(audio)
    if recipe.event_keys.trim_db and (
        change.colour_db or change.pitch_semitones or change.stretch != 1
    ):
        _fade_edges(audio, rate, fade_s=_RINGING_FADE_S)
    spans = as_spans(placed.spans) - placed.start
    level = LevelMeter(recipe.level_filter, len(audio), spans).over([audio])
    if level.power == 0:
        raise InputError(
            f"{placed.clip.source}: too short to be changed in pitch or speed. Replace it."
        )
    return audio * np.float32(level.unit_gain * math.sqrt(power_of(change.gain_db)))


def _cache_key(clip: Clip, recipe: RenderSettings) -> tuple[object, ...]:
    return clip, recipe.sample_rate, bool(recipe.event_keys.trim_db)


def _decode(source: Source, sha256: str, recipe: RenderSettings) -> tuple[np.ndarray, OpenSource]:
    """Decode a clip at its own rate, without its padding if it is to be trimmed."""
    if_longer = (
        f"longer than the limit of {MAX_EVENT_S} s for an event. "
        "Slice it with onset_s and offset_s in a catalogue."
    )
    audio, stream = read_whole(source, sha256, longest_s=MAX_EVENT_S, if_longer=if_longer)
    if recipe.event_keys.trim_db:
        # Padding goes first, so that it moves neither the DC estimate nor the windows.
        audio = audio[slice(*unpadded_span(audio))]
    return audio, stream


def _centre_and_resample(audio: np.ndarray, source_rate: int, sample_rate: int) -> np.ndarray:
    if len(audio):
        audio -= np.float32(float(np.add.reduce(audio)) / len(audio))
    return resample(audio, source_rate, sample_rate)


def _equalise(audio: np.ndarray, clip: Clip, recipe: RenderSettings) -> np.ndarray:
    """Cut the clip out of its source, fade its ends, and bring it to a power of 1."""
    cut = audio[clip.start : clip.start + clip.samples]
    if recipe.event_keys.trim_db:
        _fade_edges(cut, recipe.sample_rate)
    level = measure([cut], as_spans(clip.spans))
    if len(cut) < clip.samples or level.power == 0:
        raise BadAudio(clip.source, "no longer decodes as it did when planned. Build again.")
    return cut * np.float32(level.unit_gain)


def unpadded_span(audio: np.ndarray) -> Span:
    """Return the span that is left without the runs of one constant value at either end."""
    changes = audio[1:] != audio[:-1]
    if not changes.any():
        return 0, 0
    before, after = int(changes.argmax()), int(changes[::-1].argmax())
    # Even one zero is padding, since a bare clip and a zero-padded copy must come out the same.
    start = before + 1 if before >= _PADDING_SAMPLES or audio[0] == 0 else 0
    stop = len(audio) - (after + 1 if after >= _PADDING_SAMPLES or audio[-1] == 0 else 0)
    return start, max(start, stop)


def _window_powers(audio: np.ndarray, window: int) -> np.ndarray:
    """Return the mean power of each window. A window of one constant value has none."""
    rows = windows_of(audio, window)
    powers = row_energies(rows) / window
    # Digital silence inside a clip becomes a constant once the clip's DC offset is removed.
    offsets = np.einsum("ij->i", rows) / window
    powers[offsets * offsets > 0.9999 * powers] = 0
    return powers


def _sounding_spans(
    powers: np.ndarray, *, window: int, samples: int, trim_db: float, max_pause: int
) -> np.ndarray:
    """Return the spans of a clip that hold its sound, in samples.

    A window sounds if it is within `trim_db` of the loudest and well above any noise floor. Such
    windows are joined across pauses under `max_pause`. Spans that are much weaker or shorter than
    the one with the most energy are left out, since they are clicks, breaths and handling noise.
    """
    sounds = (powers >= powers.max() * power_of(-trim_db)) & _above_noise_floor(powers)
    spans = merge_spans(runs(sounds) * window, shortest_gap=max_pause) // window
    energies = np.array([powers[start:stop].sum() for start, stop in spans.tolist()])
    lengths, main = spans[:, 1] - spans[:, 0], energies.argmax()
    is_faint = energies < _FAINT_SHARE * energies[main] * min(1, _COMPARED_LENGTH / lengths[main])
    is_click = lengths < min(_CLICK_LENGTH, _CLICK_SHARE * lengths[main])
    return np.minimum(spans[~(is_faint | is_click)] * window, samples)


def _above_noise_floor(powers: np.ndarray) -> np.ndarray | bool:
    """Return which windows stand out from the noise in a clip's pauses.

    All do if the clip has no noise floor. A tightly cut clip has none, since its quietest part is
    the sound dying away.
    """
    if len(powers) < _STEADY_LENGTH:
        return True
    neighbours = np.arange(len(powers))[:, None] + np.arange(_SMOOTHING) - _SMOOTHING // 2
    smooth = np.sort(powers.take(neighbours, mode="clip"))[:, _SMOOTHING // 2]  # their median
    levels = np.sort(smooth[smooth > 0])
    if not len(levels):
        return True
    floor = levels[int(_FLOOR_QUANTILE * len(levels))]
    near = runs((smooth > floor * power_of(-_STEADY_DB)) & (smooth < floor * power_of(_STEADY_DB)))
    far_over = powers >= floor * power_of(_FAR_OVER_FLOOR_DB)
    if np.diff(near).max() < _STEADY_LENGTH or not far_over.any():
        return True
    return far_over | (smooth >= floor * power_of(_OVER_FLOOR_DB))


def _fade_edges(audio: np.ndarray, sample_rate: int, *, fade_s: float = _FADE_S) -> None:
    """Fade both ends in place, over at most a quarter of the clip each."""
    length = min(to_sample(fade_s, sample_rate), len(audio) // 4)
    if length:
        ramp = (np.arange(length, dtype=np.float32) + 0.5) / length
        audio[:length] *= ramp
        audio[-length:] *= ramp[::-1]
