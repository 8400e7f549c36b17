"""Channels that cancel when they are averaged."""

import warnings

import numpy as np
import pytest
from support import noise, tone, write

import mixsnr
from mixsnr.audio.read import join, read_blocks


def warnings_of(tmp_path, channels, **options):
    path = write(tmp_path / "a.wav", np.column_stack(channels), subtype="FLOAT")
    with warnings.catch_warnings(record=True, action="always") as caught:
        join(read_blocks(path, **options))
    return [str(warning.message) for warning in caught]


def rare_event():
    """It has a ninth of the energy of the background."""
    return np.concatenate([np.zeros(8000 * 100), tone(0.6, 500, level=0.35), np.zeros(8000 * 99)])


@pytest.mark.parametrize("gain", [-1, -0.8])
@pytest.mark.parametrize("seconds", [0.05, 2])
def test_a_reversed_channel_is_reported_with_its_remedy(tmp_path, gain, seconds):
    sound = noise(seconds, 0)
    (message,) = warnings_of(tmp_path, [sound, gain * sound])
    assert "a.wav: its channels cancel" in message and "--channel 1" in message
    assert not warnings_of(tmp_path, [sound, gain * sound], channel=1)


def test_a_rare_event_that_cancels_in_a_background_that_does_not(tmp_path):
    event = rare_event()
    left, right = (np.random.default_rng(n).normal(0, 0.04, len(event)) for n in (1, 2))
    assert warnings_of(tmp_path, [left + event, right - event])
    assert not warnings_of(tmp_path, [left + event, right + event])


@pytest.mark.parametrize(
    "channels",
    [
        [noise(2, 0), noise(2, 1)],
        [noise(2, 0), np.zeros(16000)],
        [noise(2, n) for n in range(16)],
        [0.01 * noise(2, 0) + 0.1, 0.01 * noise(2, 0) - 0.1],
        [np.zeros(16000)] * 2,
    ],
    ids=["unrelated", "one silent", "sixteen", "opposite offsets", "silence"],
)
def test_ordinary_channels_get_no_warning(tmp_path, channels):
    assert not warnings_of(tmp_path, channels)


def test_one_channel_can_be_read_alone(tmp_path):
    audio = noise(1, 0).reshape(-1, 2).astype(np.float32)
    path = write(tmp_path / "a.wav", audio, subtype="FLOAT")
    assert np.array_equal(join(read_blocks(path, channel=2)), audio[:, 1])


def test_an_array_is_checked_as_a_file_is():
    with pytest.warns(mixsnr.MixsnrWarning, match="the array: its channels cancel"):
        mixsnr.detect(np.stack([noise(1, 0), -noise(1, 0)]), "energy", sample_rate=8000)
