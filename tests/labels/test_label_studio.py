"""Label Studio's exports, in the shapes that its editor and its converter write."""

import csv
import io
import json
import re
import warnings

import pytest
from label_files import imported, reads, refusal

from mixsnr import InputError, MixsnrWarning, score

AUDIO = "/data/upload/7/9f3c01ab-a.wav"
OWL = [(1, 2, "owl")]
OWL_AND_FROG = [(1, 2, "owl"), (3, 4, "frog")]


def item(start, control, kind, value):
    """One control's result for the region that begins at `start`, or for the whole recording."""
    times = {} if start is None else {"start": start, "end": start + 1, "channel": 0}
    value = times | {"text" if kind == "textarea" else kind: value}
    return {"id": f"r{start}", "from_name": control, "to_name": "au", "type": kind, "value": value}


def labels(start, *names):
    return item(start, "tag", "labels", list(names))


def annotation(*result, by=1, **more):
    return {"id": by, "completed_by": by, "result": result, "prediction": {}, **more}


def task(*annotations, audio=AUDIO, predictions=()):
    return {
        "id": 1,
        "data": {"audio": audio},
        "annotations": annotations,
        "predictions": predictions,
    }


def regions(*result):
    return [task(annotation(*result))]


@pytest.mark.parametrize(
    ("kind", "owl", "frog"),
    [
        ("choices", ["owl"], ["frog"]),
        ("choices", [["bird", "owl"]], [["frog"]]),
        ("taxonomy", [["animal", "bird", "owl"]], [["animal", "frog"]]),
    ],
)
@pytest.mark.parametrize("empty_labels", [[], [labels(1), labels(3)]])
def test_a_region_s_class_may_be_in_a_control_of_its_own(kind, owl, frog, empty_labels):
    result = [*empty_labels, item(1, "c", kind, owl), item(3, "c", kind, frog)]
    with warnings.catch_warnings(action="error"):
        reads(regions(*result), OWL_AND_FROG)


def test_a_taxonomy_is_cut_at_the_expected_class():
    reads(regions(item(1, "c", "taxonomy", [["owl", "hoot"]])), OWL, target="owl")


@pytest.mark.parametrize(
    "other",
    [
        item(1, "x", "choices", ["faint"]),
        item(1, "x", "textarea", ["far off"]),
        item(1, "x", "rating", 4),
        item(1, "x", "number", 0.2),
        item(1, "x", "datetime", "2020-01-01"),
        item(None, "x", "choices", ["owl"]),
        item(7, "x", "timeserieslabels", ["owl"]),
        item(7, "x", "paragraphlabels", ["owl"]),
        item(7, "x", "labels", ["owl"])
        | {"value": {"start": 7, "end": 9, "text": "hu", "labels": ["owl"]}},
    ],
)
def test_other_results_are_named_and_make_no_events(other):
    with pytest.warns(MixsnrWarning, match=r"passed over 'x' \(\w+\)"):
        reads(regions(labels(1, "owl"), other, labels(3, "frog")), OWL_AND_FROG)


@pytest.mark.parametrize(
    "result",
    [
        [labels(1, "call"), item(1, "who", "choices", ["owl"]), labels(3, "frog")],
        [labels(1), item(1, "who", "textarea", ["owl"]), labels(3, "frog")],
        [item(1, "who", "choices", ["owl"]), item(1, "q", "choices", ["good"]), labels(3, "frog")],
    ],
)
def test_doubt_about_the_control_is_a_question_that_its_flag_settles(result):
    assert "--column label=who" in refusal(regions(*result), target="owl")
    reads(regions(*result), OWL_AND_FROG, "label=who")


def test_classes_of_whole_recordings_do_not_mean_that_there_are_no_events():
    whole = item(None, "kind", "choices", ["owl"])
    assert re.search("no regions of audio.*--ignore-column kind", refusal(regions(whole)))
    reads(regions(whole), [], "kind", target="owl")


def short_rows(*controls):
    """JSON-MIN has a row for each annotation, and one with no id for a task that has none."""
    rows = [{"audio": AUDIO, "id": 1, **own, "annotator": by} for by, own in enumerate(controls, 1)]
    rows = [row | {"annotation_id": row["annotator"], "lead_time": 3.1} for row in rows]
    return [*rows, {"audio": "b.wav", "id": 2, "annotator": "", "annotation_id": None}]


def as_csv(rows, delimiter=","):
    out, headers = io.StringIO(), sorted(rows[0])
    writer = csv.DictWriter(out, headers, quoting=csv.QUOTE_NONNUMERIC, delimiter=delimiter)
    writer.writeheader()
    for row in rows:
        writer.writerow({k: json.dumps(v) if isinstance(v, list) else v for k, v in row.items()})
    return out.getvalue().replace("\r", "")


