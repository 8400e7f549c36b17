"""The hidden Markov model, the logistic regression and the networks, apart from any audio."""

import numpy as np
import pytest

from mixsnr.detectors.bundled.models.hmm import LeftToRightHmm
from mixsnr.detectors.bundled.models.logistic import OneAgainstAll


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


def test_the_hmm_learns_an_order_and_scores_as_hmmlearn_does():
    hmm = pytest.importorskip("hmmlearn.hmm", reason="needs the hmm extra")
    rng = np.random.default_rng(0)
    rising = np.linspace(-2, 2, 9)[:, None] + rng.normal(0, 0.3, (20, 9, 2))
    model = LeftToRightHmm()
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


def test_the_hmm_survives_one_constant_sequence():
    pytest.importorskip("hmmlearn", reason="needs the hmm extra")
    model = LeftToRightHmm()
    model.fit(np.ones((1, 19, 3)), states=8, gaussians=7, rng=np.random.default_rng(0))
    assert np.isfinite(model.log_likelihoods(np.zeros((19, 3)), starts=np.array([0]), length=19))


def test_the_networks_have_the_documented_sizes():
    pytest.importorskip("torch", reason="needs the torch extra")
    from mixsnr.detectors.bundled.models.architectures import EncoderDecoder, convolutional

    sizes = [
        sum(p.numel() for p in make().parameters()) for make in (convolutional, EncoderDecoder)
    ]
    assert sizes == [660_690, 336_514]


def test_training_stops_early_and_keeps_the_best_epoch():
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    from mixsnr.detectors.bundled.models.network_training import PATIENCE, NetworkSpec, train

    spec = NetworkSpec(
        lambda: torch.nn.Linear(1, 2), lambda p: torch.optim.SGD(p, 0.5), batch_size=4
    )
    rows = np.linspace(-1, 1, 16, dtype=np.float32)[:, None]
    data, contrary = (rows, rows[:, 0] > 0), (rows, rows[:, 0] < 0)
    settings = {"seed": 0, "device": torch.device("cpu")}
    stopped, losses = train(spec, data, contrary, epochs=50, **settings)
    first, _ = train(spec, data, None, epochs=1, **settings)
    assert len(losses) == 1 + PATIENCE
    assert np.array_equal(stopped["weight"], first["weight"])
    assert len(train(spec, data, data, epochs=9, **settings)[1]) == 9
