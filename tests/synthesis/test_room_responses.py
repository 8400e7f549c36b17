import math

import numpy as np
import pytest
import soundfile as sf
from support import SHARED, db, needs_shared, noise, tone, write

import mixsnr
from mixsnr.synthesis.rooms import measured_response, simulated_response


def assert_refused(folder, audio, rate=8000):
    write(folder / "events/cough/a.wav", noise(0.2, 0))
    write(folder / "rooms/a.wav", audio, rate, subtype="FLOAT")
    recipe = {
        "sample_rate": 8000,
        "snr_db": [math.inf],
        "events": {"source": folder / "events"},
        "conditions": {"far": {"room": {"source": folder / "rooms"}}},
        "scenes": [{"events": ["cough"]}],
    }
    with pytest.raises(mixsnr.InputError, match=r"a\.wav: not an impulse response"):
        mixsnr.build(recipe, dry_run=True)


def schroeder_rt60_s(taps, rate):
    decay_db = 10 * np.log10(np.cumsum(taps[::-1].astype(float) ** 2)[::-1] + 1e-30)
    fitted = np.flatnonzero((decay_db < decay_db[0] - 5) & (decay_db > decay_db[0] - 30))
    return -60 / np.polyfit(fitted / rate, decay_db[fitted], 1)[0]


def recorded(rate, *, silence_s=0.0, floor=0.0, reflection=0.0):
    """A room of 0.4 s, recorded for 2 s."""
    audio = noise(2, 0, rate=rate, level=0.05) * 1000 ** (-np.arange(2 * rate) / (0.4 * rate))
    audio[: rate // 200] = 0
    audio[0], audio[rate // 100] = 0.5, reflection
    audio = np.pad(audio, (round(silence_s * rate), 0))
    return (audio + np.random.default_rng(1).normal(0, floor, len(audio))).astype(np.float32)


@pytest.mark.parametrize(("rt60_s", "drr_db"), [(0.2, 6), (0.8, -6), (2, 0)])
def test_a_simulated_room_has_its_reverberation_time_and_ratio(rt60_s, drr_db):
    taps, lead = simulated_response(rt60_s=rt60_s, drr_db=drr_db, seed=3, sample_rate=16000)
    assert lead == 0 == abs(taps).argmax()
    assert schroeder_rt60_s(taps[41:], 16000) == pytest.approx(rt60_s, rel=0.05)
    assert db(sum(taps[:41] ** 2), sum(taps[41:] ** 2)) == pytest.approx(drr_db, abs=0.01)


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 96000])
@pytest.mark.parametrize(
    "flaws", [{}, {"silence_s": 0.7137, "floor": 1e-4}, {"silence_s": 0.01, "reflection": 2}]
)
def test_a_measured_room_starts_at_its_direct_sound_and_keeps_its_decay(rate, flaws):
    taps, lead = measured_response(recorded(rate, **flaws), rate, 16000)
    assert abs(taps[: lead + 60]).argmax() == lead
    assert abs(taps[lead]) > 0.2 * abs(taps).max()
    assert schroeder_rt60_s(taps[lead + 320 :], 16000) == pytest.approx(0.4, rel=0.1)


def test_the_noise_after_the_decay_is_cut_off():
    taps, _ = measured_response(recorded(16000, floor=5e-4), 16000, 16000)
    assert 0.2 < len(taps) / 16000 < 0.35  # the decay meets the noise 40 dB down, at 0.27 s


@pytest.mark.parametrize("taps", [[1], [0, 0, -0.5], [1, *[0] * 2400, 0.5]])
def test_a_response_made_by_hand_is_kept(taps):
    audio = np.array(taps, dtype=np.float32)
    found, lead = measured_response(audio, 8000, 8000)
    expected = np.trim_zeros(audio) / np.linalg.norm(audio)
    np.testing.assert_allclose(np.trim_zeros(found[lead:], "b"), expected, atol=1e-6)


def test_other_recordings_are_refused(tmp_path):
    steady = noise(3, 0)
    talk = steady * (np.arange(24000) % 6000 < 1500) * np.linspace(1, 0.5, 24000)
    for audio in (steady, talk, np.pad(steady[:3600], (0, 8000))):
        assert_refused(tmp_path, audio)


def hall_envelope(*, level_s, rt60_s, seconds=4):
    """At 8 kHz: level at first, and then falling by 60 dB in `rt60_s`."""
    return 1000 ** -(np.maximum(np.arange(seconds * 8000) / 8000 - level_s, 0) / rt60_s)


@pytest.mark.parametrize(("level_s", "rt60_s"), [(0.3, 1.5), (0.5, 2.5), (0.3, 9)])
@pytest.mark.parametrize("start", ["level", "swelling", "after a gap"])
def test_a_hall_with_a_slow_start_is_taken_whole(level_s, rt60_s, start):
    audio = noise(8, 0) * hall_envelope(level_s=level_s, rt60_s=rt60_s, seconds=8)
    if start == "swelling":
        audio[:2400] *= np.linspace(0.1, 1, 2400)
    elif start == "after a gap":
        audio[:640], audio[0] = 0, 3
    audio += noise(8, 1, level=1e-4)
    taps, _ = measured_response(audio.astype(np.float32), 8000, 8000)
    assert schroeder_rt60_s(taps[4800:], 8000) == pytest.approx(rt60_s, rel=0.1)


def test_sounds_that_also_start_slowly_are_refused_unless_the_check_is_off(tmp_path):
    hall = hall_envelope(level_s=0.3, rt60_s=2)
    sounds = {
        "chord": sum(tone(4, hz, level=0.1) for hz in (262, 330, 392, 523)) * hall,
        "two bursts": noise(4, 0)
        * (hall_envelope(level_s=0.15, rt60_s=0.2) + np.pad(hall[2400:], (4400, 0))[:32000]),
        "fade": np.pad(noise(1.5, 0) * np.linspace(1, 0, 12000), (0, 8000)),
        "noise in a hall": noise(4, 0) * hall_envelope(level_s=1.5, rt60_s=2),
        "steady": noise(4, 0),
    }
    for name, sound in sounds.items():
        assert_refused(tmp_path / name, sound)
        taps, _ = measured_response(sound.astype(np.float32), 8000, 8000, check_decay=False)
        assert len(taps) > 10000


@needs_shared
def test_real_rooms_are_taken_and_real_backgrounds_are_not(tmp_path):
    for path in (SHARED / "audio/rooms").glob("*.wav"):
        taps, lead = measured_response(*sf.read(path, dtype="float32"), 16000)
        assert abs(abs(taps).argmax() - lead) <= 1
    for path in (SHARED / "more-audio/rooms").glob("*/*.wav"):
        audio, rate = sf.read(path, dtype="float32", always_2d=True)
        measured_response(audio[:, 0], rate, 16000)
    for path in (SHARED / "audio/backgrounds").glob("*/*"):
        audio, rate = sf.read(path, frames=200_000, dtype="float32", always_2d=True)
        assert_refused(tmp_path, audio[:, 0], rate)
