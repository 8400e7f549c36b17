import math
import pickle
import tracemalloc

import numpy as np
import pytest
from support import counts, tone, write

import mixsnr
from mixsnr import WindowClassifier


def slow_windows(audio, length, hop):
    """Each is centred on its own hop, and holds silence outside the audio."""
    starts = [k * hop - (length - hop) // 2 for k in range(math.ceil(len(audio) / hop))]
    return [
        [audio[i] if 0 <= i < len(audio) else 0 for i in range(start, start + length)]
        for start in starts
    ]


def level(windows):
    return np.abs(windows).mean(axis=1)


def test_the_windows_are_those_of_a_slow_loop_however_the_audio_is_cut():
    rng = np.random.default_rng(0)
    for _ in range(400):
        samples, length, hop, size = (int(rng.integers(*r)) for r in [(0, 90), *[(1, 14)] * 3])
        audio, batches = np.arange(1, samples + 1, dtype=np.float32), []

        def function(windows, batches=batches):
            batches.append(windows.tolist())
            first = windows[:, 0].copy()
            windows[:] = -1  # a model may normalise in place
            return first

        detector = WindowClassifier(
            function, window_s=length / 1000, hop_s=hop / 1000, batch_size=size
        )
        chunks = np.split(audio, np.sort(rng.integers(0, samples + 1, rng.integers(6))))
        scores = detector.detect_chunks(iter(chunks), 1000)
        expected = slow_windows(audio, length, hop)
        assert [window for batch in batches for window in batch] == expected
        assert all(len(batch) == size for batch in batches[:-1]) and all(batches)
        assert all(len(batch) <= size for batch in batches)
        assert scores.values.tolist() == [window[0] for window in expected]


@pytest.mark.parametrize("window_s, hop_s", [(1, 0.1), (0.96, 0.0333), (0.2, 0.2)])
def test_a_score_belongs_to_the_centre_of_its_window_at_any_rate(tmp_path, window_s, hop_s):
    audio = np.zeros(44100 * 200)
    audio[44100 * 190 : 44100 * 193] = tone(3, 500, rate=44100, level=math.pi / 4)
    path = write(tmp_path / "a.wav", audio, 44100)
    shapes = set()

    def function(windows):
        shapes.add(windows.shape[1])
        return 2 * level(windows)  # 0.5 where half of a window is the tone

    detector = WindowClassifier(function, window_s=window_s, hop_s=hop_s, sample_rate=8000)
    ((onset_s, offset_s),) = mixsnr.detect(path, detector)[["onset", "offset"]].values
    assert shapes == {round(8000 * window_s)}
    assert (onset_s, offset_s) == pytest.approx((190, 193), abs=0.04)
    assert detector.detect(audio, 44100).hop_s == round(8000 * hop_s) / 8000


def test_a_long_recording_keeps_only_the_scores_that_are_wanted(tmp_path):
    path = write(tmp_path / "night.wav", np.zeros(1000 * 3600), 1000)
    labels = [f"class {n}" for n in range(526)] + ["Cough"]
    detector = WindowClassifier(lambda w: np.ones((len(w), 527), np.float32), labels=labels)
    tracemalloc.start()
    found = mixsnr.detect(path, detector, target="hack", label_map={"Cough": "hack"})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["event_label"].tolist() == ["hack"]
    assert peak_bytes < 36000 * 527 * 4 / 4


@pytest.mark.parametrize(
    "function, options, words",
    [
        (
            lambda w: np.ones((len(w), 3)),
            {},
            r"shape \(10, 3\) for 10 windows, and it has no labels",
        ),
        (lambda w: np.ones((2, len(w))), {"labels": ["a", "b"]}, r"shape \(2, 10\).* 2 labels"),
        (lambda w: 0.5, {}, r"shape \(\) for 10 windows"),
        (lambda w: np.full(len(w), np.nan), {}, "NaN"),
        (level, {"labels": {0: "a"}}, "a list with a name for each column"),
        (level, {"labels": "cough"}, "a list with a name for each column"),
        (level, {"labels": ["a", "a"]}, "holds 'a' twice"),
        (level, {"hop_s": 0}, "hop_s is 0"),
        (level, {"window_s": 16000}, "window_s is 16000. Give seconds"),
        (level, {"batch_size": 0}, "batch_size is 0"),
        (level, {"sample_rate": 16}, "the sample rate is 16"),
        ("model.onnx", {}, "Give it a function"),
    ],
)
def test_what_cannot_be_right_is_refused(function, options, words):
    with pytest.raises(mixsnr.InputError, match=words):
        WindowClassifier(function, **options).detect(np.zeros(8000), 8000)


def test_a_batch_of_one_may_come_back_squeezed():
    detector = WindowClassifier(
        lambda w: np.tile([0.2, 0.7], (len(w), 1)).squeeze(), labels=["a", "b"], batch_size=3
    )
    assert detector.detect(np.zeros(400), 1000).values.tolist() == [[0.2, 0.7]] * 4


def test_it_scores_as_its_scores_do_in_workers_and_in_a_subclass(tiny_corpus):
    detector = WindowClassifier(level, window_s=0.1, hop_s=0.05, sample_rate=8000)

    class Deaf(WindowClassifier):
        def detect(self, audio, sample_rate):
            return []

    plain = mixsnr.evaluate(tiny_corpus, lambda a, rate: detector.detect(a, rate), threshold=0.03)
    sent = pickle.loads(pickle.dumps(detector))
    assert counts(mixsnr.evaluate(tiny_corpus, sent, threshold=0.03)) == counts(plain)
    assert 0 < plain.pooled["sen"][0] < 1
    assert mixsnr.evaluate(tiny_corpus, Deaf(level), threshold=0.03).pooled["tp"][0] == 0


def test_a_model_inside_its_function_has_unknown_training_sources(tiny_corpus):
    class Network:
        def load_state_dict(self):
            pass

    network = Network()
    results = mixsnr.evaluate(tiny_corpus, WindowClassifier(lambda w: network and level(w)))
    assert "training sources unknown" in results.to_latex()
