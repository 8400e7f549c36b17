"""Clock times, durations, columns with no header, and blank labels."""

import re

import pytest
from label_files import reads, refusal, saved
from support import noise, write

from mixsnr import InputError, MixsnrWarning, score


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
        "1:02.1\t1:00:03\towl",
        "1:02,1 1:00:03,0 owl",
        "a.wav,1:02.1,1:00:03,owl",
    ],
)
def test_clock_times_are_the_same_floats_as_seconds(text):
    reads(text, [(62.1, 3603, "owl")])


@pytest.mark.parametrize("time", ["00:00:01:12", "00:00:01;12", "00:01:500", "0:61:00", "1:75"])
@pytest.mark.parametrize("header", ["", "onset\toffset\tlabel\n"])
def test_a_timecode_is_asked_about(time, header):
    message = refusal(f"{header}{time}\t{time}\towl")
    assert re.search(r"line \d.*frames, and at what rate", message)


@pytest.mark.parametrize(
    ("form", "cell"),
    [("mm:ss", "1.05"), ("m:ss", "01:05:00"), ("hhmmss", "000105"), ("hh:mm", "1:05")],
)
def test_a_time_that_its_header_reads_otherwise_is_asked_about(form, cell):
    message = refusal(f"Start ({form}),end\n0:00:01,2\n{cell},9000", f"onset=Start ({form})")
    assert re.search(f"line 3.*'{cell}', which can be read in two ways", message)


def test_times_that_their_header_leaves_in_no_doubt():
    reads("Start (mm:ss),End (mm:ss)\n45,1:05", [(45, 65, "")])
    reads("Start (mm:ss),End (mm:ss)\n62.75,65.99", [(62.75, 65.99, "")])
    reads("start_ms,end_ms\n1000,2000\n0:03,0:04", [(1, 2, ""), (3, 4, "")])
    twice = "Begin Time - hh:mm:ss.ms\tBegin Time - ss.msec\tend\n00:01:02.100\t62.1\t63"
    reads(twice, [(62.1, 63, "")])


@pytest.mark.parametrize("side", [0, 1])
def test_score_points_out_times_of_day(side):
    files = {"day.txt": "21:03:00\t21:03:02\towl", "s.txt": "780\t782\towl"}
    saved(files)
    with pytest.warns(MixsnrWarning, match=r"day\.txt.*times of day"):
        score([*files][side], [*files][1 - side])


def test_audition_s_markers_are_read_only_in_decimal_time():
    text = "Name\tStart\tDuration\tTime Format\tType\tDescription\nowl\t{}\t{}\t{}\tCue\t\n".format
    reads(text("0:01.000", "0:00.500", "decimal"), [(1, 1.5, "owl")], "label=Name")
    for row in (("8000", "4000", "8000 Hz"), ("00:01:00", "00:00:37", "75 fps")):
        assert "frames or samples" in refusal(text(*row), "label=Name")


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
    reads(text, [(3, 3.5, "owl")], *column, predicted=predicted)


def test_doubts_about_durations():
    assert "both its offsets and durations" in refusal("start,a,b\n1,2,3", "offset=a", "duration=b")
    text = "time,length,score\n1,0.5,0.9\n3,0.2,0.8"
    assert "--column duration=length" in refusal(text, predicted=True)
    text = "start,duration,logged,label\n62.1,3540.9,14:30:00,owl"
    assert "--column offset=logged" in refusal(text)
    reads(text, [(62.1, 3603, "owl")], "logged")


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
    message = refusal(text, predicted=True)
    assert "has no header" in message
    flags = re.findall(r"column predictions:([\w=]+)", message.partition("Sonic Visualiser")[2])
    expected = [(float(time), float(time) + float(length), "owl") for time, _, length in rows]
    reads(text, expected, *flags, predicted=True)


def test_values_are_told_from_offsets():
    assert "has no header" in refusal("0.5,5,0.6,owl\n2.5,5,0.7,frog", predicted=True)
    points = "1.000000000,5,owl\n3.000000000,7.25,owl"
    assert re.search("--column reference:offset=2.*Sonic Visualiser", refusal(points))
    reads(points, [(1, 5, "owl"), (3, 7.25, "owl")], "offset=2")
    reads("1.123456789,10.0,owl", [(1.123456789, 10, "owl")])
    windows, events = "0.0 3.0 0.9 owl\n1.5 4.2 0.7 owl", [(0, 3, "owl"), (1.5, 4.2, "owl")]
    assert "has no header" in refusal(windows, predicted=True)
    reads(windows, events, "score=3", "label=4", predicted=True, score=0.9)


@pytest.mark.parametrize("text", ["1.000000000,5,owl", "1,2,owl, tawny"])
def test_a_header_that_is_named_for_another_file_settles_nothing_in_a_list(text):
    saved({"t.csv": "Name,start,end\nowl,1,2", "p.csv": text})
    with pytest.raises(InputError, match=r"p\.csv: (has no header|some columns)"):
        score("t.csv", "p.csv", column="label=Name")


