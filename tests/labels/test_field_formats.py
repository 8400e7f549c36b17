"""The formats of other tools, each laid out as its own writer lays it out."""

import re
import warnings

import pytest
from label_files import imported, reads, refusal, saved

import mixsnr
from mixsnr import InputError, MixsnrWarning


def tabs(*rows):
    return "".join(row.replace("|", "\t") + "\n" for row in rows)


RAVEN = "Selection|View|Channel|Begin Time (s)|End Time (s)|Low Freq (Hz)|High Freq (Hz)|"


@pytest.mark.parametrize("name", ["Tawny Owl", "Strix aluco"])
def test_birdnet_s_label_is_whichever_name_the_reference_uses(name):
    text = (
        "Start (s),End (s),Scientific name,Common name,Confidence,File,lat,lon,week,model\n"
        "3.0,6.0,Strix aluco,Tawny Owl,0.4,/x/a.wav,-1,-1,-1,V2.4\n"
    )
    reads(text, [("a.wav", 3, 6, name)], predicted=True, score=0.4)
    reads("3.0\t6.0\tStrix aluco, Tawny Owl\t0.4000\n", [(3, 6, name)], predicted=True, score=0.4)


def test_birdnet_s_row_for_no_call_is_no_event():
    header = RAVEN + "Common Name|Species Code|Confidence|Begin Path|File Offset (s)"
    text = tabs(header, "1|Spectrogram 1|1|0|3|0|15000|nocall|nocall|1.0|a.wav|0")
    reads(text, [("a.wav",)], predicted=True, target="nocall")


@pytest.mark.parametrize(
    "suffix", ["BirdNET.selection.table.txt", "BirdNET.results.csv", "Table.2.selections.txt"]
)
def test_a_tool_s_suffix_is_no_part_of_the_recording_s_name(suffix):
    (example,) = imported({"x/a.1.wav": None, f"x/a.1.{suffix}": "1\t2\towl"})
    assert example.events == ((1, 2, "owl"),)


def test_raven_s_measurements_are_neither_labels_nor_scores():
    header = "Avg Power Density (dB FS/Hz)|Peak Time Relative|Time 5% Rel.|Begin Clock Time|Who"
    text = tabs(RAVEN + header, "1|Spectrogram 1|1|1|2|0|9|-75.1|0.2|0.1|10:00:01.0|owl")
    reads(text, [(1, 2, "owl")])
    reads(text, [(1, 2, "owl")], predicted=True, threshold=0.5)


def test_a_raven_sequence_is_cut_into_its_files():
    text = tabs(
        RAVEN + "Begin File|End File|File Offset (s)|Annotation",
        "1|Waveform 1|1|9|11.5|0|9|a.wav|b.wav|9|owl",
        "1|Spectrogram 1|1|9|11.5|0|9|a.wav|b.wav|9|owl",
        "2|Waveform 1|1|13|14|0|9|b.wav|b.wav|3|frog",
    )
    reads(text, [("a.wav", 9, 10, "owl"), ("b.wav", 3, 4, "frog"), ("b.wav", 0, 1.5, "owl")])


@pytest.mark.parametrize(
    ("column", "cells", "missing"),
    [("Begin File", ["a.wav", "b.wav"], "File Offset"), ("File Offset (s)", "33", "Begin File")],
)
def test_half_a_raven_sequence_is_refused(column, cells, missing):
    rows = (f"{k}|W|1|{10 * k + 3}|{10 * k + 4}|0|9|{cell}" for k, cell in enumerate(cells))
    assert f"add the measurement {missing}" in refusal(tabs(RAVEN + column, *rows))


@pytest.mark.parametrize("tail", ["", "|mixture", "|mixture|a001"])
def test_tut_s_lists(tail):
    text = tabs("audio/b.wav|home", f"audio/a.wav|city street|1.5|2|car passing{tail}")
    reads(text, [("audio/b.wav",), ("audio/a.wav", 1.5, 2, "car passing")])


def test_a_quoted_label_in_a_list_stays_whole_or_is_refused():
    (example,) = imported({"a.wav": None, "all.txt": 'a.wav\thome\t1\t2\t"tawny\towl"'})
    assert example.events == ((1, 2, "tawny\towl"),)
    assert "line 2: expected" in refusal('a.wav\thome\t1\t2\t"tawny\nowl"')


