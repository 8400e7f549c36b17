"""The classifiers against scikit-learn's own, through the detectors that use them."""

from importlib.metadata import version

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import mixsnr
from mixsnr import Caveat, InputError, MixsnrError
from mixsnr.detectors.papers.models import NearestNeighbours, PolynomialSvm

_rng = np.random.default_rng(0)
TRAIN, TEST = _rng.normal(size=(2, 400, 4)) * [1, 10, 0.01, 1] + [0, 5, 0, -3]
TARGETS = TRAIN[:, 0] * TRAIN[:, 2] * 100 + _rng.normal(0, 0.3, 400) > 0.4


def fitted(name, rows=TRAIN, targets=TARGETS):
    detector = mixsnr.load_detector(name)
    detector.fit_frames(rows, targets)
    return detector


@pytest.mark.parametrize("neighbours", [1, 3, 5])
def test_half_is_the_vote_of_the_neighbours(neighbours):
    rows = np.random.default_rng(1).normal(size=(5000, 4))  # more than are searched at one time
    train, targets = rows * TRAIN.std(axis=0) + TRAIN.mean(axis=0), np.arange(5000) % 2 == 0
    model = NearestNeighbours(neighbours=neighbours)
    model.fit(train, targets)
    oracle = make_pipeline(StandardScaler(), KNeighborsClassifier(neighbours)).fit(train, targets)
    np.testing.assert_array_equal(model.score(TEST) >= 0.5, oracle.predict(TEST))


def test_one_huge_outlier_does_not_blur_the_other_rows():
    train = np.vstack((TRAIN[:-1], 1e12 * TRAIN.std(axis=0)))
    distances = np.linalg.norm((TEST[:, None] - train) / train.std(axis=0), axis=2)
    found = fitted("hu-knn", train).score_frames(TEST) >= 0.5
    np.testing.assert_array_equal(found, TARGETS[distances.argmin(axis=1)])


def test_neighbour_scores_are_graded_and_a_tie_is_no_detection():
    detector = fitted("hu-knn", np.array([[0.0], [4], [9], [9]]), np.array([0, 1, 1, 0]) == 1)
    scores = detector.score_frames(np.array([[0.0], [1], [4], [9]]))
    np.testing.assert_allclose(scores[:3], [0, 0.25, 1], atol=1e-5)
    assert 0.49 < scores[3] < 0.5


@pytest.mark.parametrize("degree", [2, 4])
def test_the_svm_margin_is_scikit_learns(degree):
    model = PolynomialSvm(degree=degree, cost=1)
    model.fit(TRAIN, TARGETS)
    machine = SVC(kernel="poly", degree=degree, gamma=1 / 4, coef0=1, class_weight="balanced")
    oracle = make_pipeline(StandardScaler(), machine).fit(TRAIN, TARGETS)
    signed = 2 * model.score(TEST) - 1
    np.testing.assert_allclose(
        signed / (1 - abs(signed)), oracle.decision_function(TEST), atol=1e-6
    )
    np.testing.assert_array_equal(model.score(TEST) >= 0.5, oracle.predict(TEST))


def test_an_svm_that_does_not_converge_says_so(monkeypatch):
    fit = SVC.fit
    monkeypatch.setattr(SVC, "fit", lambda svc, *data: fit(svc.set_params(max_iter=3), *data))
    with pytest.warns(Caveat, match="not converged"):
        fitted("hu-svm")


@pytest.mark.parametrize("few_values", [True, False])
def test_boosted_scores_are_scikit_learns(few_values):
    if not few_values and tuple(map(int, version("scikit-learn").split(".")[:2])) < (1, 9):
        pytest.skip("earlier releases find their bins in another way")
    rows = TRAIN.round() if few_values else TRAIN
    settings = {"max_depth": 8, "max_features": 0.2, "max_bins": 63, "min_samples_leaf": 100}
    oracle = HistGradientBoostingClassifier(
        max_iter=20, class_weight={0: 1, 1: 1.5}, random_state=0, **settings
    )
    expected = oracle.fit(rows, TARGETS).predict_proba(TEST)[:, 1]
    assert len(set(expected)) > 10
    np.testing.assert_allclose(fitted("logmel-gbm[trees=20]", rows).score_frames(TEST), expected)


def test_the_trees_do_not_depend_on_the_cores():
    rows, targets = np.tile(TRAIN, (30, 1)), np.tile(TARGETS, 30)  # enough for two threads
    one, two = (mixsnr.load_detector("logmel-gbm[trees=5]") for _ in range(2))
    one.classifier.fit(rows, targets, cores=1)
    two.classifier.fit(rows, targets, cores=2)
    np.testing.assert_equal(one.get_state(), two.get_state())


def test_trees_that_were_copied_wrongly_are_refused(monkeypatch):
    def another_answer(model, rows):
        return np.full((len(rows), 2), 0.5)

    monkeypatch.setattr(HistGradientBoostingClassifier, "predict_proba", another_answer)
    with pytest.raises(MixsnrError, match="cannot read"):
        fitted("logmel-gbm[trees=2]")


@pytest.mark.parametrize("name", ["hu-knn", "hu-svm", "logmel-gbm"])
def test_misuse_is_explained(name):
    with pytest.raises(InputError, match="not trained"):
        mixsnr.load_detector(name).score_frames(TEST)
    with pytest.raises(InputError, match="the target is in 0 of 400"):
        fitted(name, targets=np.zeros(400, dtype=bool))
    with pytest.raises(InputError, match="lacks the array"):
        mixsnr.load_detector(name).set_state({})
