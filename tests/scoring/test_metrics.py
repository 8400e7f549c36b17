"""Metrics against scikit-learn, sed_eval and slow counting."""

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sk
from support import counts, label_mask, oracle, rows, slow_frames, slow_majority

import mixsnr


def noisy_scores(example, strength=0.25, seed=0, digits=2):
    rng = np.random.default_rng([seed, int(example.scene[-3:]), int(example.snr_db)])
    skill = strength * (1 + example.snr_db / 15) * rng.uniform(0.3, 1.7)
    return np.round(
        np.clip(rng.normal(0.3, 0.15, len(example.targets)) + skill * example.targets, 0, 1), digits
    )


def scored(corpus, snr_db=None):
    return [e for e in corpus if e.split == "test" and snr_db in (None, e.snr_db)]


@pytest.mark.parametrize("seed", range(3))
def test_frame_metrics_equal_scikit_learns(tiny_corpus, seed):
    def answer(example):
        return noisy_scores(example, seed=seed, digits=1 + 2 * seed)

    results = mixsnr.evaluate(tiny_corpus, oracle(tiny_corpus, answer))
    for row, snr_db in zip(
        [*results.table.itertuples(), *results.pooled.itertuples()], [0, 15, None], strict=True
    ):
        examples = scored(tiny_corpus, snr_db)
        truth, scores = (
            np.concatenate([e.targets for e in examples]),
            np.concatenate(list(map(answer, examples))),
        )
        found = scores >= 0.5
        assert [row.tn, row.fp, row.fn, row.tp] == sk.confusion_matrix(
            truth, found
        ).ravel().tolist()
        expected = {
            "sen": sk.recall_score(truth, found),
            "spe": sk.recall_score(~truth, ~found),
            "mcc": sk.matthews_corrcoef(truth, found),
            "acc": sk.accuracy_score(truth, found),
            "ppv": sk.precision_score(truth, found),
            "npv": sk.precision_score(~truth, ~found),
            "f1": sk.f1_score(truth, found),
            "auc": sk.roc_auc_score(truth, scores),
        }
        for name, value in expected.items():
            assert getattr(row, name) == pytest.approx(value, abs=1e-12)
            assert getattr(row, f"{name}_low") <= value <= getattr(row, f"{name}_high")
        for point in results.roc[results.roc["snr_db"] == snr_db].itertuples():
            assert point.tpr == pytest.approx(np.mean(scores[truth] >= point.threshold))
            assert point.fpr == pytest.approx(np.mean(scores[~truth] >= point.threshold))


def test_an_undefined_rate_is_empty_and_mcc_with_an_empty_margin_is_zero(tiny_corpus, tmp_path):
    mixsnr.evaluate(tiny_corpus, lambda audio, rate: []).save(tmp_path)
    row = rows(tmp_path / "results.csv")[0]
    assert [row[name] for name in ("sen", "spe", "mcc", "ppv")] == ["0", "1", "0", ""]


def jittered_events(example):
    rng = np.random.default_rng(int(example.scene[-3:]))
    events, end_s = [], 0
    for onset_s, offset_s, _ in example.events:
        onset_s = max(end_s, onset_s + rng.uniform(-0.3, 0.3))
        end_s = min(10, max(onset_s + 0.05, offset_s + rng.uniform(-0.3, 0.3)))
        events += [(round(onset_s, 3), round(end_s, 3))] * (rng.random() < 0.8 and onset_s < end_s)
    return events


def test_event_metrics_equal_sed_evals_and_slow_counting(tiny_corpus):
    import sed_eval

    row = mixsnr.evaluate(
        tiny_corpus, oracle(tiny_corpus, jittered_events), split="all"
    ).table.iloc[0]
    scorer = sed_eval.sound_event.EventBasedMetrics(["x"], t_collar=0.2, percentage_of_length=0.2)
    strays, miscounts = 0, []
    for example in (e for e in tiny_corpus if e.snr_db == 0):
        true, found = example.target_events, jittered_events(example)
        scorer.evaluate(
            *(
                [{"onset": e[0], "offset": e[1], "event_label": "x"} for e in side]
                for side in (true, found)
            )
        )
        strays += sum(not any(a < e.offset_s and e.onset_s < b for e in true) for a, b in found)
        miscounts.append(abs(len(found) - len(true)))
    assert (
        0.1
        < row["event_f1"]
        == pytest.approx(scorer.results_overall_metrics()["f_measure"]["f_measure"])
    )
    assert row["false_alarms_per_hour"] == pytest.approx(strays / 200 * 3600)
    assert row["count_error"] == pytest.approx(np.mean(miscounts))


