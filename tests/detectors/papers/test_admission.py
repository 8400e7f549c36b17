import numpy as np
import pytest

from mixsnr.detectors.papers.admission import RATE, WINDOW, admit


def windows(*levels):
    return np.repeat(np.array(levels, dtype=np.float32), WINDOW)


def test_a_loud_window_admits_the_next_four():
    audio = windows(0.01, 0.5, *[0.01] * 6, 0.5, 0.01)
    levelled, admitted = admit(audio, RATE, threshold=0.1)
    assert admitted.tolist() == [0, 1, 1, 1, 1, 1, 0, 0, 1, 1]
    assert np.array_equal(levelled[::WINDOW] != 0, admitted)


def test_admitted_audio_is_divided_by_its_running_rms():
    levelled, _ = admit(windows(0, 0.2, 0.6, 0.1), RATE, threshold=0.1)
    assert levelled[::WINDOW] == pytest.approx([0, 0.2 / 0.2, 0.6 / 0.4, 0.1 / 0.3], rel=1e-4)


def test_digital_silence_is_not_admitted_at_any_threshold():
    assert not admit(windows(0, 0, 0), RATE, threshold=0)[1].any()


def test_segments_match_a_frame_by_frame_transform():
    pytest.importorskip("torch", reason="needs the torch extra")
    from mixsnr.detectors.papers.networks import stft_segments

    audio = np.random.default_rng(0).normal(size=4000).astype(np.float32)
    segments = stft_segments(audio)
    assert segments.shape == (4, 16, 64)
    window = np.hanning(129)[:-1]
    for frame in range(16):
        middle = 2 * 768 + 64 * frame + 32
        spectrum = np.abs(np.fft.rfft(audio[middle - 64 : middle + 64] * window))
        expected = np.log1p(spectrum / np.sqrt(window @ window / 2) / 0.03)
        assert segments[2, frame, 1:] == pytest.approx(expected[1:64], abs=1e-3)
