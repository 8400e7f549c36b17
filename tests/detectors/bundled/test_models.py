from importlib.metadata import version

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from mixsnr import Caveat, InputError, MixsnrError
from mixsnr.detectors.bundled.models import boosting, svm
from mixsnr.detectors.bundled.models.boosting import BoostedTrees
from mixsnr.detectors.bundled.models.neighbours import NearestNeighbours
from mixsnr.detectors.bundled.models.svm import PolynomialSvm

_rng = np.random.default_rng(0)
TRAIN, TEST = _rng.normal(size=(2, 400, 4)) * [1, 10, 0.01, 1] + [0, 5, 0, -3]
TARGETS = TRAIN[:, 0] * TRAIN[:, 2] * 100 + _rng.normal(0, 0.3, 400) > 0.4
MODELS = [
    lambda: NearestNeighbours(neighbours=3),
    lambda: PolynomialSvm(degree=2),
    lambda: BoostedTrees(max_iter=5),
]


@pytest.mark.parametrize("neighbours", [1, 3, 5])
def test_half_is_the_vote_of_the_neighbours(neighbours, monkeypatch):
    monkeypatch.setattr("mixsnr.detectors.bundled.models.neighbours._TILE", 50)
    model = NearestNeighbours(neighbours=neighbours)
    model.fit(TRAIN, TARGETS)
    oracle = make_pipeline(StandardScaler(), KNeighborsClassifier(neighbours)).fit(TRAIN, TARGETS)
    np.testing.assert_array_equal(model.score(TEST) >= 0.5, oracle.predict(TEST))


def test_one_huge_outlier_does_not_blur_the_other_rows():
    train = np.vstack((TRAIN[:-1], 1e12 * TRAIN.std(axis=0)))
    model = NearestNeighbours(neighbours=1)
    model.fit(train, TARGETS)
    distances = np.linalg.norm((TEST[:, None] - train) / train.std(axis=0), axis=2)
    np.testing.assert_array_equal(model.score(TEST) >= 0.5, TARGETS[distances.argmin(axis=1)])


def test_neighbour_scores_are_graded_and_a_tie_is_no_detection():
    model = NearestNeighbours(neighbours=1)
    model.fit(np.array([[0.0], [4], [9], [9]]), np.array([False, True, True, False]))
    scores = model.score(np.array([[0.0], [1], [4], [9]]))
    np.testing.assert_allclose(scores[:3], [0, 0.25, 1], atol=1e-5)
    assert 0.49 < scores[3] < 0.5


@pytest.mark.parametrize(("degree", "balanced"), [(2, False), (4, True)])
def test_the_svm_margin_is_scikit_learns(degree, balanced):
    model = PolynomialSvm(degree=degree, balanced=balanced)
    model.fit(TRAIN, TARGETS)
    weight = "balanced" if balanced else None
    machine = SVC(kernel="poly", degree=degree, gamma=1 / 4, coef0=1, class_weight=weight)
    oracle = make_pipeline(StandardScaler(), machine).fit(TRAIN, TARGETS)
    np.testing.assert_allclose(model.margin(TEST), oracle.decision_function(TEST), atol=1e-6)
    np.testing.assert_array_equal(model.score(TEST) >= 0.5, oracle.predict(TEST))


def test_an_svm_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(svm, "_MOST_ITERATIONS", 3)
    with pytest.warns(Caveat, match="not converged"):
        PolynomialSvm(degree=4).fit(TRAIN, TARGETS)


def test_boosted_scores_are_scikit_learns():
    weighted = {"max_bins": 16, "class_weight": {0: 1.0, 1: 1.5}}
    # Earlier releases find their bins in another way, and leave the weights out of them.
    has_our_bins = tuple(map(int, version("scikit-learn").split(".")[:2])) >= (1, 9)
    for rows, settings in [
        (TRAIN.round(), {}),
        *([(TRAIN, {}), (TRAIN, weighted)] if has_our_bins else []),
    ]:
        model = BoostedTrees(max_iter=20, **settings)
        model.fit(rows, TARGETS)
        oracle = HistGradientBoostingClassifier(max_iter=20, **settings).fit(rows, TARGETS)
        np.testing.assert_allclose(model.score(TEST), oracle.predict_proba(TEST)[:, 1])


def test_the_trees_do_not_depend_on_the_cores(monkeypatch):
    monkeypatch.setattr(boosting, "_ROWS_FOR_A_THREAD", 1)
    one, two = BoostedTrees(max_iter=5), BoostedTrees(max_iter=5)
    one.fit(TRAIN, TARGETS)
    two.fit(TRAIN, TARGETS, cores=2)
    np.testing.assert_equal(one.get_state(), two.get_state())


def test_trees_that_were_copied_wrongly_are_refused(monkeypatch):
    flatten = boosting._flatten
    monkeypatch.setattr(boosting, "_flatten", lambda *given: flatten(*given) | {"bias": 9.0})
    with pytest.raises(MixsnrError, match="cannot read"):
        BoostedTrees(max_iter=2).fit(TRAIN, TARGETS)


@pytest.mark.parametrize("make", MODELS)
def test_misuse_is_explained(make):
    with pytest.raises(InputError, match="not trained"):
        make().score(TEST)
    with pytest.raises(InputError, match="the target is in 0 of 400"):
        make().fit(TRAIN, np.zeros(400, dtype=bool))
    with pytest.raises(InputError, match="lacks the array"):
        make().set_state({})
