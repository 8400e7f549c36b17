"""The record of what a detector has seen, as the table and the saved file show it."""

import copy
import functools
import json

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

import mixsnr

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")


class Learner:
    def fit(self, examples):
        pass

    def detect(self, audio, sample_rate, other=None):
        return []

    def get_state(self):
        return {}

    def set_state(self, state):
        pass


class Classifier(mixsnr.FrameClassifier):
    """Its `fit` is recorded when the user calls it."""

    get_state, set_state = Learner.get_state, Learner.set_state

    def __init__(self):
        super().__init__(lambda audio, rate: audio[:: rate // 40], DummyClassifier())


@pytest.fixture
def record(tmp_path):
    """Return the record in a detector's saved file, with the checksums of its sources."""

    def read(detector):
        mixsnr.save_detector(detector, tmp_path / "d.npz", force=True)
        with np.load(tmp_path / "d.npz") as arrays:
            training = json.loads(arrays["mixsnr.json"].tobytes())["training"]
        return training | {"sources": {use[2] for use in training["sources"]}}

    return read


@pytest.fixture(scope="module")
def a(tiny_corpus):
    return tiny_corpus.split("validation")


@pytest.fixture(scope="module")
def b(tiny_corpus):
    return tiny_corpus.split("test")


def sources(*parts):
    sha256s = parts[0].sources.set_index("source")["sha256"].to_dict()
    for part in parts[1:]:
        sha256s |= part.sources.set_index("source")["sha256"].to_dict()
    return {sha256s[name] for part in parts for example in part for name in example.sources}


def trained(corpus, detector=None, **options):
    mixsnr.train(corpus, detector := detector or Learner(), **options)
    return detector


def verdict(corpus, detector):
    text = str(mixsnr.evaluate(corpus, detector, split="all"))
    return "leaky" if "LEAKY" in text else "unknown" if "sources unknown" in text else "clean"


def test_records_add_up_and_the_later_task_wins(a, recorded_corpus, record):
    detector = trained(a)
    first = record(detector)
    assert (first["sample_rate"], first["frames_s"]) == (16000, [0.05, 0.025])
    assert (first["sources"], first["material"]["snrs_db"]) == (sources(a), ["0", "15"])
    both = record(trained(recorded_corpus, detector))
    assert both["sources"] == sources(a, recorded_corpus)
    assert (both["sample_rate"], both["builtin_sounds"], both["complete"]) == (8000, True, True)
    assert not record(trained(recorded_corpus))["builtin_sounds"]


@pytest.mark.parametrize("opaque", [iter, lambda examples: [*examples, "b"], lambda _: np.eye(2)])
def test_data_that_does_not_name_its_sources_leaves_the_record_incomplete(a, record, opaque):
    detector = Classifier()
    detector.fit(a)
    assert record(detector)["complete"]
    with pytest.raises((TypeError, AttributeError)):
        detector.fit(opaque(a))
    assert not record(detector)["complete"]


@pytest.mark.parametrize("setting", [None, "fast", 3, 0.5, []])
def test_a_setting_is_not_taken_for_data(a, record, setting):
    detector = Classifier()
    detector.fit(a)
    with pytest.raises(TypeError):
        detector.fit(a, setting)
    assert record(detector)["complete"]


def test_validation_and_an_opened_stream_are_on_the_record(tiny_corpus, a, record):
    drawn = []

    class Validating(Learner):
        def fit(self, examples, validation):
            pass

    class Streaming(Learner):
        opens = False

        def fit(self, examples, stream):
            if self.opens:
                drawn.extend(stream(seed=seed)[0] for seed in (0, 1))

    stored, streaming = sources(tiny_corpus.split("train")), Streaming()
    validating = Validating()
    mixsnr.evaluate(tiny_corpus, validating)
    assert record(validating)["sources"] == stored | sources(a)
    assert record(trained(tiny_corpus, streaming))["sources"] == stored
    streaming.opens = True
    assert record(trained(tiny_corpus, streaming))["sources"] > stored and len(drawn) == 2


@pytest.mark.parametrize(("afresh", "keeps"), [(True, False), (False, True), ("yes", True)])
def test_earlier_sources_are_dropped_only_when_fit_is_known_to_start_afresh(
    a, b, record, afresh, keeps
):
    detector = Learner()
    detector.mixsnr_starts_afresh = afresh
    found = record(trained(b, trained(a, detector)))["sources"]
    assert found == (sources(a, b) if keeps else sources(b))


@pytest.mark.parametrize(
    ("warm_start", "fitted", "complete"),
    [(True, True, False), (True, False, True), (False, True, True)],
)
def test_only_a_fitted_estimator_that_resumes_brings_unknown_sources(
    a, record, warm_start, fitted, complete
):
    detector = Learner()
    detector.name, detector.model = "mine", LogisticRegression(warm_start=warm_start)
    if fitted:
        detector.model.fit([[0], [1]], [0, 1])
    assert record(trained(a, detector))["complete"] == complete


def test_a_fit_that_fails_adds_to_the_record_even_if_it_starts_afresh(a, b, record):
    class Failing(Learner):
        mixsnr_starts_afresh = True

        def fit(self, examples):
            assert len(examples) == len(a)

    detector = trained(a, Failing())
    with pytest.raises(mixsnr.DetectorError):
        trained(b, detector)
    assert record(detector)["sources"] == sources(a, b)


def test_a_wrapper_has_the_sources_of_what_it_holds_but_not_its_rate(a, b, recorded_corpus):
    rates = set()

    class Network:
        def load_state_dict(self):
            pass

    class Holder:
        def __init__(self, *parts):
            self.__dict__.update({f"part{i}": part for i, part in enumerate(parts)})

        def detect(self, audio, sample_rate):
            rates.add(sample_rate)
            return []

    leaky, clean = trained(a), trained(recorded_corpus)

    def tag(windows):
        return leaky and np.zeros(len(windows))

    for wrapper, expected in (
        (leaky.detect, "leaky"),
        (clean.detect, "clean"),
        (Learner().detect, "unknown"),
        (Holder(clean, leaky.detect), "leaky"),
        (lambda audio, rate: clean and leaky and [], "leaky"),
        (functools.partial(lambda given, audio, rate: clean and [], leaky), "leaky"),
        (functools.partial(clean.detect, other=leaky), "leaky"),
        (mixsnr.WindowClassifier(tag), "leaky"),
        (Holder(clean), "clean"),
        (Holder(clean, Network()), "unknown"),
        (Holder(Learner, np, 3, Holder()), "clean"),
        (Holder(mixsnr.train(a, Learner)), "leaky"),
    ):
        assert verdict(a, wrapper) == expected, wrapper
    assert rates == {16000}


SCRIPT = """
from scipy.stats import zscore

class Settings(dict):
    __getattr__ = dict.__getitem__

settings = Settings(events=[])

def unused(audio, rate):
    return settings.events if audio.shape else zscore(audio)

def in_a_comprehension(audio, rate):
    return [event for half in (audio[:9], audio[9:]) for event in shape.detect(half, rate)]

def through_a_helper(audio, rate):
    return ensemble(audio, rate)

def ensemble(audio, rate):
    return members["first"].detect(audio, rate)

class FromAGlobal:
    def detect(self, audio, rate):
        return shape.detect(audio, rate)
"""


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("unused", "clean"),  # it has an attribute of that name, and not the variable
        ("in_a_comprehension", "leaky"),
        ("through_a_helper", "leaky"),
        ("FromAGlobal", "leaky"),
    ],
)
def test_a_trained_detector_is_found_just_where_a_script_uses_it(a, name, expected):
    leaky = trained(a)
    exec(SCRIPT, script := {"shape": leaky, "members": {"first": leaky}})
    assert verdict(a, script[name]) == expected


def test_a_record_is_incomplete_once_its_object_has_changed(a, record):
    detector = Learner()
    detector.weights = np.zeros(3)
    trained(a, detector)
    assert record(detector) == record(copy.deepcopy(detector))
    assert record(detector)["complete"]
    detector.weights[1] = 1
    assert not record(detector)["complete"] and record(detector)["sources"] == sources(a)
