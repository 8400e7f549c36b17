"""Metrics and thresholds, against SciPy, scikit-learn and slow counting."""

import numpy as np
import pytest
from scipy.optimize import brentq
from sklearn import metrics as sk

import mixsnr
from mixsnr.metrics import FRAME_COUNTS, compute, ratio
from mixsnr.scoring.intervals import mann_whitney_p, mcnemar_p
from mixsnr.scoring.thresholds import best_threshold


@pytest.mark.parametrize("seed", range(5))
def test_rates_the_auc_and_the_curve_equal_scikit_learns(imported, seed):
    corpus = imported({"a": [(1, 3.3, "cough")]}, duration_s=7.5)
    rng, targets = np.random.default_rng(seed), corpus[0].targets
    scores = (rng.normal(size=len(targets)) + (seed - 1) * targets).round(1)
    results = mixsnr.evaluate(corpus, lambda audio, sample_rate: scores, threshold=0)
    tn, fp, fn, tp = sk.confusion_matrix(targets, scores >= 0).ravel()
    measures = (sk.matthews_corrcoef, sk.accuracy_score, sk.precision_score, sk.f1_score)
    expected = [tp / (tp + fn), tn / (tn + fp), *(f(targets, scores >= 0) for f in measures)]
    rates = results.table.iloc[0]
    assert [rates[n] for n in ("sen", "spe", "mcc", "acc", "ppv", "f1")] == pytest.approx(expected)
    assert rates["npv"] == tn / (tn + fn)

    sides, edges = (scores[targets], scores[~targets]), results.roc["threshold"].to_numpy()[:0:-1]
    assert rates["auc"] == pytest.approx(sk.roc_auc_score(targets, scores))
    assert edges[0] == -np.inf and {f(s) for s in sides for f in (min, max)} <= set(edges)
    fpr, tpr, _ = sk.roc_curve(targets, scores)
    assert rates["eer"] == pytest.approx(brentq(lambda x: 1 - x - np.interp(x, fpr, tpr), 0, 1))
    assert rates["dcf"] == pytest.approx(0.75 * fn / (tp + fn) + 0.25 * fp / (tn + fp))
    for threshold, fpr, tpr in results.roc[["threshold", "fpr", "tpr"]].to_numpy():
        assert [tpr, fpr] == pytest.approx([np.mean(side >= threshold) for side in sides])


def test_the_best_threshold_is_that_of_a_slow_search():
    rng = np.random.default_rng(0)
    for _ in range(20):
        targets = np.arange(30) < 10
        scores = rng.normal(size=30) + 2 * targets
        values = np.sort(scores)
        middles = (values[1:] + values[:-1]) / 2
        best = max(np.corrcoef(targets, scores >= middle)[0, 1] for middle in middles)
        found = best_threshold(scores, targets)
        assert np.corrcoef(targets, scores >= found)[0, 1] == pytest.approx(best)
        assert np.abs(middles - found).min() < 1e-12


@pytest.mark.parametrize(
    ("other", "target", "expected"),
    [
        (-np.inf, 0.7, 0.7),
        (0, np.inf, np.inf),
        (0, -np.inf, 0.5),
        (1, np.nextafter(1, 2), np.nextafter(1, 2)),
    ],
)
def test_a_threshold_between_scores_that_have_no_middle(other, target, expected):
    assert best_threshold(np.array([other, target]), np.array([False, True])) == expected


def test_what_is_undefined_is_nan(imported):
    assert np.isnan(ratio([0, 1], 0)).all()
    one, none = np.ones(1), np.empty(0)
    assert np.isnan([mann_whitney_p(one, none), mann_whitney_p(none, one)]).all()
    corpus = imported({"all/a": [(0, 4, "cough")], "none/b": [], "some/c": [(1, 2, "cough")]})
    by_group = mixsnr.evaluate(corpus, lambda audio, sample_rate: [(0, 4)]).by_background
    assert by_group["auc"].tolist() == pytest.approx([np.nan, np.nan, 0.5], nan_ok=True)
    assert compute({"tp": 0, "fp": 2, "tn": 0, "fn": 5})["mcc"] == pytest.approx(-1)


def test_the_tests_of_a_difference_worked_by_hand():
    # One or none of six tosses: 7 in 64, twice. Three above two: one order in ten, twice.
    assert [mcnemar_p(*n) for n in ((1, 5), (5, 1), (3, 3))] == pytest.approx([14 / 64, 14 / 64, 1])
    a, b = np.array([3, 4, 5, np.nan]), np.array([1.0, 2])
    assert mann_whitney_p(a, b) == pytest.approx(0.2)
    assert mann_whitney_p(b[:1], b[:1]) == 1
    assert mann_whitney_p(np.zeros(9), np.ones(9)) < 0.001


def test_billions_do_not_overflow():
    huge = {name: np.int64(n * 10**9) for name, n in zip(FRAME_COUNTS, (6, 2, 90, 3), strict=True)}
    expected = sk.matthews_corrcoef([1, 0, 0, 1], [1, 1, 0, 0], sample_weight=[6, 2, 90, 3])
    assert compute(huge)["mcc"] == pytest.approx(expected)
