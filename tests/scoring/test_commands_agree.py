"""`eval`, `score`, `train` and `detect` follow the same rules, and refuse the same things."""

import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from support import RATE, counts, make_clips, make_recordings, noise, notes_of, write

import mixsnr

EVENTS = ["event_tp", "event_fp", "event_fn"]


@pytest.fixture
def nights(tmp_path, monkeypatch):
    """a.wav lasts 6 s and has two coughs, and b.wav lasts 7 s and has one."""
    monkeypatch.chdir(tmp_path)
    for seconds, name, text in ((6, "a", "1\t2\tcough\n3\t4\tcough\n"), (7, "b", "1\t2\tcough\n")):
        write(tmp_path / f"nights/{name}.wav", noise(seconds, seconds))
        (tmp_path / f"nights/{name}.txt").write_text(text, "utf-8")
    return tmp_path / "nights"


def both(nights, predictions, **options):
    """The counts of events from `eval` and from `score`, which must be equal."""
    evaluated = mixsnr.evaluate(nights, predictions=predictions, **options).pooled[EVENTS]
    scored = mixsnr.score(nights, predictions, **options).pooled[EVENTS]
    assert evaluated.values[0].tolist() == scored.values[0].tolist()
    return scored.values[0].tolist()


def refused_by_both(nights, predictions, words):
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.evaluate(nights, predictions=predictions)
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.score(nights, predictions)


@pytest.mark.parametrize("name", ["team.csv", "events.csv"])
def test_a_list_of_events_counts_whole_unless_a_threshold_is_given(nights, name):
    rows = "a.wav,1,2,cough,0.9\na.wav,3,4,cough,0.2\nb.wav,1,2,cough,-3\n"
    (nights.parent / name).write_text("filename,onset,offset,event_label,score\n" + rows, "utf-8")
    assert both(nights, name) == [3, 0, 0]
    assert both(nights, name, threshold=0.5) == [1, 0, 2]


def test_overlapping_events_stay_apart_and_unnamed_ones_are_the_target(nights):
    found = mixsnr.detect(nights, lambda a, r: [(1, 2), (1.1, 2.1), (1.5, 2.5)], output="found")
    assert found["event_label"].tolist() == ["event"] * 6
    assert both(nights, "found") == [2, 4, 1]


def test_a_class_of_two_labels_is_scored_as_one(nights):
    (nights / "b.txt").write_text("1\t2\tdoor\n", "utf-8")
    mixsnr.detect(nights, lambda a, r: [(1, 2, "cough+door")], output="found")
    results = mixsnr.score(nights, "found")
    assert results.table[["label", *EVENTS]].values[0].tolist() == ["cough+door", 2, 0, 1]
    assert "count as one class" in " ".join(notes_of(results))


def test_the_label_map_serves_score_too(nights):
    mixsnr.detect(nights, lambda a, r: [(1, 2, "Hack")], output="found")
    assert both(nights, "found", label_map="hack=cough") == [2, 0, 1]
    assert "hack read as cough" in str(mixsnr.score(nights, "found", label_map="hack=cough"))
    with pytest.raises(mixsnr.InputError, match="Did you mean 'cough'"):
        mixsnr.score(nights, "found", label_map="hack=cogh")


def test_a_file_with_no_detections_is_not_missing_but_one_that_crashed_is(nights):
    mixsnr.detect(nights, lambda a, r: [(1, 2)] * (len(a) < 6.5 * r), output="quiet")
    mixsnr.detect(nights, lambda a, r: [(1, 2 / (len(a) < 6.5 * r))], output="crashed")
    for name in ("", "/events.csv"):
        assert both(nights, "quiet" + name) == [1, 0, 2]
        assert not [n for n in notes_of(mixsnr.score(nights, "quiet" + name)) if "no rows" in n]
        refused_by_both(nights, "crashed" + name, r"(?s)failed on 1 recording.*b\.wav")


def test_detections_of_other_audio_are_refused_but_not_those_of_a_copy(nights):
    shutil.copytree(nights, "other")
    write(nights.parent / "other/a.wav", noise(6, 6), subtype="FLOAT")
    mixsnr.detect("other", lambda a, r: [(1, 2)], output="of-a-copy")
    assert both(nights, "of-a-copy") == [2, 0, 1]
    write(nights.parent / "other/a.wav", noise(6, 99))
    mixsnr.detect("other", lambda a, r: [(1, 2)], output="of-another")
    refused_by_both(nights, "of-another", "made on other audio than that of a")


