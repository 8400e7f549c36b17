"""Whatever a detector has seen, by any route, is on its record."""

import threading
from functools import partial

import numpy as np
import pytest
from kept_formats import packed
from sklearn.ensemble import RandomForestClassifier
from support import counts, notes_of, oracle, write_recipe

import mixsnr

KNN = "mfcc-knn[max_frames=500]"
UNKNOWN = "training sources unknown"


class Memory:
    """Recognises the very audio that it has learnt, and never forgets any."""

    def __init__(self):
        self.known = {}

    def fit(self, examples):
        self.known |= {example.audio[:64].tobytes(): example.targets for example in examples}

    def detect(self, audio, sample_rate):
        return self.known.get(audio[:64].tobytes(), [])


def verdict(results):
    return bool(results.pooled["leaky"][0]), UNKNOWN in " ".join(notes_of(results))


def test_training_in_python_is_recorded(tiny_corpus, tmp_path):
    detector = mixsnr.load_detector(KNN)
    for examples, leaky in (
        (tiny_corpus.split("test")[:2], True),
        (tiny_corpus.split("validation"), False),
    ):
        detector.fit(examples)
        mixsnr.save_detector(detector, tmp_path / "m.npz", force=True)
        routes = [
            tmp_path / "m.npz",
            detector.detect,
            lambda a, r: detector.detect(a, r),
            partial(detector.detect),
        ]
        results = mixsnr.evaluate(tiny_corpus, routes)
        assert results.pooled["leaky"].tolist() == [leaky] * 4
        assert [d["training_sources"] for d in results.info["detectors"]] == ["known"] * 4


def test_what_cannot_be_known_is_said(tiny_corpus, tmp_path):
    own, from_iterator, from_frames = Memory(), *(mixsnr.load_detector("mfcc-knn") for _ in "ab")
    own.fit(tiny_corpus[:1])
    band = mixsnr.FrameClassifier(
        level, RandomForestClassifier(2, warm_start=True).fit([[0], [1]], [0, 1]), length_s=0.025
    )
    from_iterator.fit(np.array(tiny_corpus[:1], dtype=object))
    from_frames.fit(tiny_corpus[:1])
    from_frames.fit_frames(np.eye(13), np.arange(13) < 6)
    mixsnr.save_detector(from_frames, tmp_path / "m.npz")
    for detector in (
        own.detect,
        lambda a, r: own.detect(a, r),
        from_iterator.detect,
        tmp_path / "m.npz",
        band,
    ):
        with pytest.warns(mixsnr.Caveat, match=UNKNOWN):
            results = mixsnr.evaluate(tiny_corpus, detector)
        assert UNKNOWN in str(results)
        assert results.info["detectors"][0]["training_sources"] == "unknown"
    results = mixsnr.evaluate(tiny_corpus, ["energy", Memory, lambda a, r: []])
    assert UNKNOWN not in str(results)
    assert [d["training_sources"] for d in results.info["detectors"]] == [
        "none",
        "known",
        "unknown",
    ]


def level(audio, sample_rate):
    return np.log(audio.reshape(-1, 400).var(axis=1))


@pytest.mark.filterwarnings("ignore:Warm-start")
def test_an_object_that_one_evaluation_trained_starts_the_folds_of_the_next_afresh(tiny_corpus):
    def forest():
        trees = RandomForestClassifier(3, warm_start=True, random_state=0)
        return mixsnr.FrameClassifier(level, trees, length_s=0.025, max_frames=2000)

    for make in (Memory, forest):
        used = make()
        mixsnr.evaluate(tiny_corpus, used)
        again, fresh = (mixsnr.evaluate(tiny_corpus, d, protocol="k-fold") for d in (used, make()))
        assert counts(again) == counts(fresh)
        assert verdict(again) == (False, False)


def test_an_object_that_was_changed_since_is_copied_as_it_is_and_marked(tiny_corpus):
    used = Memory()
    mixsnr.evaluate(tiny_corpus, used)
    used.setting = "new"
    results = mixsnr.evaluate(tiny_corpus, used, protocol="k-fold")
    assert results.pooled["sen"][0] > 0.3 and verdict(results) == (True, False)