def test_audioset_s_absent_labels_are_no_events_and_its_weak_ones_are_refused():
    header = "segment_id|start_time_seconds|end_time_seconds|label|present"
    text = tabs(header, "x_0|0|0.96|/m/1|PRESENT", "x_0|0|0.96|/m/2|NOT_PRESENT")
    reads(text, [("x_0", 0, 0.96, "/m/1")])
    assert "weak labels" in refusal(
        '# YTID, start_seconds, end_seconds, positive_labels\nx, 30.0, 40.0, "/m/1"\n'
    )


def test_few_shot_tables():
    text = "Audiofilename,Starttime,Endtime,A,B\nr.wav,1,2,POS,POS\nr.wav,3,4,NEG,UNK\n"
    (example,) = imported({"r.wav": None, "r.csv": text}, target="A")
    assert (example.events, example.unknown) == (((1, 2, "A"), (1, 2, "B")), ((3, 4, "B"),))
    assert "line 3: 'NGE'" in refusal(text.replace("NEG", "NGE"))


def test_rttm_gives_durations_and_stretches_not_to_score():
    text = (
        ";; a comment\nSPKR-INFO a 1 <NA> <NA> <NA> unknown s1 <NA>\n"
        "SPEAKER a 1 0.1 0.2 <NA> <NA> s1 <NA> <NA>\nNON-LEX b 1 5 1 <NA> cough s1 <NA>\n"
        "NOSCORE b 1 7 2 <NA> <NA> <NA> <NA>\n"
    )
    a, b = imported({"a.wav": None, "b.wav": None, "all.rttm": text})
    assert (a.events, b.events, b.unknown) == (
        ((0.1, 0.3, "s1"),),
        ((5, 6, "cough"),),
        ((7, 9, ""),),
    )
    assert "line 6" in refusal(text + "SPEAKER a 1 x\n")


