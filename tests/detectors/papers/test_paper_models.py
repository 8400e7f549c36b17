"""The hidden Markov model and the logistic regression, apart from any audio."""

import numpy as np
import pytest

from mixsnr.detectors.papers.explosive import OneAgainstAll


@pytest.fixture
def model():
    pytest.importorskip("hmmlearn", reason="needs the hmm extra")
    from mixsnr.detectors.papers.mfcc_hmm import LeftToRightHmm

    return LeftToRightHmm()


def test_one_against_all_passes_a_half_where_scikit_learn_picks_the_target():
    from sklearn.linear_model import LogisticRegression
    from sklearn.multiclass import OneVsRestClassifier

    rng = np.random.default_rng(0)
    classes = rng.choice(4, 400)
    rows = rng.normal(size=(400, 4)) + np.eye(4)[classes]
    model = OneAgainstAll()
    model.fit(rows, classes)
    standard = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    penalty = {"alpha": 0.01} if hasattr(LogisticRegression(), "alpha") else {"C": 100}
    oracle = OneVsRestClassifier(LogisticRegression(**penalty)).fit(standard, classes)
    assert np.array_equal(model.score(rows) >= 0.5, oracle.predict(standard) == 0)


def test_the_hmm_learns_an_order_and_scores_as_hmmlearn_does(model):
    hmm = pytest.importorskip("hmmlearn.hmm", reason="needs the hmm extra")
    rng = np.random.default_rng(0)
    rising = np.linspace(-2, 2, 9)[:, None] + rng.normal(0, 0.3, (20, 9, 2))
    model.fit(rising, states=3, gaussians=2, rng=rng)
    state = model.get_state()
    oracle = hmm.GMMHMM(3, 2)
    oracle.startprob_, oracle.transmat_ = np.eye(3)[0], state["transitions"]
    oracle.weights_, oracle.means_ = state["weights"], state["means"]
    oracle.covars_ = state["variances"]

    rows = np.concatenate((rising[0], rising[0, ::-1]))
    found = model.log_likelihoods(rows, starts=np.array([0, 4, 9]), length=9)
    assert found == pytest.approx([oracle.score(rows[at : at + 9]) for at in (0, 4, 9)])
    assert found[0] > found[2] + 20


def test_the_hmm_survives_one_constant_sequence(model):
    model.fit(np.ones((1, 19, 3)), states=8, gaussians=7, rng=np.random.default_rng(0))
    assert np.isfinite(model.log_likelihoods(np.zeros((19, 3)), starts=np.array([0]), length=19))
