"""Figures and thresholds whose right values are worked out in the comments."""

import numpy as np
import pytest
from support import oracle, write_recipe

import mixsnr


def test_each_fold_is_tuned_on_the_next_fold_and_not_on_its_own(recordings):
    # Others score 0, 10 and 20, and coughs 2 more, so the best thresholds are 1, 11 and 21.
    detect = oracle(recordings, lambda e: 10 * "abc".index(e.scene) + 2 * e.targets)
    results = mixsnr.evaluate(recordings, detect, protocol="k-fold", threshold="tune")
    assert results.info["detectors"][0]["thresholds"] == [[11, 21, 1]]
    # Of 159 frames, 39 are coughs. Nothing in a or b is detected, and everything in c.
    assert results.mixtures[["tp", "fp", "tn", "fn"]].values.tolist() == [
        [0, 0, 120, 39],
        [0, 0, 120, 39],
        [39, 120, 0, 0],
    ]


def test_random_frames_tunes_on_frames_that_are_neither_learnt_nor_scored(recordings):
    # Of 477 frames in a seeded order, 286 train, the next 143 are scored, and the last 48 tune.
    rank = np.random.RandomState(0).permutation(477).reshape(3, 159)
    learnt = []

    class Numbered:
        hop_s, length_s = 0.025, 0.05
        features = staticmethod(
            oracle(recordings, lambda e: np.c_[rank["abc".index(e.scene)], e.targets])
        )

        def fit(self, examples):
            raise AssertionError("random-frames trains on frames")

        def fit_frames(self, features, targets):
            learnt.extend(features[:, 0])

        def score_frames(self, features):  # the best threshold is 1 for tuning, 11 for the rest
            return 10 * (features[:, 0] < 429) + 2 * features[:, 1]

        detect = fit

    table = mixsnr.evaluate(recordings, Numbered, protocol="random-frames", threshold="tune").table
    assert sorted(learnt) == list(range(286))
    assert table[["threshold", "tn", "fn"]].values.tolist() == [[1, 0, 0]]
    assert table["tp"][0] + table["fp"][0] == 143


def test_a_difference_is_the_first_detector_less_the_second(recordings):
    right, wrong = (oracle(recordings, lambda e, flip=flip: e.targets ^ flip) for flip in (0, 1))
    results = mixsnr.evaluate(recordings, {"right": right, "wrong": wrong})
    row = results.comparison.iloc[-1]
    assert [row["detector_a"], row["only_a_right"], row["only_b_right"]] == ["right", 477, 0]
    for end in ("", "_low", "_high"):  # 1 less -1, and 1 less 0
        differences = [row[f"{name}_diff{end}"] for name in ("mcc", "sen", "spe", "auc")]
        assert differences == pytest.approx([2, 1, 1, 1])


def test_mean_mcc(tiny_corpus):
    # At 0 dB it is silent: SEN 0, SPE 1, MCC 0. At 15 dB it is perfect.
    detect = oracle(tiny_corpus, lambda e: e.targets & (e.snr_db == 15))
    row = mixsnr.evaluate(tiny_corpus, detect).pooled.iloc[0]
    assert row[["mean_mcc", "mean_mcc_low", "mean_mcc_high"]].tolist() == pytest.approx([0.5] * 3)


def test_an_events_own_snr_follows_its_mixtures(clips):
    # Under steady noise, each event's own SNR is within a dB of its mixture's.
    recipe = write_recipe(clips, top="snr_db = [-7.5, 17.5]")
    corpus = mixsnr.build(recipe, clips / "c")
    detect = oracle(corpus, lambda e: e.targets & (e.snr_db > 0))
    table = mixsnr.evaluate(corpus, detect, split="all").event_snr
    columns = ["snr_low_db", "snr_high_db", "events", "events_detected", "sen"]
    assert table[columns].values.tolist() == [[-10, -5, 2, 0, 0], [15, 20, 2, 2, 1]]


def test_a_detector_hears_audio_at_the_rate_that_it_was_trained_on(tiny_corpus, recordings):
    heard = set()

    class Learner:
        def fit(self, examples):
            pass

        def detect(self, audio, sample_rate):
            heard.add((len(audio), sample_rate))
            return []

    mixsnr.evaluate(recordings, Learner, train_on=tiny_corpus)
    assert recordings.sample_rate == 8000
    assert heard == {(4 * 16000, 16000)}


def test_excerpts_hold_the_frames_scores_on_their_side_of_the_threshold(recordings):
    detect = oracle(recordings, lambda e: np.where(e.targets, 0.499996, 0.123456))
    row = mixsnr.evaluate(recordings, detect).excerpts.iloc[0]
    assert row[["kind", "first_centre_s", "hop_s", "threshold"]].tolist() == [
        "scene",
        0.025,
        0.025,
        0.5,
    ]
    assert row["scores"].split() == ["0.1235"] * 40 + ["0.499996"] * 39 + ["0.1235"] * 80


def test_random_frames_fills_a_miss_between_its_true_neighbours(recordings):
    class Gappy:  # misses every fourth frame of a cough, though not its first or last
        hop_s, length_s = 0.025, 0.05
        features = staticmethod(oracle(recordings, lambda e: e.targets & (np.arange(159) % 4 != 1)))
        fit_frames = detect = staticmethod(lambda *_: None)
        score_frames = staticmethod(lambda rows: rows)

    plain, filled = (
        mixsnr.evaluate(recordings, Gappy, protocol="random-frames", fill_misses=fill).table.iloc[0]
        for fill in (False, True)
    )
    assert plain["fn"] > 0
    assert filled[["tp", "fp", "fn"]].tolist() == [plain["tp"] + plain["fn"], 0, 0]


def test_a_lone_frame_is_left_as_it_is_by_default(recordings):
    # Frame 10 is a lone false alarm, and frame 50 a lone miss in the cough.
    flipped = np.isin(np.arange(159), [10, 50])
    results = mixsnr.evaluate(recordings, oracle(recordings, lambda e: e.targets ^ flipped))
    assert results.mixtures[["tp", "fp", "tn", "fn"]].values.tolist() == [[38, 1, 119, 1]] * 3


def test_a_threshold_stays_with_the_trained_detector_and_its_file(tiny_corpus, tmp_path):
    detector = mixsnr.load_detector("mfcc-knn[max_frames=500]")
    mixsnr.evaluate(tiny_corpus, detector, threshold=0.25)
    mixsnr.save_detector(detector, tmp_path / "m.npz")
    results = mixsnr.evaluate(tiny_corpus, [tmp_path / "m.npz", detector.detect])
    assert results.table["threshold"].unique().tolist() == [0.25]
