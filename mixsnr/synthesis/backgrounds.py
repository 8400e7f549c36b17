"""Load a background, and read it as a layer of a scene.

A short background is decoded whole, and a long one a page at a time. Either is held at the lower of
its own rate and the corpus's, which takes least memory. It is upsampled only where a scene uses it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import xxhash

from mixsnr.audio.files import BadAudio
from mixsnr.audio.filters import Track, crossfade_length, paged, read_looped, resample
from mixsnr.audio.frames import merge_spans, runs
from mixsnr.audio.levels import power_of, row_energies
from mixsnr.audio.read import join
from mixsnr.synthesis.plan import Layer, Span
from mixsnr.synthesis.sources import (
    Source,
    cached_audio,
    check_length,
    check_signal,
    in_one_channel,
    open_source,
    source_sha256,
)

SILENCE_S = 0.5
"""A background is cut where it stays silent for this long, or events there would be clean."""
SHORTEST_PIECE_S = 1.0
"""A shorter piece between silences is not used, since it would loop as a rhythm."""
_SILENCE_DBFS = -90.0
_SILENCE_UNDER_MEAN_DB = 60.0
"""Audio under either level is silence: it is only dither, or far too faint to mask an event."""
_WINDOWS_PER_S = 50
_WHOLE_SAMPLES = 1 << 23
"""A background up to this length is decoded whole."""
_PAGE_S = 30
_UPSAMPLED_PAGE_S = 3
_UPSAMPLED_SAMPLES = 10 << 20
"""A layer keeps so many upsampled samples."""
_CONTEXT_SAMPLES = 512


class BackgroundInfo(NamedTuple):
    """What one pass over a background finds. Positions are at the corpus's rate."""

    source: Source
    sha256: str
    source_rate: int
    samples: int
    stretches: tuple[Span, ...]
    """The parts that hold no silence."""
    offset: float
    """The DC offset."""
    is_long: bool
    """Whether it is decoded a page at a time."""
    audio_hash: bytes
    encoding: str
    better_channel: int | None
    """The channel to read instead, if the channels cancel."""
    narrowed: tuple[Span, ...] = ()
    """The parts of `stretches` that one recipe can use, if it cannot use them all."""

    @property
    def usable(self) -> tuple[Span, ...]:
        return self.narrowed or self.stretches


_scans: dict[tuple[Source, str, int], BackgroundInfo] = {}


def remember_scan(info: BackgroundInfo, sample_rate: int) -> BackgroundInfo:
    """Keep what a scan found, here or in a worker, so that rendering need not scan again."""
    return _scans.setdefault((info.source, info.sha256, sample_rate), info._replace(narrowed=()))


def inspect_background(source: Source, sample_rate: int) -> BackgroundInfo:
    """Scan a background. If its channels cancel, one is chosen in place of their average."""
    info = _scan(source, source_sha256(source), sample_rate)
    if info.better_channel:
        return inspect_background(in_one_channel(source, info.better_channel), sample_rate)
    return info


