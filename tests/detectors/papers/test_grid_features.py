"""The grid's feature sets against slow versions that follow the formulas one frame at a time."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, stats
from scipy.fft import dct
from scipy.linalg import solve_toeplitz

import mixsnr
from mixsnr.detectors.papers import hu_moments as moments

RATE = 8820
WINDOW = signal.windows.kaiser(441, 3.5)
FLOOR = 1e-12
FEATURE_SETS = ["hu", "mfcc", "lpcc", "gtcc", "nase", "osc", "ssch", "specblock13"]
FRAME_COUNT = 70  # more than one of the blocks that the fast code works in


@pytest.fixture(scope="module")
def audio():
    samples = 441 + 221 * (FRAME_COUNT - 1)
    noise = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=samples))
    return (0.02 * noise * np.linspace(0.1, 1, samples)).astype(np.float32)


@pytest.fixture(scope="module")
def frames(audio):
    return np.array([audio[221 * k : 221 * k + 441] for k in range(FRAME_COUNT)], dtype=float)


def features(name, audio, rate=RATE):
    return mixsnr.load_detector(f"{name}-knn").features(audio, rate)


def psd(frame, n_fft):
    """Frequencies, and the one-sided transform of the autocorrelation."""
    windowed = frame * WINDOW
    lags = np.correlate(windowed, windowed, "full") / 441
    power = np.abs(np.fft.rfft(lags, n_fft)) / np.mean(WINDOW**2)
    power[1:-1] *= 2
    return np.arange(len(power)) * RATE / n_fft, power


def log_mel(frame, n_fft, bands):
    hz, power = psd(frame, n_fft)
    centres = 700 * (10 ** np.linspace(0, np.log10(1 + 2000 / 700), bands + 2) - 1)
    triangles = [
        np.interp(hz, centres[m : m + 3], [0, 2 / (centres[m + 2] - centres[m]), 0])
        for m in range(bands)
    ]
    return np.log(np.array(triangles) @ power + FLOOR)


def log_density(frame):
    return log_mel(frame, 4096, 75) - np.log(RATE)


def central_moment(block, p, q):
    cells = [(u, v, block[u - 1, v - 1]) for u in range(1, 6) for v in range(1, 6)]
    mean_u = sum(u * g for u, _, g in cells) / block.sum()
    mean_v = sum(v * g for _, v, g in cells) / block.sum()
    return sum((u - mean_u) ** p * (v - mean_v) ** q * g for u, v, g in cells)


def blocks_of(energies):
    return [
        [energies[i : i + 5, j : j + 5] for j in range(0, 75, 5)] for i in range(len(energies) - 4)
    ]


def slow_mfcc(frame):
    lifter = 1 + 11 * np.sin(np.pi * np.arange(13) / 22)
    return dct(log_mel(frame, 1024, 26), norm="ortho")[:13] * lifter


def slow_lpcc(frame):
    """The cepstrum of the all-pole model's spectrum, without the recursion."""
    lags = np.correlate(frame * WINDOW, frame * WINDOW, "full")[440:]
    inverse_filter = np.append(1, -solve_toeplitz(lags[:13], lags[1:14]))
    return 2 * np.fft.irfft(-np.log(np.abs(np.fft.rfft(inverse_filter, 8192))))[1:14]


def slow_gtcc(frame):
    hz, power = psd(frame, 2048)
    energies = []
    for erb_number in np.linspace(0, 21.4 * np.log10(1 + 0.00437 * 2000), 28)[1:-1]:
        centre = (10 ** (erb_number / 21.4) - 1) / 0.00437
        response = (1 + 1j * (hz - centre) / (1.019 * 24.7 * (0.00437 * centre + 1))) ** -4
        energies.append(power @ np.abs(response) ** 2)
    return dct(np.log(energies), norm="ortho")[:13]


def slow_nase(frame):
    hz, power = psd(frame, 8192)
    edges = [0, *np.geomspace(62.5, 2000, 11), RATE]
    levels = np.array(
        [10 * np.log10(power[(a <= hz) & (hz < b)].sum()) for a, b in pairwise(edges)]
    )
    norm = np.sqrt(np.sum(levels**2))
    return [*levels / norm, norm]


def slow_osc(frame):
    hz, power = psd(frame, 1024)
    contrasts, valleys = [], []
    for low, high in pairwise([0, 100, 200, 400, 800, 1600, 3200]):
        band = sorted(np.sqrt(power[(low <= hz) & (hz < high)] + FLOOR))
        fifth = round(len(band) / 5)
        valleys.append(np.log(np.mean(band[:fifth])))
        contrasts.append(np.log(np.mean(band[-fifth:])) - valleys[-1])
    return contrasts + valleys


