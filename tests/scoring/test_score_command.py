"""`mixsnr score`: labels alone."""

import random

import numpy as np
import pytest
from support import SHARED, needs_shared, noise, rows, write

import mixsnr

HEADER = "filename\tonset\toffset\tevent_label\n"


@pytest.fixture
def files(tmp_path):
    def write(reference, predictions, durations=None):
        tables = {"r.tsv": reference, "p.tsv": predictions}
        for name, events in tables.items():
            (tmp_path / name).write_text(
                HEADER + "".join("\t".join(map(str, e)) + "\n" for e in events), encoding="utf-8"
            )
        lengths = "".join(f"{name}\t{s}\n" for name, s in (durations or {"a.wav": 10}).items())
        (tmp_path / "d.tsv").write_text("filename\tduration\n" + lengths, encoding="utf-8")
        return ["score", tmp_path / "r.tsv", tmp_path / "p.tsv", "--durations", tmp_path / "d.tsv"]

    return write


@pytest.fixture
def score(cli, tmp_path):
    def run(*arguments):
        result = cli(*arguments, "-o", tmp_path / "out", "--force")
        assert result.status == 0, result.err
        table = rows(tmp_path / "out/results.csv")
        return {
            row.pop("label"): {k: float(v or "nan") for k, v in row.items() if k != "detector"}
            for row in table
        }

    return run


@pytest.mark.parametrize("seed", range(8))
def test_random_labels_score_as_sed_eval_scores_them(files, score, seed):
    import sed_eval

    rng, labels = random.Random(seed), ["a", "b", "c"]
    durations = {f"f{i}.wav": rng.uniform(4, 6) for i in range(5)}

    def events():  # crowded, so that greedy matching would fall short
        starts = [
            (rng.choice(list(durations)), rng.uniform(0, 3)) for _ in range(20 if seed % 2 else 150)
        ]
        return [
            (name, s, s + rng.uniform(0.1, rng.choice([0.5, 2.5])), rng.choice(labels))
            for name, s in starts
        ]

    sides = events(), events()
    ours = score(*files(*sides, durations))
    by_event = sed_eval.sound_event.EventBasedMetrics(
        labels, t_collar=0.2, percentage_of_length=0.2
    )
    by_segment = sed_eval.sound_event.SegmentBasedMetrics(labels, time_resolution=1.0)
    for name, duration_s in durations.items():
        lists = [
            [{"onset": a, "offset": b, "event_label": c} for f, a, b, c in side if f == name]
            for side in sides
        ]
        by_event.evaluate(*lists)
        by_segment.evaluate(
            *lists,
            evaluated_length_seconds=max(duration_s, *(e["offset"] for s in lists for e in s)),
        )
    for kind, scorer in (("event", by_event), ("segment", by_segment)):
        theirs = {
            **scorer.results_class_wise_metrics(),
            "all": scorer.results_overall_metrics(),
            "macro": scorer.results_class_wise_average_metrics(),
        }
        assert list(ours) == [*labels, "all", "macro"]
        for label, row in ours.items():
            assert row[f"{kind}_f1"] == pytest.approx(theirs[label]["f_measure"]["f_measure"])
            if kind == "segment":
                expected = theirs[label]["error_rate"]["error_rate"]
                assert row["segment_error_rate"] == pytest.approx(expected)
    assert ours["all"]["segment_tn"] == by_segment.overall["Ntn"]


def test_an_event_exactly_at_the_collar_matches(files, score):
    assert 1.1 - 0.9 > 0.2
    reference = [("a.wav", 0.9, 1.5, "x"), ("a.wav", 4, 9, "x")]
    assert (
        score(*files(reference, [("a.wav", 1.1, 1.7, "x"), ("a.wav", 4, 10, "x")]))["x"]["event_tp"]
        == 2
    )
    assert (
        score(*files(reference, [("a.wav", 1.101, 1.7, "x"), ("a.wav", 4, 7.99, "x")]))["x"][
            "event_tp"
        ]
        == 0
    )


def segments(row):
    return [row[f"segment_{name}"] for name in ("tp", "fp", "tn", "fn")]


def test_true_negatives_run_to_the_end_and_event_free_files_count(files, score):
    event = ("a.wav", 1, 2, "cough")
    assert segments(score(*files([event], [event]))["cough"]) == [1, 0, 9, 0]
    nothing = score(*files([event], []))["cough"]
    assert (nothing["segment_sen"], nothing["segment_spe"]) == (0, 1)
    stray = score(*files([event], [event, ("b", 3, 4, "Cough")], {"a.wav": 10, "b.wav": 5}))
    assert list(stray) == ["cough", "all"]
    assert (segments(stray["cough"]), stray["cough"]["event_fp"]) == ([1, 1, 13, 0], 1)


