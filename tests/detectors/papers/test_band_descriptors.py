import numpy as np
import pytest
from scipy import signal, stats
from scipy.fft import dct

from mixsnr.detectors.papers.band_svm import (
    FRAME,
    HOP,
    NAMES,
    PUBLISHED_SELECTION,
    RATE,
    band_descriptors,
)

NOISE = np.random.default_rng(0).normal(0, 0.1, RATE).astype(np.float32)


def tone(hz, rate=RATE):
    return np.sin(2 * np.pi * hz * np.arange(rate) / rate)


def described(audio, rate=RATE):
    return dict(zip(NAMES, band_descriptors(audio, rate)[3], strict=True))


def welch(frame):
    part = NOISE[frame * HOP :][:FRAME].astype(float)
    return signal.welch(part, window=np.hamming(275), noverlap=0, nfft=512, detrend=False)


def test_there_are_117_descriptors_and_29_published_ones():
    assert len(set(NAMES)) == band_descriptors(NOISE, RATE).shape[1] == 117
    assert len(set(PUBLISHED_SELECTION) & set(NAMES)) == len(PUBLISHED_SELECTION) == 29


@pytest.mark.parametrize(
    ("band", "low", "high"),
    [(1, 0, 500), (2, 500, 1000), (3, 1000, 1500), (4, 1500, 2000), (5, 2000, 6000)],
)
def test_each_band_matches_the_formulas_on_scipys_welch(band, low, high):
    cycles, whole = welch(3)
    inside = (low <= cycles * RATE) & (cycles * RATE < high)
    hz, power, before = cycles[inside] * RATE, whole[inside], welch(2)[1][inside]
    centre = np.average(hz, weights=power)
    peaks = power[signal.argrelmax(power)]

    def reached(share):
        return next(f for k, f in enumerate(hz) if power[: k + 1].sum() >= share * power.sum())

    expected = {
        "centroid": centre,
        "bandwidth": np.average((hz - centre) ** 2, weights=power),
        "crest": power.max() / power.mean(),
        "flatness": stats.gmean(power) / power.mean(),
        "flux": np.sum((power - before) ** 2),
        "rolloff": reached(0.85),
        "f50_f90": reached(0.5) / reached(0.9),
        "peak_entropy": stats.entropy(peaks, base=10),
        "renyi_entropy": np.log(np.sum((power / power.sum()) ** 4)) / -3,
        "skewness": stats.skew(power),
        "kurtosis": stats.kurtosis(power, fisher=False),
        "relative_power": power.sum() / whole.sum(),
    }
    found = described(NOISE)
    assert {name: found[f"{name}_{band}"] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_the_half_octave_and_mel_descriptors_match_a_periodogram():
    from librosa.filters import mel

    frame = NOISE[3 * HOP :][:FRAME].astype(float)
    cycles, power = signal.periodogram(frame, window=np.hamming(FRAME), nfft=1024, detrend=False)
    edges = [0] + [62.5 * 2 ** (k / 2) for k in range(13)]
    bands = [power[(edges[k] <= cycles * RATE) & (cycles * RATE < edges[k + 1])] for k in range(13)]
    levels = np.array([10 * np.log10(band.sum()) for band in bands])
    norm = np.sqrt(np.sum(levels**2))
    roots = np.sqrt(mel(sr=RATE, n_fft=1024, n_mels=30, fmax=4000, htk=True) @ power)
    found = described(NOISE)
    for name, expected in {
        "nase": [*levels / norm, norm],
        "asf": [stats.gmean(band) / band.mean() for band in bands],
        "root_mfcc": dct(roots, norm="ortho")[1:14],
    }.items():
        values = [found[f"{name}_{k + 1}"] for k in range(len(expected))]
        assert values == pytest.approx(expected, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("rate", [8000, 11_025, 44_100])
def test_a_tone_is_tonal_and_lies_in_its_band_at_any_rate(rate):
    found = described(tone(880, rate), rate)
    assert found["relative_power_2"] > 0.99
    assert found["centroid_2"] == pytest.approx(880, abs=2)
    assert found["harmonic_ratio"] > 0.99
    assert found["tonal_index"] > 1.5
    assert found["spectral_entropy"] < 0.05
    assert found["chroma_entropy"] < 0.1


def test_white_noise_is_not_tonal():
    found = described(NOISE)
    widths = np.array([500, 500, 500, 500, 3512.5])
    assert found["spectral_entropy"] == pytest.approx(stats.entropy(widths, base=2), abs=0.15)
    assert found["chroma_entropy"] == pytest.approx(np.log2(12), abs=0.15)
    assert found["harmonic_ratio"] < 0.2
    assert found["tonal_index"] < 0.3