def test_perfect_frames_make_perfect_events_and_runs_stop_at_a_scenes_end(tiny_corpus):
    perfect = mixsnr.evaluate(tiny_corpus, oracle(tiny_corpus, lambda e: e.targets))
    assert perfect.pooled[["event_f1", "false_alarms", "count_error"]].values.tolist() == [
        [1, 0, 0]
    ]
    assert len(perfect.errors) == 0
    always = mixsnr.evaluate(tiny_corpus, oracle(tiny_corpus, lambda e: np.ones(len(e.targets))))
    assert always.table["event_fp"].tolist() == [6, 6]


def test_false_alarms_are_put_down_to_what_was_sounding(tiny_corpus):
    detect = oracle(
        tiny_corpus, lambda e: [event[:2] for event in e.events if event.label == "speech"]
    )
    results = mixsnr.evaluate(tiny_corpus, detect, split="all")
    table = results.false_alarms.query("snr_db == 0").set_index("label")
    assert table["false_alarm_rate"].to_dict() == {
        "background": 0,
        "breathing": 0,
        "speech": 1,
        "throat_clear": 0,
    }
    assert (
        table["frames"].to_dict()
        == tiny_corpus.frames.query("target == 0")["label"].value_counts().to_dict()
    )
    assert results.errors.groupby("kind")["label"].agg(set).to_dict() == {
        "false_alarm": {"speech"},
        "miss": {"cough"},
    }


@pytest.mark.parametrize("one_score", [None, 0.6])
@pytest.mark.parametrize("threshold", [0.2, 0.5, 0.8])
def test_scored_overlapping_events_follow_the_majority_rule_at_any_threshold(
    tiny_corpus, threshold, one_score
):
    rng = np.random.default_rng(0)
    onsets = rng.integers(0, 150_000, 150)
    events = np.column_stack((onsets, onsets + rng.integers(1, 2000, 150), rng.random(150)))
    events[:, 2] = one_score or events[:, 2]
    kept = [{"onset_sample": a, "offset_sample": b} for a, b, score in events if score >= threshold]
    found = np.array(slow_majority(label_mask(kept, 160_000), slow_frames(160_000, 16000)))
    as_events = mixsnr.evaluate(
        tiny_corpus, lambda a, r: (events / [r, r, 1]).tolist(), threshold=threshold
    )
    assert counts(as_events) == counts(mixsnr.evaluate(tiny_corpus, lambda a, r: found))


def test_the_comparison_is_paired_and_its_tests_equal_scipys(tiny_corpus):
    answers = {"a": noisy_scores, "b": lambda e: noisy_scores(e, 0.24), "same": noisy_scores}
    detectors = {name: oracle(tiny_corpus, answer) for name, answer in answers.items()}
    results = mixsnr.evaluate(tiny_corpus, detectors)
    rows = results.comparison.query("snr_db == 0 and detector_a == 'a'").set_index("detector_b")
    assert rows.loc["same", ["mcc_diff_low", "mcc_diff_high", "mcnemar_p"]].tolist() == [0, 0, 1]
    row, alone = rows.loc["b"], results.table.iloc[0]
    assert (
        0
        < row["mcc_diff_low"]
        < row["mcc_diff_high"]
        < 0.3 * (alone["mcc_high"] - alone["mcc_low"])
    )
    examples = scored(tiny_corpus, 0)
    a, b = ([(answers[n](e) >= 0.5) == e.targets for e in examples] for n in "ab")
    only_a, only_b = (
        int(np.sum(np.concatenate(x) & ~np.concatenate(y))) for x, y in ((a, b), (b, a))
    )
    assert row["mcnemar_p"] == pytest.approx(stats.binomtest(only_a, only_a + only_b).pvalue)
    sensitivities = (
        [right[e.targets].mean() for right, e in zip(side, examples, strict=True)]
        for side in (a, b)
    )
    assert row["mann_whitney_sen_p"] == pytest.approx(stats.mannwhitneyu(*sensitivities).pvalue)


def test_post_processing_touches_only_isolated_frames(tiny_corpus):
    def text(frames, **step):
        scores = mixsnr.Scores([c == "#" for c in frames], hop_s=1)
        audio = np.ones(8000 * len(frames))
        found = mixsnr.detect(audio, lambda a, r: scores, sample_rate=8000, frames=(1, 1), **step)
        spans = found[["onset", "offset"]].to_numpy()
        return "".join(".#"[any(a <= k < b for a, b in spans)] for k in range(len(frames)))

    assert text(".##.##..#..", fill_misses=True) == ".#####..#.."
    assert text("#..##.##..#..", drop_hits=True) == "#..##.##....."
    comb = np.arange(399) % 4 == 1
    assert mixsnr.evaluate(tiny_corpus, lambda a, r: comb, drop_hits=True).pooled["spe"][0] == 1
    assert mixsnr.evaluate(tiny_corpus, lambda a, r: ~comb, fill_misses=True).pooled["sen"][0] == 1