def test_without_durations_specificity_is_left_empty(files, score):
    row = score(*files([("a.wav", 1, 2, "NA")], [("a.wav", 1, 2, "NA")])[:3])["NA"]
    assert row["event_f1"] == 1 and str(row["segment_spe"]) == "nan"


def test_target_picks_one_label_and_names_blank_ones(files, score):
    command = files([("a.wav", 1, 2, "007"), ("a.wav", 3, 4, "b")], [("a.wav", 1, 2, "")])
    assert {
        label: row["event_f1"] for label, row in score(*command, "--target", "007").items()
    } == {"007": 1, "all": 1}


@pytest.mark.parametrize(
    ("prediction", "words"),
    [
        (("a.wav", 1000, 2000, "x"), "milliseconds"),
        (("c.wav", 1, 2, "x"), "only among the predictions: c.wav"),
        (("c.wav", 1, 2, "x"), "without predictions: a.wav"),
        (("a.wav", 2, 1, "x"), "line 2"),
    ],
)
def test_doubtful_predictions_get_a_question_and_no_score(files, refused, prediction, words):
    assert words in refused(*files([("a.wav", 1, 2, "x")], [prediction]))


def test_a_total_row_adds_no_true_negatives(files, refused):
    assert "line 3" in refused(*files([("a.wav", 1, 2, "x")], [], {"a.wav": 10, "Total": 10}))


