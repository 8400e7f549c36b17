"""Clock times, durations, columns with no header, and blank labels."""

import re
import warnings

import pytest
from support import noise, write

from mixsnr import InputError, MixsnrWarning, score
from mixsnr.labels.columns.choices import parse_columns
from mixsnr.labels.reading import parse_labels
from mixsnr.recipe.api import read_catalogue
from mixsnr.synthesis.api import Entry


def read(text, *column, ignore=(), predicted=False):
    columns = parse_columns(column, ignore)
    columns = columns.of_predictions([], None) if predicted else columns
    return [e for own in parse_labels(text, columns, where="t").values() for e in own.events]


def saved(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return [folder / name for name in files]


@pytest.mark.parametrize(
    "text",
    [
        "onset,offset,label\n1:02.1,1:00:03,owl",
        "onset;offset;label\n00:01:02,100;60:03;owl",
        "start end label\n62.1 1:00:03 owl",
        "Start (mm:ss),Duration (mm:ss),label\n01:02.1,59:00.9,owl",
        "Start (mm:ss),time,end,label\n1:02,62.1,3603,owl",
        "Begin Time - hh:mm:ss.ms\tEnd Time - hh:mm:ss.ms\tlabel\n00:01:02.100\t01:00:03.000\towl",
        "Begin Time - ss.msec\tEnd Time - ss.msec\tlabel\n62.1\t3603.0\towl",
        "start,duration,logged,label\n62.1,3540.9,14:30:00,owl",
        "1:02.1\t1:00:03\towl",
        "1:02,1 1:00:03,0 owl",
        "a.wav,1:02.1,1:00:03,owl",
    ],
)
def test_clock_times_are_the_same_floats_as_seconds(text):
    assert read(text) == [(62.1, 3603, "owl")]


@pytest.mark.parametrize("time", ["00:00:01:12", "00:00:01;12", "00:01:500", "0:61:00", "1:75"])
@pytest.mark.parametrize("header", ["", "onset\toffset\tlabel\n"])
def test_a_timecode_is_asked_about(time, header):
    with pytest.raises(InputError, match=r"line \d.*frames, and at what rate"):
        read(f"{header}{time}\t{time}\towl")


@pytest.mark.parametrize(
    ("form", "cell"),
    [("mm:ss", "1.05"), ("m:ss", "01:05:00"), ("hhmmss", "000105"), ("hh:mm", "1:05")],
)
def test_a_time_that_its_header_reads_otherwise_is_asked_about(form, cell):
    with pytest.raises(InputError, match=f"line 3.*'{cell}' can be read in two ways"):
        read(f"Start ({form}),end\n0:00:01,2\n{cell},9000", f"onset=Start ({form})")


def test_times_that_their_header_leaves_in_no_doubt():
    assert read("Start (mm:ss),End (mm:ss)\n45,1:05") == [(45, 65, "")]
    assert read("Start (mm:ss),End (mm:ss)\n62.75,65.99") == [(62.75, 65.99, "")]
    assert read("start_ms,end_ms\n1000,2000\n0:03,0:04") == [(1, 2, ""), (3, 4, "")]
    twice = "Begin Time - hh:mm:ss.ms\tBegin Time - ss.msec\tend\n00:01:02.100\t62.1\t63"
    assert read(twice) == [(62.1, 63, "")]


@pytest.mark.parametrize("side", [0, 1])
def test_score_points_out_times_of_day(tmp_path, side):
    paths = saved(tmp_path, {"day.txt": "21:03:00\t21:03:02\towl", "s.txt": "780\t782\towl"})
    with pytest.warns(MixsnrWarning, match=r"day\.txt.*times of day"):
        score(paths[side], paths[1 - side])


def test_audition_s_markers_are_read_only_in_decimal_time():
    text = "Name\tStart\tDuration\tTime Format\tType\tDescription\nowl\t{}\t{}\t{}\tCue\t\n".format
    assert read(text("0:01.000", "0:00.500", "decimal"), "label=Name") == [(1, 1.5, "owl")]
    for row in (("8000", "4000", "8000 Hz"), ("00:01:00", "00:00:37", "75 fps")):
        with pytest.raises(InputError, match="frames or samples"):
            read(text(*row), "label=Name")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("start,len,label\n3,0.5,owl", ["duration=len"]),
        ("start,len_ms,label\n3,500,owl", ["duration=len_ms"]),
        ("start,end,len,label\n3,9.5,0.5,owl", ["duration=len"]),
        ("offset,dur,label\n3,0.5,owl", ["onset=offset", "duration=dur"]),
        ("3\t0.5\towl", ["duration=2"]),
        ("3\t5\t0.5\towl", ["duration=3", "label=4"]),
        ("owl,0.5,3", ["onset=3", "duration=2", "label=1"]),
    ],
)
@pytest.mark.parametrize("predicted", [False, True])
def test_a_duration_can_be_named(text, column, predicted):
    assert read(text, *column, predicted=predicted) == [(3, 3.5, "owl")]