def _scan(source: Source, sha256: str, sample_rate: int) -> BackgroundInfo:
    """Decode a background from end to end, to find its DC offset and its silences."""
    if known := _scans.get((source, sha256, sample_rate)):
        return known
    variances = []
    rest = np.empty(0, dtype=np.float32)
    digest = xxhash.xxh3_128()
    samples, total = 0, 0.0
    with open_source(source, sha256) as stream:
        rate = stream.sample_rate
        window = max(rate // _WINDOWS_PER_S, 2)
        longest_whole = _WHOLE_SAMPLES * rate // max(rate, sample_rate)
        kept = np.empty(longest_whole, dtype=np.float32)  # only what is filled takes memory
        for block in stream.blocks:
            if samples + len(block) <= longest_whole:
                kept[samples : samples + len(block)] = block
            samples += len(block)
            total += float(block.sum())
            digest.update(np.ascontiguousarray(block).data)
            rest = np.concatenate((rest, block))
            rows = rest[: len(rest) // window * window].reshape(-1, window)
            rest = rest[rows.size :]
            rows -= np.einsum("ij->i", rows)[:, None] / window
            variances.append(row_energies(rows) / window)
    check_length(source, samples, rate)
    powers = np.concatenate(variances)
    if len(powers) < 5:
        raise BadAudio(source, "shorter than 0.1 s, too short for a background. Replace it.")
    stretches: tuple[Span, ...] = ()
    if not stream.better_channel():  # or else it is about to be scanned again
        check_signal(source, float(powers.max()), step=stream.step)
        spans = _without_silence(source, powers, window=window, samples=samples, sample_rate=rate)
        stretches = tuple(map(tuple, (spans * sample_rate // rate).tolist()))
    is_long = samples > longest_whole
    if not is_long:
        kept.resize(samples, refcheck=False)
        whole = _as_held(kept, total / samples, rate, sample_rate)
        cached_audio((source, sha256, sample_rate, 0), lambda: whole)
    info = BackgroundInfo(
        source=source,
        sha256=sha256,
        source_rate=rate,
        samples=samples * sample_rate // rate,
        stretches=stretches,
        offset=total / samples,
        is_long=is_long,
        audio_hash=digest.digest(),
        encoding=stream.encoding,
        better_channel=stream.better_channel(),
    )
    return remember_scan(info, sample_rate)


def _without_silence(
    source: Source, powers: np.ndarray, *, window: int, samples: int, sample_rate: int
) -> np.ndarray:
    """Return the spans between a background's silences, given the power of each window."""
    floor = max(power_of(_SILENCE_DBFS), float(powers.mean()) * power_of(-_SILENCE_UNDER_MEAN_DB))
    silence = round(SILENCE_S * _WINDOWS_PER_S)
    spans = merge_spans(runs(powers > floor), shortest_gap=silence) * window
    spans[spans == len(powers) * window] = samples
    spans = spans[spans[:, 1] - spans[:, 0] >= min(SHORTEST_PIECE_S * sample_rate, samples / 2)]
    if len(spans) == 0:
        raise BadAudio(
            source,
            f"mostly silent: it never sounds for {SHORTEST_PIECE_S:g} s on end. "
            "Replace it, or use it as an event.",
        )
    return spans


def layer_track(layer: Layer, sample_rate: int) -> Track:
    """Return a layer's samples by their position in the scene, before any change of the layer."""
    info = _scan(layer.source, layer.sha256, sample_rate)
    size = _PAGE_S * min(info.source_rate, sample_rate) if info.is_long else 1 << 62

    def page(number: int) -> np.ndarray:
        key = layer.source, layer.sha256, sample_rate, number
        return cached_audio(key, lambda: _decode_page(info, sample_rate, number)[:size])

    # The layer holds on to its page, since the cache may be too small for all that a scene uses.
    track = paged(page, size=size, keep=1)
    if info.source_rate < sample_rate:
        upsampled = partial(_upsampled_page, track, info.source_rate, sample_rate)
        page_samples = _UPSAMPLED_PAGE_S * sample_rate
        track = paged(upsampled, size=page_samples, keep=_UPSAMPLED_SAMPLES // page_samples)

    def read_source(start: int, stop: int) -> np.ndarray:
        if len(audio := track(start, stop)) < stop - start:
            raise BadAudio(layer.source, "no longer decodes as it did. Build again.")
        return audio

    def read(start: int, stop: int) -> np.ndarray:
        start, stop = layer.start + start, layer.start + stop
        if layer.loop is None:
            return read_source(start, stop)
        fade = crossfade_length(layer.loop[1] - layer.loop[0], sample_rate)
        return read_looped(read_source, layer.loop, fade=fade, start=start, stop=stop)

    return read


def _decode_page(info: BackgroundInfo, sample_rate: int, page: int) -> np.ndarray:
    """Return a page, and up to a second of what follows it."""
    # A second on either side gives the resampler all the context that it needs.
    from_s = max(page * _PAGE_S - 1, 0)
    to_s = (page + 1) * _PAGE_S + 1 if info.is_long else None
    with open_source(info.source, info.sha256, from_s=from_s, to_s=to_s) as stream:
        audio = _as_held(join(stream.blocks), info.offset, info.source_rate, sample_rate)
    return audio[(page * _PAGE_S - from_s) * min(info.source_rate, sample_rate) :]


def _as_held(audio: np.ndarray, offset: float, source_rate: int, sample_rate: int) -> np.ndarray:
    """Remove the DC offset in place, and resample the audio if the corpus's rate is lower."""
    audio -= np.float32(offset)
    return resample(audio, source_rate, min(source_rate, sample_rate))


def _upsampled_page(track: Track, source_rate: int, sample_rate: int, page: int) -> np.ndarray:
    """Return one page of a track at the corpus's rate."""
    # The resampler gets context on both sides, cut where the two rates' samples coincide.
    period = source_rate // math.gcd(source_rate, sample_rate)
    margin = -(-_CONTEXT_SAMPLES // period) * period
    first, last = (number * _UPSAMPLED_PAGE_S * source_rate for number in (page, page + 1))
    start = max(first - margin, 0)
    audio = resample(track(start, last + margin), source_rate, sample_rate)
    skip = (first - start) * sample_rate // source_rate
    return audio[skip : skip + _UPSAMPLED_PAGE_S * sample_rate]
