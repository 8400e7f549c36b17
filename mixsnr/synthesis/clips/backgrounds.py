"""Load a background: whole when it is short, and a page at a time when it is long."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xxhash
from cachetools import LRUCache

from mixsnr import parallel
from mixsnr.audio.frames import merge_spans, runs
from mixsnr.audio.loop import crossfade_length, read_in_pages, read_looped
from mixsnr.audio.power import power_of, row_energies
from mixsnr.audio.read import BadAudio, join
from mixsnr.audio.resampling import resample
from mixsnr.forking import cached_in
from mixsnr.synthesis.clips.cache import cached_audio
from mixsnr.synthesis.clips.decode import (
    check_length,
    check_signal,
    in_one_channel,
    open_source,
    source_sha256,
)
from mixsnr.synthesis.parts import Layer, Span
from mixsnr.synthesis.source import Source

SILENCE_S = 0.5
"""A background is cut where it stays silent for this long."""
_SHORTEST_PIECE_S = 1.0
_SILENCE_DBFS = -90.0
_SILENCE_UNDER_MEAN_DB = 60.0
_WINDOWS_PER_S = 50
_WHOLE_SAMPLES = 1 << 23
_PAGE_S = 30
_PIECE_S = 3
_UPSAMPLED_SAMPLES = 10 << 20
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
    is_long: bool
    audio_hash: bytes
    encoding: str
    better_channel: int | None
    """The channel to read instead, if the channels cancel."""


def inspect_background(source: Source, sample_rate: int) -> BackgroundInfo:
    info = scan_background(source, source_sha256(source), sample_rate)
    if info.better_channel:
        return inspect_background(in_one_channel(source, info.better_channel), sample_rate)
    return info


class LayerReader:
    """A layer's samples by their position in the scene. Do not modify what it returns.

    A source is held at the lower of its own rate and the corpus's, which takes least memory.
    One that must be upsampled is upsampled piece by piece, only where the scene uses it.
    """

    def __init__(self, layer: Layer, sample_rate: int) -> None:
        self._layer = layer
        self._rate = sample_rate
        self._info = scan_background(layer.source, layer.sha256, sample_rate)
        self._held_rate = min(sample_rate, self._info.source_rate)
        self._page_samples = _PAGE_S * self._held_rate if self._info.is_long else 1 << 62
        self._latest: tuple[int, np.ndarray] | None = None
        self._upsampled = LRUCache[int, np.ndarray](_UPSAMPLED_SAMPLES // (_PIECE_S * sample_rate))

    def read(self, start: int, stop: int) -> np.ndarray:
        start, stop, loop = self._layer.start + start, self._layer.start + stop, self._layer.loop
        if loop is None:
            return self._read_source(start, stop)
        fade = crossfade_length(loop[1] - loop[0], self._rate)
        return read_looped(self._read_source, loop, fade=fade, start=start, stop=stop)

    def _read_source(self, start: int, stop: int) -> np.ndarray:
        if self._held_rate == self._rate:
            audio = read_in_pages(self._page, self._page_samples, start, stop)
        else:
            audio = read_in_pages(self._upsampled_piece, _PIECE_S * self._rate, start, stop)
        if len(audio) < stop - start:
            raise BadAudio(self._layer.source, "no longer decodes as it did. Build again.")
        return audio

    def _upsampled_piece(self, piece: int) -> np.ndarray:
        if piece not in self._upsampled:
            # The resampler's context, cut where the two rates' samples coincide.
            held = self._held_rate
            period = held // math.gcd(held, self._rate)
            margin = -(-_CONTEXT_SAMPLES // period) * period
            first = piece * _PIECE_S * held
            start = max(first - margin, 0)
            source = read_in_pages(
                self._page, self._page_samples, start, first + _PIECE_S * held + margin
            )
            audio = resample(source, held, self._rate)
            skip = (first - start) * self._rate // held
            self._upsampled[piece] = audio[skip : skip + _PIECE_S * self._rate]
        return self._upsampled[piece]

    def _page(self, page: int) -> np.ndarray:
        # A worker's share of the cache may be smaller than the layers of one scene.
        if self._latest is None or self._latest[0] != page:
            key = (self._layer.source, self._layer.sha256, self._rate, page)
            self._latest = page, cached_audio(key, lambda: self._decode_page(page))
        return self._latest[1]

    def _decode_page(self, page: int) -> np.ndarray:
        # A second on either side gives the resampler all the context that it needs.
        from_s = max(page * _PAGE_S - 1, 0)
        to_s = (page + 1) * _PAGE_S + 1 if self._info.is_long else None
        with open_source(
            self._layer.source, self._layer.sha256, from_s=from_s, to_s=to_s
        ) as stream:
            audio = _finish(join(stream.blocks), self._info.offset, stream.sample_rate, self._rate)
        first = (page * _PAGE_S - from_s) * self._held_rate
        return audio[first : first + self._page_samples]


def _finish(audio: np.ndarray, offset: float, source_rate: int, sample_rate: int) -> np.ndarray:
    audio -= np.float32(offset)
    return resample(audio, source_rate, min(source_rate, sample_rate))


def _inherit(scans: dict[Any, BackgroundInfo], workers: int) -> None:
    _scans.update(scans)


_scans = LRUCache[Any, BackgroundInfo](1 << 14)
parallel.hand_down(lambda: partial(_inherit, dict(_scans)))


@cached_in(_scans)
def scan_background(source: Source, sha256: str, sample_rate: int) -> BackgroundInfo:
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
    if not stream.better_channel():
        check_signal(source, float(powers.max()), step=stream.step)

    floor = max(power_of(_SILENCE_DBFS), float(powers.mean()) * power_of(-_SILENCE_UNDER_MEAN_DB))
    silence = round(SILENCE_S * _WINDOWS_PER_S)
    pieces = merge_spans(runs(powers > floor), shortest_gap=silence) * window
    pieces[pieces == len(powers) * window] = samples
    lengths = pieces[:, 1] - pieces[:, 0]
    pieces = pieces[lengths >= min(_SHORTEST_PIECE_S * rate, samples / 2)]
    if len(pieces) == 0 and not stream.better_channel():
        raise BadAudio(
            source,
            f"mostly silent: it never sounds for {_SHORTEST_PIECE_S:g} s on end. "
            "Replace it, or use it as an event.",
        )
    is_long = samples > longest_whole
    if not is_long:
        kept.resize(samples, refcheck=False)
        whole = _finish(kept, total / samples, rate, sample_rate)
        cached_audio((source, sha256, sample_rate, 0), lambda: whole)
    stretches = tuple(
        (a * sample_rate // rate, b * sample_rate // rate) for a, b in pieces.tolist()
    )
    return BackgroundInfo(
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