def test_numbered_classes_before_further_columns_must_be_named():
    text = "0.5\t1.5\t0\t0\n1.5\t2.5\t1\t0"
    assert "--column reference:label=3" in refusal(text)
    reads(text, [(0.5, 1.5, "0"), (1.5, 2.5, "1")], "label=3", "4")
    assert "--ignore-column reference:5" in refusal("a.wav,1,2,3,loud")
    reads("a.wav,1,2,3,loud", [("a.wav", 1, 2, "3")], "5")
    for text in ("1\t2\t200\t3000", "1\t2\t7\tfaint", "1\t2\t200\t3000\towl"):
        assert "has no header" in refusal(text)


@pytest.mark.parametrize(
    "text",
    ["1,2,owl,300\n3,4,frog", "1,2,Chirp, tweet\n3,4,dog", "1,2,Boeing, 747", "1,2,owl,faint"],
)
def test_a_further_column_is_neither_dropped_nor_joined_to_the_label(text):
    assert "--ignore-column reference:4" in refusal(text)


def test_the_answers_about_a_further_column():
    reads("1,2,owl,300\n3,4,frog", [(1, 2, "owl"), (3, 4, "frog")], "4")
    reads("1,2,owl,faint", [(1, 2, "owl")], "label=3")
    reads('1,2,"Chirp, tweet"\n3,4,"a,b"', [(1, 2, "Chirp, tweet"), (3, 4, "a,b")])
    reads("1 2 Boeing 747", [(1, 2, "Boeing 747")])


def test_a_place_in_a_question_belongs_to_one_side():
    assert "--column predictions:score=5" in refusal("1\t2\towl\t300\t0.1", predicted=True)


@pytest.mark.parametrize("mark", "\t,;| ")
@pytest.mark.parametrize("name", [[], ["a.wav"]])
@pytest.mark.parametrize("title", ["Night 1", "Owls, as heard on the night of 3 May\n\n2024-05-03"])
def test_a_title_may_stand_above_a_list_with_no_header(title, name, mark):
    events = [(*name, 1.5, 2, "owl"), (*name, 3, 4, "frog")]
    rows = [mark.join(map(str, event)) for event in events]
    padding = mark.strip(" ") * 2  # as a spreadsheet saves it
    with pytest.warns(MixsnrWarning, match="took .* in line 1 for a title"):
        reads("\n".join([title + padding, *rows]), events)


@pytest.mark.parametrize("mark", "\t,; ")
@pytest.mark.parametrize(
    "first",
    [
        *("1.O|2|owl", "l.5|2.O|owl", "O.5|2|tawny owl", "1.5|owl", "1.5", "|2|owl", "#REF!|2.5"),
        *("from|length|what", "start|length|class|by"),
    ],
)
def test_a_mistyped_first_row_or_an_unknown_header_is_no_title(first, mark):
    assert "line 1: expected an onset" in refusal(f"{first}\n3|4|owl\n".replace("|", mark))


def test_a_first_row_with_another_separator_is_no_title():
    assert "line 1: expected an onset" in refusal("1 2 owl\n3\t4\towl\n")


@pytest.mark.parametrize("target", [None, "owl"])
@pytest.mark.parametrize("side", [0, 1])
def test_score_counts_the_blanks_among_filled_labels(target, side):
    paths = "mixed.txt", "blank.txt"
    saved({"mixed.txt": "1\t2\towl\n3\t4\n5\t6", "blank.txt": "1\t2\n3\t4"})
    with pytest.warns(MixsnrWarning) as caught:
        score(paths[side], paths[1 - side], target=target)
    (message,) = (str(warning.message) for warning in caught)
    assert re.search("2 of 3 labels are blank, and counted as 'owl'.* mixed.txt", message)


def test_import_and_eval_count_the_blanks_among_filled_labels(tmp_path, cli, refused):
    for name in "ab":
        write(tmp_path / f"in/{name}.wav", noise(3, 0))
    saved({"in/a.txt": "1\t2\tfrog", "in/b.txt": "1\t2\t"})
    assert "(1 of 2 labels). Fill them in" in refused(
        "import", tmp_path / "in", "-o", tmp_path / "c"
    )
    run = cli("import", tmp_path / "in", "-o", tmp_path / "c", "--label", "owl")
    assert re.search("1 of 2 labels is blank, and counted as 'owl'.*b.txt", run.err)
    saved({"p.csv": "file,onset,len,label\na,1,1,frog\nb,1,1,\nb,2.5,0.2,"})
    run = cli("eval", tmp_path / "c", "--predictions", "p.csv", "--column", "duration=len")
    assert "2 events with no label among labelled ones" in run.out


def test_two_files_that_disagree_are_both_named(tmp_path):
    table = "file,onset,offset,label\n{},1,3,owl\nq.wav,1,2,owl".format
    for name in ("p1", "p1.wav"):
        saved({"t.csv": table("p1.wav"), "p/all.csv": table(name), "p/p1.txt": "1\t2\towl"})
        with pytest.raises(InputError, match=r"p1\S*: all\.csv and p1\.txt label it differently"):
            score(tmp_path / "t.csv", tmp_path / "p")
