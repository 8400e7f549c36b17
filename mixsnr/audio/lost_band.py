"""Refuse a sample rate that is too low for the target.

Resampling would leave only a residue, which is then raised to full level and labelled as the sound.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mixsnr.audio.frames import as_spans, merge_spans, to_samples
from mixsnr.audio.power import measure, power_of
from mixsnr.audio.read import BadAudio
from mixsnr.audio.recording import RecordingInfo, recording_blocks
from mixsnr.audio.trim import QUIETEST_DBFS

_LEAST_KEPT = 0.5


class RateTooLow(BadAudio):
    """Most of a target's power lies above half of the corpus's sample rate."""

    def __init__(self, path: object, reason: str, own_rate: int = 0) -> None:
        super().__init__(path, reason)
        self.own_rate = own_rate


def check_power_is_kept(
    name: object, own_power: float, resampled_power: float, *, own_rate: int, sample_rate: int
) -> None:
    """A clip that is silent at its own rate has another fault, and passes."""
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
    """Make the same check of a recording, over the onsets and offsets of its targets."""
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
