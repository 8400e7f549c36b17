"""Load an event: decode, trim, fade and equalise (steps 1 to 3 of the method)."""

import math
from typing import NamedTuple

import numpy as np
import xxhash

from mixsnr.audio import trim
from mixsnr.audio.filters import colour_filter
from mixsnr.audio.frames import as_spans, to_sample
from mixsnr.audio.lost_band import check_power_is_kept
from mixsnr.audio.pitch_and_time import change_pitch_and_length
from mixsnr.audio.power import measure, power_of
from mixsnr.audio.read import BadAudio, join
from mixsnr.audio.resampling import resample
from mixsnr.audio.weighting import measure_weighted, weighting_filter
from mixsnr.errors import InputError
from mixsnr.labels.api import fold
from mixsnr.limits import MAX_EVENT_S
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.clips.cache import cached_audio
from mixsnr.synthesis.clips.decode import (
    OpenSource,
    check_length,
    check_signal,
    in_one_channel,
    open_source,
    source_sha256,
)
from mixsnr.synthesis.parts import UNCHANGED, Clip, Placement
from mixsnr.synthesis.source import Source

_RINGING_FADE_S = 0.001
"""Filters and stretching spread a clip past its ends, where it is cut again."""


class InspectedEvent(NamedTuple):
    clip: Clip
    audio_hash: bytes
    """A hash of the decoded samples, which copies in other lossless formats share."""
    encoding: str


def inspect_event(source: Source, recipe: Recipe) -> InspectedEvent:
    """Decide where a clip is cut and which parts of it are labelled."""
    sha256 = source_sha256(source)
    raw, stream = _decode(source, sha256, recipe)
    if channel := stream.better_channel():
        return inspect_event(in_one_channel(source, channel), recipe)
    audio_hash = xxhash.xxh3_128_digest(raw.data)
    audio = _centre_and_resample(raw, stream.sample_rate, recipe.sample_rate)
    window = to_sample(trim.WINDOW_S, recipe.sample_rate)
    powers = trim.window_powers(audio, window)
    if stream.sample_rate > recipe.sample_rate and fold(source.label) in map(fold, recipe.target):
        check_power_is_kept(
            source,
            measure([raw]).power,
            measure([audio]).power,
            own_rate=stream.sample_rate,
            sample_rate=recipe.sample_rate,
        )
    check_signal(source, float(powers.max(initial=0)), step=stream.step)
    spans = np.array([[0, len(audio)]])
    if recipe.event_keys.trim_db:
        spans = trim.sounding_spans(
            powers,
            window=window,
            samples=len(audio),
            trim_db=recipe.event_keys.trim_db,
            max_pause=to_sample(recipe.event_keys.max_pause_s, recipe.sample_rate),
        )
    start, stop = int(spans[0, 0]), int(spans[-1, 1])
    labelled = tuple((onset, offset) for onset, offset in (spans - start).tolist())
    clip = Clip(source, sha256, start, stop - start, labelled)
    cached_audio(_key(clip, recipe), lambda: _equalise(audio, clip, recipe))
    return InspectedEvent(clip, audio_hash, stream.encoding)


def event_audio(clip: Clip, recipe: Recipe) -> np.ndarray:
    """The clip's samples, with a mean power of 1 over its labelled spans. Do not modify them."""

    def load() -> np.ndarray:
        raw, stream = _decode(clip.source, clip.sha256, recipe)
        audio = _centre_and_resample(raw, stream.sample_rate, recipe.sample_rate)
        return _equalise(audio, clip, recipe)

    return cached_audio(_key(clip, recipe), load)


def placed_audio(placed: Placement, recipe: Recipe) -> np.ndarray:
    """The event as it sounds in its scene: changed, equalised, and then given its own gain."""
    audio, change, rate = event_audio(placed.clip, recipe), placed.change, recipe.sample_rate
    weighting = weighting_filter(recipe.weighting, rate)
    if change == UNCHANGED and weighting is None:
        return audio
    pitch_ratio = change.speed * 2 ** (change.pitch_semitones / 12)
    audio = change_pitch_and_length(
        audio, pitch_ratio=pitch_ratio, samples=placed.stop - placed.start, sample_rate=rate
    )
    if change.colour_db:
        audio = colour_filter(change.colour_db, rate).apply(audio)
    if recipe.event_keys.trim_db and (
        change.colour_db or change.pitch_semitones or change.stretch != 1
    ):
        trim.fade_edges(audio, rate, fade_s=_RINGING_FADE_S)
    level = measure_weighted([audio], weighting, len(audio), as_spans(placed.spans) - placed.start)
    if level.power == 0:
        raise InputError(
            f"{placed.clip.source}: too short to be changed in pitch or speed. Replace it."
        )
    return audio * np.float32(level.unit_gain * math.sqrt(power_of(change.gain_db)))


def _key(clip: Clip, recipe: Recipe) -> tuple[object, ...]:
    return clip, recipe.sample_rate, bool(recipe.event_keys.trim_db)


def _decode(source: Source, sha256: str, recipe: Recipe) -> tuple[np.ndarray, OpenSource]:
    blocks, samples = [], 0
    with open_source(source, sha256) as stream:
        for block in stream.blocks:
            blocks.append(block)
            samples += len(block)
            if samples > MAX_EVENT_S * stream.sample_rate:
                raise BadAudio(
                    source,
                    f"longer than the limit of {MAX_EVENT_S} s for an event. "
                    "Slice it with onset_s and offset_s in a catalogue.",
                )
    check_length(source, samples, stream.sample_rate)
    audio = join(blocks)
    if recipe.event_keys.trim_db:
        # Padding goes first, so that it moves neither the DC estimate nor the windows.
        audio = audio[slice(*trim.padding(audio))]
    return audio, stream


def _centre_and_resample(audio: np.ndarray, source_rate: int, sample_rate: int) -> np.ndarray:
    if len(audio):
        audio -= np.float32(float(np.add.reduce(audio)) / len(audio))
    return resample(audio, source_rate, sample_rate)


def _equalise(audio: np.ndarray, clip: Clip, recipe: Recipe) -> np.ndarray:
    cut = audio[clip.start : clip.start + clip.samples]
    if recipe.event_keys.trim_db:
        trim.fade_edges(cut, recipe.sample_rate)
    level = measure([cut], as_spans(clip.spans))
    if len(cut) < clip.samples or level.power == 0:
        raise BadAudio(clip.source, "no longer decodes as it did when planned. Build again.")
    return cut * np.float32(level.unit_gain)