def test_doubts_about_durations():
    with pytest.raises(InputError, match="both its offsets and durations"):
        read("start,a,b\n1,2,3", "offset=a", "duration=b")
    with pytest.raises(InputError, match="--column duration=length"):
        read("time,length,score\n1,0.5,0.9\n3,0.2,0.8", predicted=True)


@pytest.mark.parametrize("mark", "\t,; ")
@pytest.mark.parametrize(
    "rows",
    [
        [("0.500000000", 2.5, "0.250000000")],
        [(0.5, 440.5, 0.25), (2.5, 220.5, 0.75)],
        [(0.5, 1, 0.25), (1.5, 2, 0.75), (2.25, 3, 0.5)],
        [(0.5, 0, 0.25)],
        [(0.5, 7, 1.25)],
    ],
)
def test_time_value_and_duration_are_asked_about_and_the_answer_works(rows, mark):
    text = "\n".join(mark.join(map(str, (*row, "owl"))) for row in rows)
    with pytest.raises(InputError, match="has no header") as stop:
        read(text, predicted=True)
    answer = str(stop.value).partition("Sonic Visualiser")[2]
    column, ignore = (re.findall(rf" --{f} ([\w=]+)", answer) for f in ("column", "ignore-column"))
    expected = [(float(time), float(time) + float(length), "owl") for time, _, length in rows]
    assert read(text, *column, ignore=ignore, predicted=True) == expected


def test_values_are_told_from_offsets():
    with pytest.raises(InputError, match="has no header"):
        read("0.5,5,0.6,owl\n2.5,5,0.7,frog", predicted=True)
    points = "1.000000000,5,owl\n3.000000000,7.25,owl"
    with pytest.raises(InputError, match=r"times and values.*--column offset=2"):
        read(points)
    assert read(points, "offset=2") == [(1, 5, "owl"), (3, 7.25, "owl")]
    assert read("1.123456789,10.0,owl") == [(1.123456789, 10, "owl")]
    windows = read("0.0 3.0 0.9 owl\n1.5 4.2 0.7 owl", predicted=True)
    assert windows == [(0, 3, "owl"), (1.5, 4.2, "owl")]


def test_numbered_classes_may_stand_before_further_columns():
    assert read("0.5\t1.5\t0\t0\n1.5\t2.5\t1\t0") == [(0.5, 1.5, "0"), (1.5, 2.5, "1")]
    found = parse_labels("a.wav,1,2,3,loud", parse_columns().expecting(["1"]), where="t")
    assert found["a.wav"].events == [(1, 2, "3")]
    with pytest.raises(InputError, match="has no header"):
        read("1\t2\t200\t3000")


def test_further_columns_never_become_part_of_a_label():
    assert read("1,2,owl,300\n3,4,frog") == [(1, 2, "owl"), (3, 4, "frog")]
    assert read('1,2,Chirp, tweet\n3,4,"a,b"') == [(1, 2, "Chirp, tweet"), (3, 4, "a,b")]
    assert read("1,2,Boeing, 747\n3,4,dog") == [(1, 2, "Boeing, 747"), (3, 4, "dog")]
    with pytest.raises(InputError, match="classes are numbers, --column label=3"):
        read("1\t2\t7\tfaint")
    with pytest.raises(InputError, match="one label or several columns"):
        read("1,2,owl,faint")
    assert read("1,2,owl,faint", "label=3") == [(1, 2, "owl")]
    with pytest.raises(InputError, match="--column label=5"):
        read("1\t2\t200\t3000\towl")


def test_a_place_in_a_question_belongs_to_one_side(tmp_path):
    paths = saved(tmp_path, {"t.txt": "1\t2\towl", "p.txt": "1\t2\towl\t300\t0.1"})
    with pytest.raises(InputError, match="--column predictions:score=5"):
        score(*paths)