def test_folders_and_single_label_files(tmp_path, score):
    for folder, text in (("r", "1\t2\tx\n5\t6\tx\n"), ("p", "1\t2\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.txt").write_text(text, encoding="utf-8")
    for name in ("", "a.txt"):
        assert score("score", tmp_path / "r" / name, tmp_path / "p" / name)["x"][
            "event_f1"
        ] == pytest.approx(2 / 3)


@needs_shared
def test_the_published_desed_scores(score):
    home = SHARED / "labels/desed"
    row = score(
        "score",
        home / "validation.tsv",
        home / "student_predictions.csv",
        "--durations",
        home / "validation_durations.tsv",
    )["all"]
    assert [row["event_f1"], row["segment_f1"]] == pytest.approx([0.4092, 0.7547], abs=0.002)


def test_events_that_touch_on_one_side_are_pointed_out_and_can_be_merged(files, score, cli):
    command = files([("a.wav", 1, 3, "x")], [("a.wav", 1, 2, "x"), ("a.wav", 2, 3, "x")])
    assert "p.tsv: 1 event begins" in cli(*command).err and "--merge-events" in cli(*command).err
    assert score(*command)["x"]["event_f1"] == 0
    assert score(*command, "--merge-events")["x"]["event_f1"] == 1
    assert score("score", command[2], command[1], "--merge-events")["x"]["event_f1"] == 1
    assert not cli(*command, "--merge-events").err and not cli("score", *[command[2]] * 2).err


def test_unknown_stretches_are_left_out_and_counted(files, score, cli, tmp_path):
    """true:     A 1-2     unknown for A 4-6
    detected:    A 1-2     A 4.5-5   B 4-5     A 8-9
    """
    found = [(1, 2, "A"), (4.5, 5, "A"), (4, 5, "B"), (8, 9, "A")]
    command = files([], [("a.wav", *event) for event in found])
    table = "Audiofilename,Starttime,Endtime,A,B\na.wav,1,2,POS,NEG\na.wav,4,6,UNK,NEG\n"
    command[1].write_text(table, encoding="utf-8")
    rows = score(*command)
    assert segments(rows["A"]) == [1, 1, 6, 0] and segments(rows["B"]) == [0, 1, 9, 0]
    assert [rows["A"][key] for key in ("event_fp", "event_ignored", "segment_ignored")] == [1, 1, 2]
    assert rows["A"]["false_alarm_s_per_hour"] == pytest.approx(3600 / 8)
    assert rows["macro"]["event_f1"] == rows["A"]["event_f1"] == pytest.approx(2 / 3)
    done = cli(*command, "-o", tmp_path / "new")
    assert "2 segments and 1 detection." in done.out and str(tmp_path / "new") in done.err


def test_a_detector_that_never_stops_is_shown_up_by_time(files, score):
    row = score(*files([("a.wav", 1, 2, "x")], [("a.wav", 0, 10, "x")]))["x"]
    assert (row["intersection_f1"], row["false_alarm_s_per_hour"]) == (0, pytest.approx(3240))


def test_scores_that_cannot_be_placed_or_matched_are_refused(files, refused):
    command = files([("a.wav", 1, 2, "owl"), ("a.wav", 1, 2, "frog")], [])
    for text, words in [
        ("0.1\n0.9\n0.2\n", "no times"),
        ("onset,offset,owls,frog\n0,1,0.1,0\n1,2,0.9,0\n", "scores for owls, but none for owl"),
        ("onset,offset,owl,frog\n0,1,0.9,0\n1,2,0.9,0\n8,9,0.9,x\n", "line 4"),
    ]:
        command[2].write_text(text, encoding="utf-8")
        assert words in refused(*command)


def test_a_flag_may_be_meant_for_one_side(tmp_path, score, refused):
    path = tmp_path / "soft.csv"
    path.write_text("onset,offset,label,confidence\n0,1,x,0.9\n3,4,x,0.1\n", encoding="utf-8")
    assert "--ignore-column reference:confidence" in refused("score", path, path)
    flags = ["--ignore-column", "reference:confidence", "--threshold", 0.5]
    row = score("score", path, path, *flags)["x"]
    assert (row["event_tp"], row["event_fn"]) == (1, 1)
    assert (
        score("score", path, path, "--column", "score=confidence", *flags[2:])["x"]["event_f1"] == 1
    )


def test_an_unknown_column_that_may_name_recordings_gets_a_question(tmp_path, score, refused):
    table = tmp_path / "t.csv"
    table.write_text("onset,offset,label,kind\n1,2,x,wet\n3,4,x,dry\n", encoding="utf-8")
    for name in ("a.txt", "wet.txt"):
        (tmp_path / name).write_text("1\t2\tx\n3\t4\tx\n", encoding="utf-8")
    for other in (table, tmp_path / "a.txt", tmp_path / "wet.txt"):
        assert "--column file=kind" in refused("score", table, other)
        assert score("score", table, other, "--ignore-column", "kind")["x"]["event_f1"] == 1


def test_one_label_file_takes_its_duration_from_the_recording_beside_it(tmp_path):
    for name in ("a.txt", "found.txt"):
        (tmp_path / name).write_text("1\t2\tx\n", encoding="utf-8")

    def true_negatives():
        return mixsnr.score(tmp_path / "a.txt", tmp_path / "found.txt").table["segment_tn"][0]

    write(tmp_path / "b.wav", noise(5, 0))
    assert np.isnan(true_negatives())
    write(tmp_path / "a.wav", noise(10, 0))
    assert true_negatives() == 9
    write(tmp_path / "a.flac", noise(5, 0))
    assert np.isnan(true_negatives())


def test_windows_that_cover_only_part_of_a_recording_stay_events(tmp_path, score):
    windows = "".join(f"{k}\t{k + 1}\tx" + "{0}\n" for k in range(4))
    (tmp_path / "r.txt").write_text(windows.format("") + "20\t21\tx\n", encoding="utf-8")
    (tmp_path / "p.txt").write_text(windows.format("\t0.9"), encoding="utf-8")
    assert score("score", tmp_path / "r.txt", tmp_path / "p.txt")["x"]["event_tp"] == 4


@pytest.fixture
def scored(tmp_path):
    """Two true coughs, and a table of predictions that may be written in several ways."""
    (tmp_path / "r.txt").write_text("1\t2\tcough\n4\t5\tcough\n", encoding="utf-8")

    def write(text):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return ["score", tmp_path / "r.txt", tmp_path / "p.csv"]

    return write


def test_listed_events_are_cut_only_when_asked_and_either_way_it_is_said(scored, score, cli):
    command = scored("onset,offset,label,score\n1,2,cough,0.9\n4,5,cough,0.008\n")
    assert score(*command)["cough"]["event_tp"] == 2
    assert "counted 1 of its 2 events despite a score under 0.5" in cli(*command).err
    assert score(*command, "--threshold", 0.1)["cough"]["event_tp"] == 1
    assert "dropped 1 of its 2" in cli(*command, "--threshold", 0.1).err
    assert "score under" not in cli(*command, "--threshold", 0.008).err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset,offset,label,score\n1,2,cough,1\n4,5,cough,0\n", "dropped"),
        ("onset,offset,cough,owl\n1,2,0.9,0.1\n4,5,0.2,0.1\n", "3 of its 4 events"),
        (
            "onset,offset,score\n"
            + "".join(f"{k},{k + 1},{0.3 + (k == 1) / 2}\n" for k in range(6)),
            "threshold 0.5",
        ),
    ],
)
def test_scores_that_await_a_decision_are_cut_aloud(scored, score, cli, text, words):
    command = scored(text)
    row = score(*command)["cough"]
    assert (row["event_tp"], row["event_fp"], row["event_fn"]) == (1, 0, 1)
    done = cli(*command)
    assert words in done.out + done.err


def test_reference_rows_that_are_dropped_are_counted(tmp_path, cli):
    path = tmp_path / "soft.csv"
    path.write_text("onset,offset,label,confidence\n0,1,x,0.9\n3,4,x,0.1\n", encoding="utf-8")
    assert "left out 1 row with" in cli("score", path, path, "--column", "score=confidence").err