def test_a_second_training_in_place_adds_to_the_record(tiny_corpus):
    used = Memory()
    assert verdict(mixsnr.evaluate(tiny_corpus, used, train_on=tiny_corpus.split("test")))[0]
    assert verdict(mixsnr.evaluate(tiny_corpus, used))[0]
    bundled = mixsnr.load_detector(KNN)
    bundled.fit(tiny_corpus.split("test")[:1])
    assert verdict(mixsnr.evaluate(tiny_corpus, bundled)) == (False, False)  # it starts afresh


def test_an_object_without_attributes_is_of_unknown_training(tiny_corpus):
    class Bare:
        __slots__ = ()

        def fit(self, examples):
            pass

        def detect(self, audio, sample_rate):
            return []

    assert verdict(mixsnr.evaluate(tiny_corpus, Bare)) == (False, False)
    assert verdict(mixsnr.evaluate(tiny_corpus, Bare, split="train")) == (True, False)
    assert verdict(mixsnr.evaluate(tiny_corpus, bare := Bare())) == (False, True)
    assert verdict(mixsnr.evaluate(tiny_corpus, bare.detect, split="train")) == (False, True)


MINE = """
import numpy as np

class Mine:
    def __init__(self):
        self.heard, self.calls = [], 0

    def fit(self, examples):
        self.heard += [example.samples for example in examples]

    partial_fit = fit

    def detect(self, audio, sample_rate):
        self.calls += 1
        return []

    def get_state(self):
        return {}

    def set_state(self, state):
        pass
"""


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("evaluated_before", [False, True])
def test_a_users_class_is_left_alone_and_training_out_of_sight_is_noticed(
    tiny_corpus, tmp_path, method, evaluated_before
):
    (tmp_path / "mine.py").write_text(MINE, encoding="utf-8")
    detector = mixsnr.load_detector(f"{tmp_path / 'mine.py'}:Mine")
    kind = type(detector)
    if evaluated_before:
        for route in (detector, detector.detect, detector.detect):  # counting calls is no learning
            assert verdict(mixsnr.evaluate(tiny_corpus, route)) == (False, False)
            mixsnr.detect(tiny_corpus[0].audio, detector, sample_rate=16000)
    getattr(detector, method)(tiny_corpus.split("test"))
    mixsnr.save_detector(detector, tmp_path / "m.npz")
    loaded = mixsnr.load_detector(tmp_path / "m.npz", code=kind)
    for route, options in (
        (detector.detect, {}),
        (lambda a, r: detector.detect(a, r), {}),
        (loaded, {}),
        (loaded.detect, {"threshold": 0.1}),
        (detector, {"protocol": "k-fold"}),
        (detector, {}),
    ):
        assert any(verdict(mixsnr.evaluate(tiny_corpus, route, **options))), (route, options)
    for name in ("fit", "partial_fit", "detect", "set_state"):
        function = vars(kind)[name]
        assert function.__code__.co_filename.endswith("mine.py") and not vars(function)


def test_an_object_that_cannot_be_pickled_is_known_only_while_we_hold_it(tiny_corpus):
    class Locked(Memory):
        def __init__(self):
            self.known, self.lock = {}, threading.Lock()

    assert verdict(mixsnr.evaluate(tiny_corpus, locked := Locked())) == (False, False)
    assert verdict(mixsnr.evaluate(tiny_corpus, locked.detect)) == (False, True)
    assert verdict(mixsnr.evaluate(tiny_corpus, locked.detect, split="train"))[0]


def test_validation_is_on_the_record_when_fit_or_tuning_saw_it(tiny_corpus):
    class Stopping(Memory):
        def fit(self, examples, validation):
            self.known[b""] = len(validation)

        def detect(self, audio, sample_rate):
            return level(audio, sample_rate)[1:]

    class Plain(Stopping):
        def fit(self, examples):
            pass

    for kind, threshold, leaky in (
        (Plain, 0.5, False),
        (Plain, "tune", True),
        (Stopping, 0.5, True),
    ):
        mixsnr.evaluate(tiny_corpus, detector := kind(), threshold=threshold)
        assert (
            verdict(mixsnr.evaluate(tiny_corpus, detector.detect, split="validation"))[0] == leaky
        )