def slow_ssch(frame):
    def bark(hz):
        return 6 * np.log(hz / 600 + np.sqrt((hz / 600) ** 2 + 1))

    hz, power = psd(frame, 2048)
    hz, power = hz[hz <= 2000], power[hz <= 2000]
    centroids, weights = [], []
    for centre in np.linspace(0, bark(2000), 26):
        inside = np.abs(bark(hz) - centre) <= 1.5
        centroids.append(bark(np.average(hz[inside], weights=power[inside])))
        weights.append(np.log(1 + power[np.abs(bark(hz) - centroids[-1]) < 0.5].mean() / FLOOR))
    histogram, _ = np.histogram(centroids, 38, range=(0, bark(2000)), weights=weights)
    return dct(histogram, norm="ortho")[:13]


def slow_specblock13(frame, previous):
    (hz, power), (_, before) = psd(frame, 1024), psd(previous, 1024)
    shares, levels = power / power.sum(), 10 * np.log10(power + FLOOR)
    f50, f85, f90 = hz[np.searchsorted(np.cumsum(shares), [0.5, 0.85, 0.9])]
    return [
        shares @ hz,
        shares @ (hz - shares @ hz) ** 2,
        power.max() / power.mean(),
        np.corrcoef(power, before)[0, 1],
        np.sum((power - before) ** 2),
        f50 / f90,
        f85,
        levels.std(),
        stats.skew(levels),
        stats.kurtosis(levels, fisher=False),
        stats.entropy(power[signal.argrelmax(power)], base=10),
        -np.log(np.sum(shares**2)),
        1 - np.sum(shares**2),
    ]


@pytest.mark.parametrize("slow", [slow_mfcc, slow_lpcc, slow_gtcc, slow_nase, slow_osc, slow_ssch])
def test_sets_of_one_frame(slow, audio, frames):
    fast = features(slow.__name__.removeprefix("slow_"), audio)
    np.testing.assert_allclose(fast, [slow(frame) for frame in frames], rtol=1e-5, atol=1e-5)


def test_specblock13(audio, frames):
    slow = [slow_specblock13(frame, frames[max(k - 1, 0)]) for k, frame in enumerate(frames)]
    np.testing.assert_allclose(features("specblock13", audio), slow, rtol=1e-6, atol=1e-9)


def test_hu(audio, frames):
    energies = np.vstack([*(log_density(frame) for frame in frames), np.zeros((4, 75))])
    invariants = [
        [(central_moment(b, 2, 0) + central_moment(b, 0, 2)) / b.sum() ** 2 for b in row]
        for row in blocks_of(energies)
    ]
    slow = dct(invariants, norm="ortho")[:, 1:14]
    np.testing.assert_allclose(features("hu", audio), slow, atol=1e-8)


def test_the_short_transform_is_exact_beside_a_full_scale_tone():
    tone = np.sin(2 * np.pi * 300 * np.arange(441) / RATE)
    np.testing.assert_allclose(moments.log_energies(tone[None])[0], log_density(tone), atol=1e-5)


def test_log_energies_stay_negative_at_full_scale():
    square_waves = np.sign(np.sin(2 * np.pi * np.outer([0, 20, 400], np.arange(441)) / RATE + 1))
    assert moments.log_energies(square_waves).max() < -1


def test_simplified_invariant():
    energies = np.random.default_rng(0).normal(-8, 2, size=(9, 75))
    slow = [[central_moment(b, 2, 0) / b.sum() for b in row] for row in blocks_of(energies)]
    np.testing.assert_allclose(moments.simplified_invariant(energies), slow)


def test_on_steady_sound_only_the_hu_invariant_sees_the_spectrum():
    levels = -np.arange(1.0, 16)
    energies = np.tile(np.repeat(levels, 5), (5, 1))
    np.testing.assert_allclose(moments.hu_invariant(energies)[0], 4 / (25 * levels))
    np.testing.assert_allclose(moments.simplified_invariant(energies), 2)


def test_linear_prediction_recovers_a_known_filter():
    noise = np.random.default_rng(0).normal(size=50_000)
    frame = signal.lfilter([1], [1, -1.2, 0.5], noise)
    np.testing.assert_allclose(moments.linear_prediction(frame[None], order=2), [[1.2, -0.5]], 0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FEATURE_SETS)
@pytest.mark.parametrize(("samples", "count"), [(0, 0), (790, 0), (800, 1), (4000, 8)])
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_short_silent_or_constant_audio_gives_finite_rows(name, samples, count, level):
    rows = features(name, np.full(samples, level, dtype=np.float32), 16000)
    assert rows.shape == (count, 12 if name == "osc" else 13)
    assert np.isfinite(rows).all()