def test_scores_that_are_no_probabilities_need_a_threshold(nights):
    def decibels(audio, sample_rate):
        return mixsnr.Scores(np.where(np.arange(len(audio) // RATE) == 1, -20, -60), hop_s=1)

    mixsnr.evaluate(nights, {"x": decibels}, threshold=-30, save_scores="saved")
    assert both(nights, "saved/x", threshold=-30) == [2, 0, 1]
    assert len(mixsnr.detect(nights, decibels, threshold=-30)) == 2
    refused_by_both(nights, "saved/x", "from -60 to -20.*--threshold")
    for run in (mixsnr.evaluate, mixsnr.detect):
        with pytest.raises(mixsnr.InputError, match=r"from -60 to -20.*--threshold"):
            run(nights, decibels)


def test_score_takes_the_durations_from_the_audio_or_from_detect(nights):
    mixsnr.detect(nights, lambda a, r: [(1, 2), (5, 6)], output="found")
    shutil.copytree(nights, "labels", ignore=shutil.ignore_patterns("*.wav"))
    shutil.copy("found/events.csv", "alone.csv")
    for reference, predictions, durations in (
        (nights, "alone.csv", None),
        ("labels", "found", None),
        ("labels", "alone.csv", nights),
        ("labels", "alone.csv", "found"),
    ):
        row = mixsnr.score(reference, predictions, durations=durations).table.iloc[0]
        assert row["segment_tn"] == 13 - 3 - 2
        assert row["false_alarms_per_hour"] == pytest.approx(2 * 3600 / 13)
    assert np.isnan(mixsnr.score("labels", "alone.csv").table["segment_tn"][0])


def test_the_results_of_score_go_into_compare_plot_and_report(nights, cli):
    for name, events in (("good", [(1, 2), (3, 4)]), ("poor", [(1, 2, 0.7), (4.5, 5, 0.9)])):
        mixsnr.detect(nights, lambda a, r, events=events: events, output=name)
        mixsnr.score(nights, name, output=f"r/{name}")
    compared = mixsnr.compare("r/poor", "r/good", output="r/both", latex=True)
    lead = compared.comparison.query("label == 'all'").iloc[0]
    assert lead["event_f1_diff"] == pytest.approx(4 / 7 - 6 / 7)
    assert lead["event_f1_diff_low"] < lead["event_f1_diff"] < lead["event_f1_diff_high"]
    assert "1. good" in str(mixsnr.open_results("r/both"))
    (point,) = (line for line in mixsnr.plot("r/good").axes[0].lines if len(line.get_xdata()))
    assert point.get_xdata() == pytest.approx([6 / 7])
    for number, given in enumerate((["r/both"], ["r/good", "r/poor"], [nights, "r/poor"])):
        assert cli("report", *given, "-o", f"{number}.html").status == 0
        page = (nights.parent / f"{number}.html").read_text("utf-8")
        assert "0.571" in page and ("data:audio" in page) == (given[0] == nights)
    with pytest.raises(mixsnr.InputError, match="`score` has none"):
        mixsnr.plot("r/good", "roc")
    (nights / "b.txt").write_text("", "utf-8")
    with pytest.raises(mixsnr.InputError, match="the true labels"):
        mixsnr.compare("r/good", mixsnr.score(nights, "poor"))


def test_a_folder_of_labelled_recordings_is_scored_as_its_import_is(tmp_path):
    nights = make_recordings(tmp_path) / "nights"
    imported = mixsnr.import_recordings(nights, tmp_path / "corpus", target="speech")
    options = {"target": "speech", "protocol": "k-fold", "folds": 3, "threshold": "tune"}
    ours, theirs = (mixsnr.evaluate(corpus, "energy", **options) for corpus in (nights, imported))
    for table in ("table", "event_snr", "by_background"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(theirs, table))
    assert mixsnr.compare(ours, theirs).comparison["mcc_diff"].eq(0).all()
    assert mixsnr.write_report(nights, theirs, tmp_path / "r.html")[0].is_file()
    groups, trained, *_ = mixsnr.train(nights, "logmel-gbm[trees=2]").summary
    assert groups.startswith("Groups") and trained.startswith("Trained")


def test_blank_labels_in_a_folder_take_the_target(nights):
    (nights / "a.txt").write_text("1\t2\t\n", "utf-8")
    (nights / "b.txt").write_text("", "utf-8")
    assert mixsnr.evaluate(nights, lambda a, r: [(1, 2)], target="owl").pooled["event_tp"][0] == 1
    with pytest.raises(mixsnr.InputError, match="Name them with --target"):
        mixsnr.evaluate(nights, "energy")


STATEFUL = """
import mixsnr, shared_state
class InAModule:
    def fit(self, examples):
        shared_state.score = 1
    def detect(self, audio, rate):
        return mixsnr.Scores([shared_state.score], len(audio) / rate)
class Counting:
    calls = 0
    def detect(self, audio, rate):
        self.calls += 1
        return [(0, self.calls / 10)]
"""


@pytest.mark.parametrize("name", ["InAModule", "Counting"])
def test_a_worker_that_answers_differently_stops_the_run(tiny_corpus, tmp_path, monkeypatch, name):
    monkeypatch.delitem(sys.modules, "shared_state", raising=False)
    (tmp_path / "shared_state.py").write_text("score = 0", "utf-8")
    (tmp_path / "d.py").write_text(STATEFUL, "utf-8")
    assert mixsnr.evaluate(tiny_corpus, f"{tmp_path}/d.py:{name}", jobs=1).pooled["fp"][0] > 0
    with pytest.raises(mixsnr.InputError, match=r"differently in a worker.*--jobs 1"):
        mixsnr.evaluate(tiny_corpus, f"{tmp_path}/d.py:{name}", jobs=2)


LOUDEST = """
import numpy as np, mixsnr
class Loudest:
    def fit(self, examples):
        print("training")
    def detect(self, audio, rate):
        frames = abs(audio[: len(audio) // 200 * 200]).reshape(-1, 200)
        return mixsnr.Scores(frames.max(axis=1) / abs(audio).max(), 200 / rate)
    def get_state(self):
        return {}
    def set_state(self, state):
        pass
"""


def test_a_rate_that_costs_most_of_the_sensitivity_stops_and_keeps_the_model(
    tmp_path, monkeypatch, cli, refused
):
    monkeypatch.chdir(make_clips(tmp_path))
    for index in range(8):  # as powerful as a cough, but with higher peaks
        clicks = noise(0.3, 500 + index, level=0.01)
        clicks[::150] = 0.9
        write(tmp_path / f"events/click/k{index}.wav", clicks)
    (tmp_path / "loud.py").write_text(LOUDEST, "utf-8")
    recipe = {
        "sample_rate": RATE,
        "snr_db": [30],
        "events": {"source": "events", "reuse": True},
        "backgrounds": {"source": "backgrounds", "reuse": True},
        "splits": {"train": 0.4, "validation": 0.3, "test": 0.3},
        "scenes": [{"count": 10, "events": ["cough", "click", "cough"]}],
    }
    corpus, rate = mixsnr.build(recipe, "c"), ["--max-false-alarms", 300]
    message = refused("train", "c", "-d", "loud.py:Loudest", "-o", "m.npz", *rate)
    assert "finds 0% of the cough events that it was tuned on" in message
    causes = re.findall(r"^  (\S+) \((\w+)\): \d", message, re.M)
    assert causes and all(label == "click" and "click/k" in clip for clip, label in causes)
    assert not (tmp_path / "m.npz").exists() and "m.untuned.npz" in message

    threshold = re.findall(r"^ *([\d.]+) +[\d.]+ +[\d,]+$", message, re.M)[-1]
    again = ["-d", "m.untuned.npz", "--code", "loud.py:Loudest", "--threshold", threshold]
    done = cli("train", "c", *again, "-o", "m.npz")
    assert done.status == 0 and "training" not in done.err
    row = mixsnr.evaluate(corpus, "m.npz", code="loud.py:Loudest").table.iloc[0]
    assert row["threshold"] == float(threshold) and row["event_sen"] >= 0.5

    saving = ["-d", "loud.py:Loudest", "--save-detector", "m.npz", "--force", *rate]
    assert "m.untuned-2.npz" in refused("eval", "c", *saving)
    assert "it finds 0%" in str(mixsnr.evaluate(corpus, "loud.py:Loudest", max_false_alarms=300))
    with pytest.raises(mixsnr.TuningError) as stop:
        mixsnr.train(corpus, "loud.py:Loudest", max_false_alarms=300)
    kept = mixsnr.train(corpus, stop.value.detector, threshold=stop.value.threshold)
    assert mixsnr.evaluate(corpus, kept).pooled["event_sen"][0] == 0


def test_identity_goes_by_the_audio_and_labels_and_any_split_has_its_name(tmp_path):
    recipe = {
        "sample_rate": RATE,
        "snr_db": [0, 12],
        "events": {"source": make_clips(tmp_path) / "events"},
        "backgrounds": {"source": tmp_path / "backgrounds"},
        "splits": {"train": 0.5, "val": 0.5},
        "scenes": [{"count": 4, "events": ["cough"]}],
    }
    first = mixsnr.evaluate(recipe, "energy", split="val")
    harmless = {"format_version": 7, "about": {"license": "CC0"}, "snr_db": [12, 0]}
    second = mixsnr.evaluate(recipe | harmless, "energy", split="validation")
    assert counts(mixsnr.compare(first, second)) == counts(first) * 2
    narrow, wide = (
        mixsnr.evaluate(recipe | {"conditions": {"c": {"lowpass_hz": hz}}}, "energy", split="val")
        for hz in (1000, 2000)
    )
    with pytest.raises(mixsnr.InputError, match="another recipe"):
        mixsnr.compare(narrow, wide)