@pytest.mark.parametrize("target", [None, "owl"])
@pytest.mark.parametrize("side", [0, 1])
def test_score_counts_the_blanks_among_filled_labels(tmp_path, target, side):
    paths = saved(tmp_path, {"mixed.txt": "1\t2\towl\n3\t4\n5\t6", "blank.txt": "1\t2\n3\t4"})
    with pytest.warns(MixsnrWarning) as caught:
        score(paths[side], paths[1 - side], target=target)
    (message,) = (str(warning.message) for warning in caught)
    assert "mixed.txt: 2 of 3 labels are blank, and counted as 'owl'" in message


def test_import_and_eval_count_the_blanks_among_filled_labels(tmp_path, cli, refused):
    for name in "ab":
        write(tmp_path / f"in/{name}.wav", noise(3, 0))
    saved(tmp_path, {"in/a.txt": "1\t2\tfrog", "in/b.txt": "1\t2\t"})
    assert "(1 of 2 labels). Fill them in" in refused(
        "import", tmp_path / "in", "-o", tmp_path / "c"
    )
    run = cli("import", tmp_path / "in", "-o", tmp_path / "c", "--label", "owl")
    assert "b.txt: 1 of 2 labels is blank, and counted as 'owl'" in run.err
    (table,) = saved(tmp_path, {"p.csv": "file,onset,len,label\na,1,1,frog\nb,1,1,\nb,2.5,0.2,"})
    run = cli("eval", tmp_path / "c", "--predictions", table, "--column", "duration=len")
    assert "2 events with no label among labelled ones" in run.out


def test_two_files_that_disagree_are_both_named(tmp_path):
    table = "file,onset,offset,label\n{},1,3,owl\nq.wav,1,2,owl".format
    for name in ("p1", "p1.wav"):
        saved(
            tmp_path, {"t.csv": table("p1.wav"), "p/all.csv": table(name), "p/p1.txt": "1\t2\towl"}
        )
        with pytest.raises(InputError, match=r"p1\S*: all\.csv and p1\.txt label it differently"):
            score(tmp_path / "t.csv", tmp_path / "p")


def catalogue(folder, text, **keys):
    write(folder / "a.wav", noise(4, 0))
    (path,) = saved(folder, {"c.csv": text})
    sources = read_catalogue(path, folder, "events", Entry(source="c.csv", **keys), splits=1)
    return [(source.onset_s, source.offset_s, source.label) for source in sources]


@pytest.mark.parametrize(
    "text",
    [
        "filename,onset,offset,event_label\na.wav,1,2.5,owl",
        "file;Start Time;End Time;Species\na.wav;0:01;0:02,5;owl",
        "path,start_ms,end_ms,class\na.wav,1000,2500,owl",
        "Path list\n# path start stop label\na.wav 1 2.5 owl",
    ],
)
def test_one_table_reads_alike_as_a_catalogue_and_as_labels(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        assert catalogue(tmp_path, text) == read(text) == [(1, 2.5, "owl")]


def test_a_catalogue_s_other_names_never_outrank_what_it_or_the_recipe_says(tmp_path):
    assert catalogue(tmp_path, "file,path,class\nx.wav,a.wav,owl", label="x") == [(None, None, "x")]
    with pytest.raises(InputError, match="'class', 'species' holds the label"):
        catalogue(tmp_path, "path,class,species\na.wav,bird,owl")
    with pytest.warns(MixsnrWarning, match="1 of 2 labels is blank, and counted as 'x'"):
        catalogue(tmp_path, "path,label\na.wav,owl\na.wav,", label="x")


@pytest.mark.parametrize(
    ("header", "cells", "remedy"),
    [
        ("class", ("owl", "frog"), 'label = "class"'),
        ("Confidence", (0.9, 0.1), 'minimum = { "Confidence" = 0.5 }'),
        ("present", ("POS", "NEG"), "Delete the rows"),
    ],
)
def test_a_catalogue_s_column_that_denies_the_label_is_named(tmp_path, header, cells, remedy):
    text = "file,start,end,{}\na.wav,1,2,{}\na.wav,2,3,{}".format(header, *cells)
    with pytest.warns(MixsnrWarning, match=re.escape(remedy)):
        catalogue(tmp_path, text, label="owl")
    with warnings.catch_warnings(action="error"):
        catalogue(tmp_path, text, label="owl", ignore_columns=[header])


def test_raven_s_running_times_do_not_cut_a_catalogue_s_files(tmp_path):
    text = "Begin Time (s),End Time (s),Begin File,File Offset (s),Annotation\n2.5,3,a.wav,0.5,owl"
    with pytest.raises(InputError, match="give that folder as the source"):
        catalogue(tmp_path, text)