ELAN = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT FORMAT="3.0"><HEADER TIME_UNITS="milliseconds">
<MEDIA_DESCRIPTOR MEDIA_URL="file:///a.wav" TIME_ORIGIN="500"/></HEADER><TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="t1" TIME_VALUE="1000"/><TIME_SLOT TIME_SLOT_ID="t2" TIME_VALUE="2250"/>
</TIME_ORDER><TIER TIER_ID="cough"><ANNOTATION>
<ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="t1" TIME_SLOT_REF2="t2">
<ANNOTATION_VALUE/></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="kind" PARENT_REF="cough"><ANNOTATION>
<REF_ANNOTATION ANNOTATION_ID="a2" ANNOTATION_REF="a1"><ANNOTATION_VALUE>wet</ANNOTATION_VALUE>
</REF_ANNOTATION></ANNOTATION></TIER></ANNOTATION_DOCUMENT>"""


def test_elan_s_tiers_and_time_origin():
    reads(ELAN, [(1.5, 2.75, "cough"), (1.5, 2.75, "wet")])
    reads(ELAN, [(1.5, 2.75, "kind")], "label=tier", "cough")
    with pytest.warns(MixsnrWarning, match="2 annotations with no time"):
        reads(ELAN.replace(' TIME_VALUE="2250"', ""), [], target="cough")
    for damaged in (ELAN[:-9], ELAN.replace('REF="a1"', 'REF="a2"')):
        assert "damaged ELAN" in refusal(damaged)


def result(start, **more):
    value = {"start": start, "end": start + 1, "channel": 0}
    items = [{"id": "r", "value": value | part} for part in ({"labels": ["owl"]}, {"text": ["hu"]})]
    return {"result": items, **more}


def task(audio, *annotations, **more):
    return {"data": {"audio": audio}, "annotations": annotations, **more}


def test_label_studio_s_exports():
    tasks = [
        task("/data/upload/3/0a1b2c3d-a.wav", result(1), result(5, was_cancelled=True)),
        task("/data/local-files/?d=x/b%20c.wav", result(2, ground_truth=True), result(3)),
        task("s3://bucket/d.wav", {"result": []}),
        task("e.wav"),
    ]
    with pytest.warns(MixsnrWarning, match=r"no finished annotations for e\.wav"):
        reads(tasks, [("a.wav", 1, 2, "owl"), ("x/b c.wav", 2, 3, "owl"), ("d.wav",)])
    short = [{"audio": "a.wav", "label": [{"start": 1, "end": 2, "labels": ["owl"]}]}]
    reads(short, [("a.wav", 1, 2, "owl")])
    assert "2 annotations that differ" in refusal([task("a.wav", result(1), result(2))])


def test_label_studio_s_predictions_are_told_from_its_annotations():
    tasks = [task("a.wav", result(1), predictions=[result(4)])]
    assert "--ignore-column predictions:annotations" in refusal(tasks, predicted=True)
    reads(tasks, [("a.wav", 4, 5, "owl")], "annotations", predicted=True)


def jams(*annotations):
    return {"file_metadata": {"duration": 4}, "annotations": annotations}


def scaper(onset_s):
    data = [
        {"time": t, "duration": d, "confidence": 1.0, "value": {"label": label, "role": role}}
        for t, d, label, role in [(0, 4, "park", "background"), (onset_s, 0.2, "owl", "foreground")]
    ]
    return {"namespace": "scaper", "data": data}


def test_jams_in_its_dense_form_and_with_rival_annotations():
    data = {"time": [1], "duration": [2], "value": ["frog"], "confidence": [None]}
    both = jams({"namespace": "tag_open", "data": data}, scaper(1))
    assert "--ignore-column annotation2" in refusal(both)
    reads(both, [(1, 3, "frog")], "annotation2")


def test_a_scaper_corpus_imports_as_it_is(tmp_path, cli):
    files = {
        "s0.wav": None,
        "s0.jams": jams(scaper(0.1)),
        "s0.txt": "0.1\t0.30000000000000004\towl",
    }
    files |= {"s0_events/foreground0_owl.wav": None, "s1.wav": None, "s1.jams": jams(scaper(2))}
    saved({f"in/{name}": text for name, text in files.items()})
    run = cli("import", tmp_path / "in", "-o", tmp_path / "c")
    assert "passed over s0_events/foreground0_owl.wav" in run.err and "s0.jams" not in run.err
    events = [example.events for example in mixsnr.open_corpus(tmp_path / "c")]
    assert events == [((0.1, 0.3, "owl"),), ((2, 2.2, "owl"),)]


def test_a_file_that_is_passed_over_is_named_with_the_reason(cli):
    files = {
        "a.wav": None,
        "a.json": {"age": 30},
        "a.xlsx": "",
        "log.txt": "Windy.",
        "README.txt": "Hi",
    }
    saved({f"in/{name}": text for name, text in files.items()})
    with warnings.catch_warnings(action="default"):
        message = cli("import", "in", "--no-events").err
    assert re.search(r"(?s)a\.json: JSON, but neither.*without labels: a\.wav", message)
    files |= {"a.txt": "1\t2\towl", "a.eaf": ELAN}
    with pytest.warns(MixsnrWarning) as caught:
        assert imported(files)[0].events == ((1, 2, "owl"),)
    named = sorted(re.search(r"passed over ([^:)]+\)?)", str(w.message))[1] for w in caught)
    assert named == ["1 .txt file (README.txt)", "a.eaf", "a.json", "a.xlsx", "log.txt"]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"x/a.json": {"age": 30}}, "x"),
        ({"x/a.txt": "Please call Stella."}, "x"),
        ({"meta.csv": "slice_file_name,start,end,class\na.wav,30,34,dog"}, "x"),
        ({"x/a.eaf": ELAN.replace("wet", "")}, "cough"),
        ({"x/a.csv": "onset,offset,Art\n1,2,owl"}, None),
        ({"all.csv": "file,onset,offset,label,p\na.wav,1,2,owl,0.1"}, None),
        ({"export.json": [task("a.wav", result(1))]}, "owl"),
    ],
)
def test_clips_in_label_folders_are_told_from_annotated_recordings(files, expected):
    """`expected` is the clip's label: its folder's, or an event's. None stands for an error."""
    saved({f"in/{name}": text for name, text in {"x/a.wav": None, **files}.items()})
    target = expected or "x"
    recipe = {"target": target, "snr_db": float("inf"), "events": {"source": "in"}}
    recipe |= {"scenes": [{"events": [target]}]}
    if expected:
        assert mixsnr.build(recipe, "c").labels == (expected,)
    else:
        with pytest.raises(InputError, match="some columns are not understood"):
            mixsnr.build(recipe, "c")


def test_each_subfolder_s_table_speaks_of_the_recordings_beside_it():
    files = {f"{p}/{name}.wav": None for p in "12" for name in "ab"}
    files |= {f"{p}/labels.csv": f"file,onset,offset,label\na.wav,{p},3,x\nb.wav" for p in "12"}
    found = [example.events for example in imported(files)]
    assert found == [((1, 3, "x"),), (), ((2, 3, "x"),), ()]
