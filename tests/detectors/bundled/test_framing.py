import numpy as np
import pytest
from scipy.signal import periodogram

from mixsnr.detectors.bundled.spectra import (
    in_blocks,
    power_spectra,
    resample,
    split_frames,
    stream_frames,
)


@pytest.mark.parametrize(("samples", "count"), [(0, 0), (4, 0), (5, 1), (7, 1), (8, 2)])
def test_only_whole_frames_count(samples, count):
    frames = split_frames(np.arange(samples), length=5, hop=3)
    assert frames.shape == (count, 5)
    assert frames.tolist() == [list(range(3 * k, 3 * k + 5)) for k in range(count)]


@pytest.mark.parametrize("n_fft", [441, 1024])
def test_power_spectra_are_periodograms(n_fft):
    frames = np.random.default_rng(0).normal(size=(3, 441))
    window = np.kaiser(441, 3.5)
    _, expected = periodogram(frames, window=window, nfft=n_fft, detrend=False)
    np.testing.assert_allclose(power_spectra(frames, window=window, n_fft=n_fft), expected)


def test_resampling_keeps_a_tone_in_place():
    def tone(rate):
        return np.sin(2 * np.pi * 500 * np.arange(rate) / rate)

    resampled = resample(tone(16000), 16000, to_rate=8820)
    np.testing.assert_allclose(resampled[500:-500], tone(8820)[500:-500], atol=1e-3)


@pytest.mark.parametrize("count", [0, 3, 10])
def test_blocks_give_the_answer_for_the_whole(count):
    rows = np.arange(2 * count).reshape(count, 2)
    np.testing.assert_array_equal(in_blocks(np.fliplr, rows, size=3), np.fliplr(rows))


def test_a_block_is_given_the_rows_before_it():
    def rise(block):
        return np.diff(block, prepend=block[:1])

    squares = np.arange(10) ** 2
    np.testing.assert_array_equal(in_blocks(rise, squares, size=3, history=1), rise(squares))


@pytest.mark.parametrize("rate", [8000, 8820, 44100])
@pytest.mark.parametrize("samples", [0, 100, 65536, 150_000])
def test_streamed_frames_are_those_of_the_whole_signal(rate, samples):
    audio = np.random.default_rng(0).normal(size=samples).astype(np.float32)
    batches = stream_frames(np.array_split(audio, 7), rate, to_rate=8820, length=441, hop=221)
    expected = split_frames(resample(audio, rate, to_rate=8820), length=441, hop=221)
    np.testing.assert_allclose(np.concatenate(list(batches)), expected, atol=1e-5)
