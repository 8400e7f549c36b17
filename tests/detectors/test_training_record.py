"""The record of what a detector has seen, on bare examples with no audio."""

import copy
import functools
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from mixsnr.audio.api import FrameGrid
from mixsnr.corpus.api import Example, Material, SourceUse
from mixsnr.detectors.record import (
    fit_on_record,
    own_training,
    records_training,
    set_training,
    training_of,
)
from mixsnr.detectors.training import UNKNOWN, Training, seen_in

AT_0_DB = Material(snrs_db=frozenset([(0, 0)]))


def uses(names):
    return frozenset(SourceUse(name, "", name) for name in names)


def example(names, builtin=False):
    grid = FrameGrid(1000, 0.1, 0.1)
    bare = Example("m", "s", "train", 0, 1000, 1000, (), ("cough",), grid, None)
    return replace(bare, _sources=tuple(uses(names)), _builtin_sounds=builtin)


def record(names, **more):
    return Training(
        uses(names),
        **{
            "sample_rate": 1000,
            "target": ("cough",),
            "frames_s": (0.1, 0.1),
            "material": AT_0_DB,
            **more,
        },
    )


class Learner:
    def fit(self, *data, **named):
        return "fitted"

    def detect(self):
        pass


def learn(detector, *data, **named):
    assert fit_on_record(detector, detector.fit, data, named)[0] == "fitted"
    return own_training(detector)


def trained(names):
    learn(detector := Learner(), [example(names)])
    return detector


def test_records_add_up_and_the_later_task_wins():
    first = record("a", builtin_sounds=True)
    later = record("b", complete=False, sample_rate=8000, target=("snore",))
    assert first.then(later) == replace(later, sources=uses("ab"), builtin_sounds=True)
    assert later.then(first) == replace(first, sources=uses("ab"), complete=False)
    assert first.then(Training()) == first == Training().then(first)


def test_what_data_put_on_the_record():
    assert seen_in([example("a"), example("bc", True)]) == record("abc", builtin_sounds=True)
    assert seen_in([example("a")]) == record("a")
    for setting in (None, "fast", 3, 0.5, []):
        assert seen_in(setting) == Training()
    for opaque in (
        iter([example("a")]),
        [example("a"), example("")],
        [example("a"), "b"],
        np.eye(2),
    ):
        assert seen_in(opaque) == UNKNOWN


def test_a_stream_puts_all_of_its_sources_on_the_record_once_it_is_opened():
    class Stream(list):
        def source_uses(self):
            return uses("xyz")

        def material(self):
            return AT_0_DB

    class Streaming(Learner):
        def fit(self, examples, stream):
            assert [stream(seed)[0].sources for seed in (0, 1)] == [("x",), ("y",)]
            return "fitted"

    def stream(seed):
        return Stream([example("xy"[seed])])

    assert learn(Streaming(), [example("a")], stream=stream) == record("axyz")
    assert learn(Streaming(), examples=[], stream=stream) == record("xyz")
    assert learn(Learner(), [example("a")], stream=stream) == record("a")
    assert learn(Learner(), [example("a")], validation=[example("v")]) == record("av")


@pytest.mark.parametrize(("afresh", "expected"), [(True, "b"), (False, "ab"), ("yes", "ab")])
def test_earlier_sources_are_dropped_only_when_fit_is_known_to_start_afresh(afresh, expected):
    detector = Learner()
    detector.mixsnr_starts_afresh = afresh
    learn(detector, [example("a")])
    assert learn(detector, [example("b")]) == record(expected)


@pytest.mark.parametrize(
    ("warm_start", "fitted", "complete"),
    [(True, True, False), (True, False, True), (False, True, True)],
)
def test_only_a_fitted_estimator_that_resumes_brings_unknown_sources(warm_start, fitted, complete):
    detector = Learner()
    detector.name, detector.model = "mine", LogisticRegression(warm_start=warm_start)
    if fitted:
        detector.model.fit([[0], [1]], [0, 1])
    assert learn(detector, [example("a")]) == record("a", complete=complete)


def test_a_fit_that_fails_adds_to_the_record_even_if_it_starts_afresh():
    detector = Learner()
    detector.mixsnr_starts_afresh = True
    learn(detector, [example("a")])
    with pytest.raises(ZeroDivisionError):
        fit_on_record(detector, lambda examples: 1 / 0, [[example("b")]], {})
    assert own_training(detector) == record("ab")


def test_a_wrapper_has_the_sources_of_what_it_holds_but_not_its_rate():
    class Network:
        def load_state_dict(self):
            pass

    class Holder:
        def __init__(self, *parts):
            self.__dict__.update({f"part{i}": part for i, part in enumerate(parts)})

    a, b, plain = trained("a"), trained("b"), Holder()
    assert training_of(a) == training_of(a.detect) == record("a")
    assert training_of(Learner()) == UNKNOWN
    for wrapper in (
        Holder(a, b.detect),
        lambda: (a, b),
        functools.partial(lambda *given: a, b),
        functools.partial(a.detect, other=b),
    ):
        assert training_of(wrapper) == Training(uses("ab"), material=AT_0_DB)
    assert training_of(Holder(a, Network())) == Training(
        uses("a"), complete=False, material=AT_0_DB
    )
    assert training_of(Holder(Learner, np, 3, plain)) is None
    set_training(plain, record("p"))
    assert training_of(Holder(plain)) == Training(uses("p"), material=AT_0_DB)


def test_a_record_is_incomplete_once_its_object_has_changed():
    class Kept(Learner):
        @records_training
        def fit(self, examples):
            self.weights = np.zeros(3)
            return "fitted"

    detector = Kept()
    assert detector.fit([example("a")]) == "fitted"
    assert own_training(detector) == own_training(copy.deepcopy(detector)) == record("a")
    detector.weights[1] = 1
    assert own_training(detector) == record("a", complete=False)