def test_a_threshold_tuned_on_scored_sources_is_a_leak(tiny_corpus):
    def leaky(corpus=tiny_corpus, **options):
        return verdict(mixsnr.evaluate(corpus, "energy", **options))[0]

    assert leaky(protocol="blocks", split="validation", threshold="tune")
    assert not leaky(protocol="blocks", split="validation")
    assert not leaky(protocol="k-fold", threshold="tune")
    assert leaky(
        tiny_corpus.split("validation"), split="all", train_on=tiny_corpus, threshold="tune"
    )
    assert not leaky(
        tiny_corpus.split("train"), split="all", train_on=tiny_corpus, threshold="tune"
    )


def test_backgrounds_divided_in_time_leak_where_the_shares_overlap(clips):
    def build(name, train, label):
        recipe = write_recipe(
            clips,
            top=f'target = "{label}"\nsplits = {{ train = {train}, test = {1 - train} }}',
            backgrounds='disjoint = "time"\nreuse = true\nsource = "one"',
            scenes=f'count = 4\nevents = ["{label}"]',
        )
        return mixsnr.build(recipe, clips / name)

    (clips / "one/hum").mkdir(parents=True)
    (clips / "backgrounds/hum/h0.wav").rename(clips / "one/hum/h0.wav")
    scored = build("scored", 0.5, "cough")
    for share, leaky in ((0.25, False), (0.5, False), (0.75, True)):
        results = mixsnr.evaluate(scored, Memory, train_on=build(f"t{share}", share, "speech"))
        assert verdict(results) == (leaky, False)
    assert not verdict(mixsnr.evaluate(scored, Memory))[0]


def test_the_record_in_a_format_1_file_still_marks_a_leak(tiny_corpus, tmp_path):
    detector = mixsnr.load_detector("mfcc-knn")
    detector.fit(tiny_corpus[:1])
    source = tiny_corpus.sources.query("split == 'test' and kind == 'event'").iloc[0]
    for keys, expected in (
        ([f"{source.sha256}|None|None|"], (True, False)),
        ([f"{source.group}|"], (True, False)),
        (["someone|", "0" * 64 + "|1.0|2.0|"], (False, False)),
        (["0" * 64 + "|None|None|train"], (False, True)),
    ):
        training = {
            "sample_rate": 16000,
            "target": ["cough"],
            "builtin_sounds": True,
            "sources": keys,
        }
        header = {"format_version": 1, "detector": "mfcc-knn", "options": {}, "training": training}
        text = packed(header)
        np.savez(tmp_path / "m.npz", **detector.get_state(), **{"mixsnr.json": text})
        assert verdict(mixsnr.evaluate(tiny_corpus, tmp_path / "m.npz")) == expected


def test_another_task_than_the_one_learnt_is_a_caveat(tiny_corpus, recordings):
    class Always(Memory):
        def detect(self, audio, sample_rate):
            return [(0, 1)]

    mixsnr.evaluate(tiny_corpus, trained := Always())
    assert "learnt" not in str(mixsnr.evaluate(tiny_corpus, trained.detect))
    with pytest.warns(mixsnr.Caveat, match="it learnt cough, and is scored on speech"):
        mixsnr.evaluate(tiny_corpus, trained.detect, target="speech")
    notes = " ".join(notes_of(mixsnr.evaluate(recordings, trained.detect)))
    assert "trained at 16000 Hz" in notes and "built-in synthetic" in notes
    assert notes_of(mixsnr.evaluate(recordings, oracle(recordings, lambda e: e.targets))) == []


def test_a_fit_that_fails_keeps_the_earlier_record(tiny_corpus):
    detector = mixsnr.load_detector(KNN)
    detector.fit(tiny_corpus.split("test")[:1])
    with pytest.raises(ValueError):
        detector.fit([])
    assert verdict(mixsnr.evaluate(tiny_corpus, detector.detect))[0]
