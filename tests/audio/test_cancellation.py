"""Channels that cancel when they are averaged."""

import warnings

import numpy as np
import pytest
import soundfile as sf
from support import (
    checksums,
    make_clips,
    make_recordings,
    manifest,
    noise,
    recordings_recipe,
    tone,
    write,
    write_recipe,
)

import mixsnr


def heard(audio, **options):
    """What a detector receives, and the warnings."""
    received = []

    def detect(samples, sample_rate):
        received.append(samples.copy())
        return []

    with warnings.catch_warnings(record=True, action="always") as caught:
        mixsnr.detect(audio, detect, jobs=1, **options)
    return received[0], " ".join(str(warning.message) for warning in caught)


def heard_in_a_file(tmp_path, channels, **options):
    return heard(write(tmp_path / "a.wav", np.column_stack(channels), subtype="FLOAT"), **options)


def assert_is(audio, expected):
    np.testing.assert_allclose(audio, expected - expected.mean(), atol=1e-6)


@pytest.mark.parametrize("gain", [-1, -0.8])
@pytest.mark.parametrize("seconds", [0.05, 2])
def test_one_channel_is_read_where_the_other_is_reversed(tmp_path, gain, seconds):
    sound = noise(seconds, 0)
    audio, said = heard_in_a_file(tmp_path, [sound, gain * sound])
    assert_is(audio, sound)
    assert "a.wav: read channel 1 alone" in said
    audio, said = heard_in_a_file(tmp_path, [sound, gain * sound], channel=2)
    assert_is(audio, gain * sound)
    assert not said


def test_the_channel_that_is_read_holds_the_sound(tmp_path):
    sound = noise(2, 0)
    audio, said = heard_in_a_file(tmp_path, [noise(2, 1, level=0.001), sound, -sound])
    assert_is(audio, sound)
    assert "read channel 2" in said


def test_a_rare_event_that_cancels_in_a_background_that_does_not(tmp_path):
    """The event has a ninth of the energy of the background."""
    event = np.concatenate([np.zeros(8000 * 100), tone(0.6, 500, level=0.35), np.zeros(8000 * 99)])
    left, right = (np.random.default_rng(n).normal(0, 0.04, len(event)) for n in (1, 2))
    assert_is(heard_in_a_file(tmp_path, [left + event, right - event])[0], left + event)
    assert_is(
        heard_in_a_file(tmp_path, [left + event, right + event])[0], (left + right) / 2 + event
    )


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
def test_ordinary_channels_are_averaged(tmp_path, channels):
    audio, said = heard_in_a_file(tmp_path, channels)
    assert_is(audio, np.mean(channels, axis=0))
    assert "channel" not in said


def test_an_array_is_read_as_a_file_is():
    audio, said = heard(np.stack([noise(1, 0), -noise(1, 0)]), sample_rate=8000)
    assert_is(audio, noise(1, 0))
    assert "the array: read channel 1" in said


def add_reversed_channels(folder):
    for path in folder.rglob("*.wav"):
        audio, rate = sf.read(path)
        write(path, np.column_stack([audio, -audio]), rate, subtype="FLOAT")


@pytest.mark.parametrize("kind", ["clips", "recordings", "import"])
def test_a_corpus_is_that_of_the_one_channel_and_records_it(tmp_path, cli, kind):
    for name in ("mono", "stereo"):
        folder = make_recordings(make_clips(tmp_path / name))
        if name == "stereo":
            add_reversed_channels(folder)
        recipe = write_recipe(folder) if kind == "clips" else recordings_recipe(folder)
        if kind == "import":
            cli("import", folder / "nights", "-o", folder / "c")
        else:
            mixsnr.build(recipe, folder / "c")
    expected = checksums(tmp_path / "mono/c/audio")
    assert expected and checksums(folder / "c/audio") == expected
    assert {row["channel"] for row in manifest(folder / "c", "sources")} == {"1"}
    if kind != "import":
        assert cli("rebuild", folder / "c", "-o", folder / "d").status == 0
        assert checksums(folder / "d/audio") == expected
        mono, stereo = (mixsnr.stream(tmp_path / n / "c", "test")[0] for n in ("mono", "stereo"))
        assert np.array_equal(mono.audio, stereo.audio)
