"""Choosing columns, rows and audio words."""

import numpy as np
import pytest

from mixsnr import Caveat, InputError
from mixsnr.detectors.papers.band_svm import combine_conditions, count_words, learn_words
from mixsnr.detectors.papers.models import balanced_sample, best, relieff


def test_relieff_matches_the_algorithm_written_out():
    rng = np.random.default_rng(0)
    rows, classes = rng.normal(size=(60, 4)) * [1, 10, 100, 1], rng.choice(3, 60, p=[0.5, 0.3, 0.2])
    expected = np.zeros(4)
    for i in range(60):
        gaps = np.abs(rows - rows[i]) / np.ptp(rows, axis=0)
        by_distance = [j for j in np.argsort(gaps.sum(axis=1)) if j != i]
        for kind in range(3):
            gap = gaps[[j for j in by_distance if classes[j] == kind][:3]].mean(axis=0) / 60
            prior = np.mean(classes == kind) / np.mean(classes != classes[i])
            expected += -gap if kind == classes[i] else prior * gap
    assert relieff(rows, classes, neighbours=3) == pytest.approx(expected)


def test_relieff_finds_two_columns_that_matter_only_together():
    rows = np.random.default_rng(0).normal(size=(400, 6))
    rows[:, 0] = 1
    assert set(best(relieff(rows, rows[:, 2] * rows[:, 4] > 0), 2)) == {2, 4}


def test_conditions_combine_in_the_seven_steps():
    #                  column 0  1  2  3  4  5  6  7
    quiet = np.array([0, 9, 0, 0, 9, 9, 0, 1])
    middle = np.array([0, 0, 5, 0, 5, 0, 5, 1])
    noisy = np.array([0, 0, 0, 2, 0, 2, 2, 1])
    chosen = combine_conditions([quiet, middle, noisy], shortlist=4, count=7)
    assert chosen.tolist() == [7, 6, 5, 4, 3, 2, 1]


def test_a_balanced_sample_is_even_over_the_batches_and_says_so():
    batches = ((rows, rows % 10 == 0) for rows in np.arange(50_000).reshape(100, -1))
    with pytest.warns(Caveat, match="500 target and 500 other items, out of 50,000"):
        rows, targets = balanced_sample(
            batches, most=1000, rng=np.random.default_rng(0), option="max_frames"
        )
    assert np.array_equal(targets, rows % 10 == 0)
    assert len(set(rows)) == 1000
    assert np.bincount(rows // 10_000) == pytest.approx([200] * 5, abs=45)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("most", [None, 100])
def test_a_small_set_is_kept_whole_in_silence(most):
    batches = [(np.arange(30), np.arange(30) < 4)]
    rows, _ = balanced_sample(batches, most=most, rng=np.random.default_rng(0), option="most")
    assert sorted(rows) == list(range(30))


def test_each_class_gets_sixteen_words_and_groups_count_them():
    rng = np.random.default_rng(0)
    targets = np.arange(60) < 20
    groups = rng.normal(size=(60, 5, 2)) + 100 * targets[:, None, None]
    words = learn_words(groups, targets, rng=rng)
    assert (words[:, 0] > 50).tolist() == [True] * 16 + [False] * 16
    counts = count_words(words[None, [3, 3, 20, 3, 31]] + 1e-6, words)[0]
    assert {word: n for word, n in enumerate(counts) if n} == {3: 3, 20: 1, 31: 1}
    with pytest.raises(InputError, match="distinct target frames, and training has 15"):
        learn_words(groups, np.arange(60) < 3, rng=rng)
