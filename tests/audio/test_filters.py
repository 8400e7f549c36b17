import numpy as np
import pytest
from scipy import signal
from support import db, noise, tone

from mixsnr.audio.filters import COLOUR_BANDS_HZ, Response, band_filter, colour_filter, convolve
from mixsnr.audio.levels import LevelMeter, level_filter

# IEC 61672-1, table 3, by the number n of the band at 1000 * 10^(n/10) Hz.
A_TABLE_DB = {
    **{-17: -50.5, -15: -39.4, -12: -26.2, -10: -19.1, -9: -16.1, -6: -8.6, -3: -3.2, 0: 0},
    **{3: 1.2, 4: 1.3, 6: 1.0, 8: -0.1, 9: -1.1, 10: -2.5, 12: -6.6, 13: -9.3},
}


def response_at(response, hz, rate):
    """The complex gain, with time zero where the response says that it is."""
    times_s = (np.arange(len(response.taps)) - response.lead) / rate
    return np.exp(-2j * np.pi * np.outer(hz, times_s)) @ response.taps


def weighted_db(audio, weighting, rate, blocks=1):
    parts = np.array_split(audio.astype(np.float32), blocks)
    return db(LevelMeter(level_filter(weighting, None, rate), len(audio)).over(parts).power)


def test_convolution_equals_the_direct_sum_at_any_lengths():
    rng = np.random.default_rng(0)
    lengths = [(1, 1), (3, 900), (3, 1), (5000, 1), (386, 129), (387, 129)]
    for samples, taps in [*lengths, *rng.integers(1, [20000, 700], (20, 2))]:
        a, b = (rng.normal(size=n).astype(np.float32) for n in (samples, taps))
        np.testing.assert_allclose(convolve(a, b), np.convolve(a, b), atol=2e-4)


def test_any_part_of_a_filtered_track_is_that_part_of_the_whole():
    rng = np.random.default_rng(1)
    track, taps = (rng.normal(size=n).astype(np.float32) for n in (5000, 301))
    track[:20] = track[2010:4800] = 0
    response = Response(taps, 40)
    silent = np.convolve(track, taps)[40:5040]
    mirrored = np.convolve(np.pad(track, (260, 40), mode="reflect"), taps, mode="valid")
    for start, stop in [
        (0, 5000),
        (0, 7),
        (100, 2000),
        (2100, 2500),
        (3000, 4000),
        (3000, 4790),
        (4990, 5000),
    ]:
        for read, whole in ((response.read, silent), (response.read_mirrored, mirrored)):
            part = read(lambda a, b: track[a:b], 5000, start, stop)
            np.testing.assert_allclose(part, whole[start:stop], atol=1e-4)


def test_a_band_filter_has_the_gain_of_butterworth_and_no_phase():
    hz = np.array([150, 250, 300, 400, 1000, 3000, 3400, 5000])
    expected = np.ones(len(hz))
    for cutoff, kind in ((300, "high"), (3400, "low")):
        expected *= abs(signal.freqs(*signal.butter(8, cutoff, kind, analog=True), hz)[1])
    found = response_at(band_filter(300, 3400, 16000), hz, 16000)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_colour_passes_through_the_gains_that_the_manifests_give():
    gains_db = [4, -3, 6, 0, -8, 2, 5, -4]
    found = response_at(colour_filter(gains_db, 44100), COLOUR_BANDS_HZ, 44100)
    np.testing.assert_allclose(20 * np.log10(found.real), gains_db, atol=0.3)
    np.testing.assert_allclose(found.imag, 0, atol=1e-4)


@pytest.mark.parametrize("rate", [16000, 48000])
def test_a_weighting_follows_the_standards_table(rate):
    table = {1000 * 10 ** (n / 10): gain for n, gain in A_TABLE_DB.items()}
    hz = [each for each in table if each < rate / 2]
    found = 20 * np.log10(abs(response_at(level_filter("A", None, rate), hz, rate)))
    np.testing.assert_allclose(found, [table[each] for each in hz], atol=0.1)


@pytest.mark.parametrize("rate", [16000, 44100, 48000])
def test_k_weighting_gives_pyloudnorms_loudness_on_steady_sounds(rate):
    meter = pytest.importorskip("pyloudnorm").Meter(rate)
    for audio in (noise(2, 0, rate=rate), *(tone(2, hz, rate=rate) for hz in (100, 997, 5000))):
        expected = meter.integrated_loudness(audio)
        assert weighted_db(audio, "K", rate) == pytest.approx(expected, abs=0.1)


def test_a_weighted_level_does_not_depend_on_the_blocks():
    audio = noise(1, 0) * np.linspace(0, 1, 8000)
    assert weighted_db(audio, "A", 8000, 37) == pytest.approx(
        weighted_db(audio, "A", 8000), abs=1e-4
    )
