import numpy as np
import pytest
from scipy import stats

from mixsnr.detectors.papers.explosive import (
    BASELINE,
    NAMES,
    PROPOSED,
    RATE,
    band_passed,
    describe_events,
    find_events,
)


def tone(hz, samples=RATE):
    return np.sin(2 * np.pi * hz * np.arange(samples) / RATE)


def steps(*parts):
    """A 400 Hz tone whose amplitude follows (milliseconds, amplitude) pairs."""
    envelope = np.concatenate([np.full(4 * ms, amplitude) for ms, amplitude in parts])
    return envelope * tone(400, len(envelope))


def events_ms(signal, adaptive=False):
    return find_events(signal, adaptive=adaptive) / 4


@pytest.mark.parametrize(("hz", "gain"), [(20, 0), (80, 0.707), (600, 1), (1000, 0.707), (1600, 0)])
def test_the_band_pass_has_half_power_at_80_and_1000_hz(hz, gain):
    filtered = band_passed(tone(hz, 2 * RATE) + tone(300, 2 * RATE), RATE)
    spectrum = np.abs(np.fft.rfft(filtered[RATE:]))
    assert spectrum[hz] / spectrum[300] == pytest.approx(gain, abs=0.02)
    assert np.abs(filtered).max() == 1


def test_a_pause_over_25_ms_parts_two_events_and_quiet_sound_is_none():
    signal = steps((100, 0), (100, 1), (20, 0.04), (80, 1), (30, 0.04), (70, 0.2), (200, 0.04))
    assert events_ms(signal) == pytest.approx(np.array([[100, 200], [215, 300], [330, 400]]), abs=6)
    signal = steps((100, 0), (100, 0.2), (20, 0.04), (80, 0.2), (100, 0))
    assert events_ms(signal) == pytest.approx(np.array([[100, 300]]), abs=1)


def test_an_event_starts_at_20_percent_and_lasts_to_5():
    signal = steps((100, 0), (100, 0.1), (100, 1), (100, 0.1), (100, 0))
    assert events_ms(signal) == pytest.approx(np.array([[195, 400]]), abs=5)


def test_noise_fuses_events_unless_the_thresholds_adapt():
    clean = steps((1000, 0), (300, 1), (1000, 0), (300, 1), (1000, 0))
    noisy = band_passed(clean + np.random.default_rng(0).normal(0, 0.2, len(clean)), RATE)
    assert np.diff(events_ms(noisy)).max() > 3000
    found = events_ms(noisy, adaptive=True)
    long = found[np.diff(found)[:, 0] > 50]
    assert long == pytest.approx(np.array([[1000, 1300], [2300, 2600]]), abs=40)
    assert np.array_equal(events_ms(clean, adaptive=True), events_ms(clean))


def test_descriptors_match_a_frame_by_frame_calculation():
    signal = np.random.default_rng(0).normal(size=2000)
    frames = [signal[at : at + 200] for at in range(1000, 1601, 40)]
    window = np.hamming(200)
    spectra = np.abs(np.fft.rfft(np.array(frames) * window, 256)) / np.sqrt(window @ window / 2)
    spectra[:, [0, -1]] /= np.sqrt(2)
    hz = np.arange(129) * RATE / 256
    flux = [np.linalg.norm(spectra[k] - spectra[k - 1]) for k in range(1, len(frames))]
    shapes = [stats.rv_discrete(values=(np.arange(129), s / s.sum())) for s in spectra]
    low = spectra[:, (hz >= 250) & (hz <= 500)]
    expected = {
        "pitch_coverage": 0,
        "pitch_mean": 0,
        "flux_mean": np.mean(flux),
        "flux_median": np.median(flux),
        "flux_max": np.max(flux),
        "spectral_entropy": stats.entropy(spectra.ravel()) / np.log(spectra.size),
        "centroid": np.mean([shape.mean() for shape in shapes]) * hz[1],
        "spread": np.mean([shape.std() for shape in shapes]) * hz[1],
        "skewness": np.mean([shape.stats(moments="s") for shape in shapes]),
        "kurtosis": np.mean([shape.stats(moments="k") for shape in shapes]) + 3,
        "flatness_250_500": np.mean(stats.gmean(low, axis=1) / low.mean(axis=1)),
        "zero_crossing_rate": np.mean([np.diff(np.sign(f)) != 0 for f in frames]) * RATE,
    }
    rows = describe_events(signal, np.array([[0, 500], [1000, 1800]]))
    found = dict(zip(NAMES, rows[1], strict=True))
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert (len(PROPOSED), len(BASELINE)) == (9, 19)


def test_pitch_statistics_count_only_voiced_frames():
    signal = np.concatenate((tone(210), np.random.default_rng(0).normal(size=RATE)))
    found = dict(zip(NAMES, describe_events(signal, np.array([[0, 2 * RATE]]))[0], strict=True))
    assert found["pitch_coverage"] == pytest.approx(0.5, abs=0.03)
    assert [found["pitch_mean"], found["pitch_median"]] == pytest.approx([210, 210], abs=1)
    assert found["pitch_std"] < 2


def test_an_event_is_described_alone_whatever_its_neighbours_and_the_blocks():
    signal = np.random.default_rng(0).normal(size=60_000)  # more than one block of frames
    spans = np.array([[0, 30_000], [30_100, 30_130], [30_200, 60_000]])
    alone = np.concatenate([describe_events(signal, span[None]) for span in spans])
    assert describe_events(signal, spans) == pytest.approx(alone)
