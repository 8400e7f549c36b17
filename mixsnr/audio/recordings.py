"""Read a whole recording as a corpus holds it, and measure its events.

A corpus holds a recording in mono, without its DC offset, and at the corpus's sample rate.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xxhash

from mixsnr.audio.files import BadAudio, readable_sha256
from mixsnr.audio.filters import resample_blocks
from mixsnr.audio.frames import as_spans, merge_spans, overlap, to_sample, to_samples
from mixsnr.audio.levels import QUIETEST_DBFS, LevelFilter, LevelMeter, measure, power_of, ratio_db
from mixsnr.audio.read import AudioFile, say_that_one_channel_is_read

_LEAST_KEPT = 0.5
"""Resampling must keep this share of a target's power."""
_SURROUND_S = 0.5


class RecordingInfo(NamedTuple):
    """What one pass over a recording finds."""

    sha256: str
    sample_rate: int
    samples: int
    offset: float
    """The DC offset."""
    audio_hash: bytes
    """A hash of the decoded samples, which copies in other lossless formats share."""
    encoding: str
    seeks: bool
    channel: int | None
    """The channel that was read, or None for the average of all."""
    better_channel: int | None
    """The channel to read instead, if the channels cancel."""

    def samples_at(self, sample_rate: int) -> int:
        return max(self.samples * sample_rate // self.sample_rate, 1)


def inspect_recording(path: Path | str, *, channel: int | None) -> RecordingInfo:
    """Scan a recording. If its channels cancel, one of them is chosen in place of their mean."""
    info = scan_recording(path, readable_sha256(path), channel)
    if info.better_channel:
        say_that_one_channel_is_read(path, info.better_channel)
        return inspect_recording(path, channel=info.better_channel)
    return info


@lru_cache(1 << 16)
def scan_recording(path: Path | str, sha256: str, channel: int | None) -> RecordingInfo:
    """Decode a recording from end to end, in this channel or in the average of all."""
    samples, total, digest = 0, 0.0, xxhash.xxh3_128()
    with AudioFile(path, channel=channel, sha256=sha256) as file:
        for block in file.blocks():
            samples += len(block)
            total += float(block.sum(dtype=np.float64))
            digest.update(np.ascontiguousarray(block).data)
    if samples == 0:
        raise BadAudio(path, "holds no audio. Replace or remove it.")
    return RecordingInfo(
        sha256=sha256,
        sample_rate=file.sample_rate,
        samples=samples,
        offset=total / samples,
        audio_hash=digest.digest(),
        encoding=file.encoding,
        seeks=file.seeks,
        channel=channel,
        better_channel=file.better_channel(),
    )


def recording_blocks(
    path: Path | str, info: RecordingInfo, sample_rate: int, *, start: int = 0
) -> Iterator[np.ndarray]:
    """Yield a recording at `sample_rate`, from sample `start` up to `info.samples_at` that rate."""
    # Both rates have a sample on each whole second, and one more gives the resampler its context.
    from_s = max(start // sample_rate - 1, 0)
    position, stop = from_s * sample_rate, info.samples_at(sample_rate)
    with AudioFile(path, channel=info.channel, sha256=info.sha256) as file:
        centred = (block - info.offset for block in file.blocks(from_s * info.sample_rate))
        for block in resample_blocks(centred, info.sample_rate, sample_rate):
            piece = block[max(start - position, 0) : max(stop - position, 0)]
            position += len(block)
            if len(piece):
                yield piece
    if stop - position > sample_rate // 100:
        raise BadAudio(path, "no longer decodes as it did. Run the command again.")
    if position < stop:  # the resampler may round the length down
        yield np.zeros(stop - max(position, start), dtype=np.float32)


class RateTooLow(BadAudio):
    """Most of a target's power lies above half of the corpus's sample rate."""

    def __init__(self, path: object, reason: str, own_rate: int = 0) -> None:
        super().__init__(path, reason)
        self.own_rate = own_rate


def check_power_is_kept(
    name: object, own_power: float, resampled_power: float, *, own_rate: int, sample_rate: int
) -> None:
    """Refuse a sample rate that is too low for a target.

    Resampling would leave only a residue, which would be raised to full level and labelled as the
    sound. A clip that is silent at its own rate passes, since another check reports it.
    """
    if own_power > power_of(2 * QUIETEST_DBFS) and resampled_power < _LEAST_KEPT * own_power:
        raise RateTooLow(
            name,
            f"{1 - resampled_power / own_power:.0%} of the target's power lies above "
            f"{sample_rate / 2000:g} kHz, and a sample rate of {sample_rate} Hz would remove that. "
            f"Raise the sample rate, up to the file's own {own_rate} Hz.",
            own_rate,
        )


def check_recording_rate(
    path: Path | str,
    info: RecordingInfo,
    targets_s: Iterable[tuple[float, float]],
    sample_rate: int,
) -> None:
    """Refuse a sample rate that is too low for the targets at these onsets and offsets."""
    times_s = np.array(list(targets_s))
    if sample_rate < info.sample_rate and len(times_s):
        own, resampled = (
            measure(
                recording_blocks(path, info, rate),
                merge_spans(as_spans(to_samples(times_s, rate))),
            ).power
            for rate in (info.sample_rate, sample_rate)
        )
        check_power_is_kept(
            path, own, resampled, own_rate=info.sample_rate, sample_rate=sample_rate
        )


def estimate_snrs_db(
    blocks: Iterable[np.ndarray],
    spans: np.ndarray,
    through: LevelFilter,
    *,
    samples: int,
    sample_rate: int,
) -> list[float]:
    """Estimate the SNR of each event in a recording, as Monge-Álvarez et al. do.

    The noise is the mean power of the unlabelled audio within 0.5 s of the event, and the signal
    is the event's power less that noise. The SNR is -inf for an event that is no louder than its
    surroundings, and NaN for one that has no unlabelled surroundings.
    """
    if len(spans) == 0:
        return []
    delay = 0
    if through is not None:
        blocks, delay = map(through.start(samples), blocks), through.delay
    # Events that touch form a bout, and share the surroundings of that bout.
    spans = spans + delay
    bouts, reach = merge_spans(spans), to_sample(_SURROUND_S, sample_rate)
    around = np.clip(bouts + np.array([-reach, reach]), delay, samples + delay)
    in_events, in_surroundings, start = LevelMeter(spans=spans), LevelMeter(spans=around), 0
    for block in blocks:
        audio, stop = block.astype(np.float64), start + len(block)
        in_events.add(audio)
        for onset, offset in bouts[(bouts[:, 1] > start) & (bouts[:, 0] < stop)].tolist():
            audio[max(onset - start, 0) : offset - start] = 0
        in_surroundings.add(audio)
        start = stop
    unlabelled = around[:, 1] - around[:, 0] - overlap(bouts, *around.T)
    noises = in_surroundings.energies / np.where(unlabelled, unlabelled, np.nan)
    noises = noises[np.searchsorted(bouts[:, 0], spans[:, 0], side="right") - 1]
    powers = in_events.energies / (spans[:, 1] - spans[:, 0])
    return [
        math.nan if math.isnan(noise) else ratio_db(power - noise, noise)
        for power, noise in zip(powers.tolist(), noises.tolist(), strict=True)
    ]
