import numpy as np
import pytest
from scipy import stats

from mixsnr.detectors.papers import descriptors

BINS_HZ = np.array([0.0, 100, 200, 300, 400])
# A flat spectrum; shares of 1/4 and 3/4 in two peaks; silence.
POWER = np.array([[2.0, 2, 2, 2, 2], [0, 1, 0, 3, 0], [0, 0, 0, 0, 0]])
TWO_PEAKS_NATS = -(0.25 * np.log(0.25) + 0.75 * np.log(0.75))


@pytest.mark.parametrize(
    ("describe", "expected"),
    [
        (lambda power: descriptors.centroid(power, BINS_HZ), [200, 250, 0]),
        (lambda power: descriptors.central_moment(power, BINS_HZ, order=2), [20_000, 7500, 0]),
        (lambda power: descriptors.rolloff(power, BINS_HZ), [400, 300, 0]),
        (lambda power: descriptors.f50_over_f90(power, BINS_HZ), [0.5, 1, 0]),
        (descriptors.crest_factor, [1, 3.75, 0]),
        (descriptors.flatness, [1, 0, 1]),
        (descriptors.flux, [0, 14, 10]),
        (descriptors.entropy, [np.log2(5), TWO_PEAKS_NATS / np.log(2), 0]),
        (descriptors.peak_entropy, [0, TWO_PEAKS_NATS / np.log(10), 0]),
        (descriptors.renyi_entropy, [np.log(5), -np.log(10 / 16), 0]),
        (descriptors.tsallis_entropy, [4 / 5, 6 / 16, 0]),
    ],
)
def test_descriptors_of_spectra_worked_by_hand(describe, expected):
    np.testing.assert_allclose(describe(POWER), expected, atol=1e-6)
    assert describe(POWER[:0]).shape == (0,)


def test_turbulence_is_the_correlation_with_the_frame_before():
    power = np.random.default_rng(0).random((4, 30))
    expected = [1, *np.diag(np.corrcoef(power), k=1)]
    np.testing.assert_allclose(descriptors.turbulence(power), expected)


def test_shape_statistics_match_scipy():
    values = np.random.default_rng(0).exponential(size=(4, 30))
    expected = values.std(axis=1), stats.skew(values, 1), stats.kurtosis(values, 1, fisher=False)
    np.testing.assert_allclose(descriptors.shape_statistics(values), expected)


def test_a_constant_row_has_no_shape():
    np.testing.assert_array_equal(descriptors.shape_statistics(np.full((1, 513), -119.9)), 0)
