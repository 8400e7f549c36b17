"""A long recording in pieces gives what it gives whole."""

import tracemalloc

import numpy as np
import pytest
from support import RATE, noise, write

import mixsnr
from mixsnr.audio.frames import runs
from mixsnr.detectors import model
from mixsnr.labels.annotation import Event


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr(model, "LONG_S", 40)
    monkeypatch.setattr(model, "_MARGIN_S", 12)


@pytest.mark.parametrize("hop_s", [0.025, 0.048, 221 / 8820, 2468 / 11025])
@pytest.mark.parametrize("samples", [1000, 40_000, 40_001, 56_000, 200_123])
def test_every_frame_is_kept_once_and_in_its_place(hop_s, samples):
    def clock(audio):
        """Each frame's score is the time at which it starts in the recording."""
        count = int(len(audio) / 1000 / hop_s)
        return mixsnr.Scores(audio[0] / 1000 + hop_s * np.arange(count), hop_s)

    audio = np.arange(samples, dtype=np.float32)
    joined = model._in_pieces(clock, np.array_split(audio, 7), 1000)
    assert abs(len(joined.values) - len(clock(audio).values)) <= 1
    np.testing.assert_allclose(joined.values, hop_s * np.arange(len(joined.values)), atol=0.005)


@pytest.mark.parametrize("longest", [30, 300, 6000])
def test_events_at_a_seam_are_neither_lost_nor_doubled(longest):
    rng = np.random.default_rng(longest)
    audio = np.repeat(np.arange(4000) % 2, rng.integers(10, longest, 4000))[:50_000]

    def loud(audio):
        """No two pieces quite agree on an event's times."""
        spans_s = runs(audio > 0) / 100
        return [Event(*span, "") for span in spans_s + rng.uniform(-0.02, 0.02, spans_s.shape)]

    found = model._in_pieces(loud, [audio], 100)
    np.testing.assert_allclose([event[:2] for event in found], runs(audio > 0) / 100, atol=0.021)


def test_a_bundled_detector_finds_the_same_in_less_memory(
    tmp_path, tiny_corpus, saved_gbm, monkeypatch
):
    detector = mixsnr.load_detector(saved_gbm)
    audio = np.concatenate([example.audio for example in tiny_corpus][1::2])
    path = write(tmp_path / "long.wav", audio, 16000)

    def run():
        tracemalloc.start()
        try:
            return mixsnr.detect(path, detector), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    cut, cut_bytes = run()
    monkeypatch.setattr(model, "LONG_S", 600)
    whole, whole_bytes = run()
    assert len(whole) > 20
    assert cut[["onset", "offset"]].equals(whole[["onset", "offset"]])
    assert cut_bytes < whole_bytes / 2


def test_a_users_detector_hears_the_whole_recording():
    found = mixsnr.detect(noise(50, 0), lambda a, r: [(0, 1, len(a) / r)], sample_rate=RATE)
    assert found["score"].tolist() == [50]
