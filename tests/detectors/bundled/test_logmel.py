import numpy as np
import pytest

from mixsnr.detectors.bundled.logmel import bands_over_floor, in_context

RATE = 16000


def noise(duration_s):
    return np.random.default_rng(0).normal(0, 0.01, duration_s * RATE).astype(np.float32)


def test_a_burst_reads_its_height_over_the_floor():
    steady = noise(10)
    burst = steady.copy()
    burst[5 * RATE : 5 * RATE + RATE // 2] *= 10
    before, after = bands_over_floor(steady, RATE), bands_over_floor(burst, RATE)
    assert after[:190].mean() < 3
    np.testing.assert_allclose(np.median((after - before)[200:219], axis=0), 20, atol=0.5)


def test_the_gain_does_not_matter():
    audio = noise(2)
    quiet, loud = (bands_over_floor(gain * audio, RATE) for gain in (1, 20))
    np.testing.assert_allclose(quiet, loud, atol=0.01)


def test_the_floor_follows_a_background_that_changes():
    audio = noise(50)
    audio[25 * RATE :] *= 10
    bands = bands_over_floor(audio, RATE)
    assert bands[-400:].mean() == pytest.approx(bands[:400].mean(), abs=0.3)


def test_clean_audio_has_a_floor_45_db_under_its_peak():
    audio = np.concatenate((np.zeros(3 * RATE, dtype=np.float32), noise(1)))
    bands = bands_over_floor(audio, RATE)
    assert bands.max() == pytest.approx(45)
    assert not bands[:100].any()


def test_the_context_reaches_sixteen_frames_each_way():
    bands = np.zeros((100, 32), dtype=np.float32)
    bands[50] = 10
    touched = np.flatnonzero(np.abs(in_context(bands)).max(axis=1) > 1e-4)
    assert touched.tolist() == list(range(34, 67))
