import tracemalloc

import numpy as np
import pytest

import mixsnr
from mixsnr import InputError
from mixsnr.detectors.papers import hu_moments as moments
from mixsnr.detectors.papers.fast_moments import drop_isolated
from mixsnr.detectors.papers.hu_moments import RATE, frames_of


def bursts(duration_s, rate):
    """Noise that is under the level gate for half of every second."""
    times_s = np.arange(duration_s * rate) / rate
    noise = np.random.default_rng(0).normal(size=len(times_s))
    return (noise * np.where(times_s % 1 < 0.5, 0.1, 0.001)).astype(np.float32)


@pytest.fixture(scope="module")
def detector():
    detector = mixsnr.load_detector("fast-moments")
    rows = detector.features(bursts(3, 16000), 16000)
    detector.fit_frames(rows, np.random.default_rng(0).random(len(rows)) < 0.5)
    return detector


@pytest.mark.parametrize(
    ("hz", "level_dbfs", "passes"),
    [(1000, -39, True), (1000, -41, False), (470, -20, True), (430, -20, False)],
)
def test_gates(detector, hz, level_dbfs, passes):
    tone = np.sqrt(2) * 10 ** (level_dbfs / 20) * np.sin(2 * np.pi * hz * np.arange(441) / RATE)
    assert detector.features(tone, RATE)[:, 0].tolist() == [passes]


def test_rows_describe_the_last_five_frames_with_gated_ones_zeroed(detector):
    audio = bursts(9, RATE)  # crosses a block of the stream
    frames = frames_of(audio, RATE)
    passed = frames.std(axis=1) > 0.01
    energies = np.pad(moments.log_energies(frames) * passed[:, None], ((4, 0), (0, 0)))
    rows = detector.features(audio, RATE)
    assert 0.4 < passed.mean() < 0.6
    assert rows[:, 0].tolist() == [passed[max(k - 4, 0) : k + 1].sum() for k in range(len(frames))]
    expected = moments.coefficients(moments.simplified_invariant(energies))
    np.testing.assert_allclose(rows[:, 1:], expected, atol=1e-9)


def test_the_classifier_is_asked_only_while_a_frame_is_heard():
    detector = mixsnr.load_detector("fast-moments")
    heard = np.column_stack((np.full(4, 5), np.repeat([[0.0], [0], [1], [1]], 13, axis=1)))
    detector.fit_frames(heard, np.array([True, True, False, False]))
    gated = np.zeros(14)
    assert detector.score_frames(np.array([heard[0], gated])).tolist() == [1, 0]


def test_lone_hits_go_and_pairs_stay():
    hits = np.array([1, 0, 0, 1, 0, 1, 1, 0, 1.0])
    assert drop_isolated(hits).tolist() == [0, 0, 0, 0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize("rate", [8820, 16000, 44100])
@pytest.mark.parametrize("size", [7, 441, 65536, 100_001])
def test_any_chunk_size_gives_exactly_the_whole_signals_scores(detector, rate, size):
    audio = bursts(9, rate)
    chunks = [audio[:0], *(audio[start : start + size] for start in range(0, len(audio), size))]
    whole = detector.detect(audio, rate).values
    assert 0.05 < np.mean(whole >= 0.5) < 0.95
    np.testing.assert_array_equal(detector.detect_chunks(iter(chunks), rate).values, whole)


def test_a_longer_stream_takes_no_more_memory_than_its_scores(detector):
    second = bursts(1, 16000)

    def peak_bytes(duration_s):
        tracemalloc.start()
        try:
            detector.detect_chunks((second.copy() for _ in range(duration_s)), 16000)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(120) < peak_bytes(20) + 500_000  # the audio alone would add 6 MB


def test_gates_that_silence_every_target_are_named():
    with pytest.raises(InputError, match="min_level_dbfs"):
        mixsnr.load_detector("fast-moments").fit_frames(
            np.zeros((4, 14)), np.array([True, False, False, False])
        )