@pytest.mark.parametrize("written", [json.dumps, as_csv, lambda rows: as_csv(rows, "\t")])
def test_the_short_exports(written):
    both = {"tag": [labels(1, "owl")["value"], labels(3, "frog")["value"]]}
    with pytest.warns(MixsnrWarning, match=r"no finished annotations for b\.wav"):
        reads(written(short_rows(both, both)), OWL_AND_FROG)
    tree = {"c": [item(1, "c", "taxonomy", [["bird", "owl"]])["value"]]}
    reads(written(short_rows(tree)), OWL)
    # The converter reduces a single choice to its text, and so loses its region.
    for first in (labels(1), labels(1, "call")):
        text = written(short_rows({"tag": [first["value"]], "who": "owl"}))
        assert re.search("'who'.*Export the project as JSON", refusal(text, target="owl"))
    text = written(short_rows({"who": ["owl", "frog"]}))
    assert "Export the project as JSON" in refusal(text, target="owl")
    rivals = written(short_rows(both, {"tag": both["tag"][:1]}))
    assert re.search("2 annotations that differ.*column reference:annotator2", refusal(rivals))
    reads(rivals, OWL, "annotator1")


def test_old_exports_and_those_of_cloud_storage():
    done, skipped = annotation(labels(1, "owl")), annotation(labels(5, "x"), skipped=True)
    reads([{"data": {"url": AUDIO}, "completions": [done, skipped]}], OWL)
    reads(done | {"task": {"id": 1, "data": {"audio": AUDIO}}}, OWL)


def prediction(number, start):
    result = [labels(start, "owl") | {"score": 0.75}]
    return {"id": number, "model_version": f"v{number}", "score": 0.1, "result": result}


@pytest.mark.parametrize(
    ("listed", "words"),
    [([], "no predictions"), (None, "no predictions"), ([8], r"only the ids.*\(8\)")],
)
def test_the_reference_never_stands_in_for_missing_predictions(tmp_path, listed, words):
    export = [task(annotation(labels(1, "owl")), predictions=listed)]
    for name in "ab":
        (tmp_path / f"{name}.json").write_text(json.dumps(export), "utf-8")
    for name in "ab":
        with pytest.raises(InputError, match=words):
            score(tmp_path / "a.json", tmp_path / f"{name}.json")
    assert re.search(words, refusal(export, "annotations", predicted=True))
    reads(export, OWL, "predictions", predicted=True)


def test_a_second_person_s_export_is_scored_with_a_warning():
    second = task(annotation(labels(1, "owl"), by=2))
    with pytest.warns(MixsnrWarning, match="its annotations are scored"):
        reads([second], OWL, predicted=True)
    assert "no predictions" in refusal([second | {"total_predictions": 1}], predicted=True)


def test_a_task_s_own_data_and_a_region_s_words_are_no_results():
    row = {"audio": AUDIO, "site": "north", "id": 1}
    spoken = {"start": 1.5, "end": 2, "text": "hu", "labels": ["owl"]}
    with warnings.catch_warnings(action="error"):
        reads([row | {"annotator": 1, "annotation_id": 1}], [("a.wav",)], target="owl")
        reads([{"audio": AUDIO, "tag": [spoken]}], [(1.5, 2, "owl")], "annotator")


def test_a_prediction_must_be_exported_in_full_and_is_chosen_by_its_model():
    done = annotation(labels(1, "owl"), prediction=prediction(8, 5))
    found = [(5, 6, "owl")]
    assert "only the ids" in refusal([task(done, predictions=[8])], "annotations", predicted=True)
    whole = [task(done, predictions=[prediction(8, 5)])]
    reads(whole, found, "annotations", predicted=True, score=0.75)
    two = [task(predictions=[prediction(8, 5), prediction(9, 7)])]
    message = refusal(two, predicted=True)
    assert re.search("2 predictions that differ.*--ignore-column predictions:v9", message)
    reads(two, found, "v9", predicted=True)


def uploaded(name):
    return json.dumps([task(annotation(labels(1, "owl")), audio=f"/data/upload/1/00aa11bb-{name}")])


def test_an_upload_finds_the_one_recording_that_it_was_renamed_from():
    files = {"Zoë's take (2).wav": None, "e.json": uploaded("Zo%C3%ABs_take_2.wav")}
    assert imported(files)[0].events == ((1, 2, "owl"),)
    with pytest.raises(InputError, match="could be any of"):
        imported(files | {"Zoës take 2.wav": None})


def test_only_an_upload_s_name_is_matched_loosely(tmp_path):
    table = "file,onset,offset,label\n{},1,2,owl\n".format
    files = {"e.json": uploaded("a_b.wav"), "p.csv": table("a b.wav"), "t.csv": table("a_b.wav")}
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    assert score(tmp_path / "e.json", tmp_path / "p.csv").table["event_f1"][0] == 1
    with pytest.raises(InputError, match="do not name the same recordings"):
        score(tmp_path / "t.csv", tmp_path / "p.csv")
