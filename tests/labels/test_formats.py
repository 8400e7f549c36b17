import random

import pytest
from support import SHARED, needs_shared

from mixsnr import InputError
from mixsnr.files.api import decode, read_text
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.reading import only_recording, parse_labels

PREDICTED = Columns().of_predictions(["cough"], None)


def parse_events(text, *, where):
    return only_recording(parse_labels(text, Columns(), where=where), where=where).events


AUDACITY = "0.5\t1.25\tcough\n\\\t100.0\t2000.0\n2\t3\tthroat clear\n"
RAVEN = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tAnnotation\n"
    "1\tWaveform 1\t1\t0.5\t1.25\t0\tcough\n1\tSpectrogram 1\t1\t0.5\t1.25\t0\tcough\n"
    "2\tWaveform 1\t1\t2\t3\t0\tthroat clear\n2\tSpectrogram 1\t1\t2\t3\t0\tthroat clear\n"
)
TEXTGRID = """File type = "ooTextFile"
Object class = "TextGrid"
0
3
<exists>
1
"IntervalTier"
"sounds"
0
3
4
0 0.5 ""
0.5 1.25 "cough"
1.25 2 "" ! a comment, with 1 "quote"
2 3 "throat clear"
"""
DCASE = "filename\tonset\toffset\tevent_label\na.wav\t0.5\t1.25\tcough\na.wav\t2\t3\tthroat clear\n"


@pytest.mark.parametrize(
    "text",
    [
        AUDACITY,
        AUDACITY.replace(".", ","),
        "0.5 1.25 cough\n2 3 throat clear",
        "0,5 1,25 cough\n2 3 throat clear",
        "0.5,1.25,cough\n2,3,throat clear",
        "0,5;1,25;cough\n2;3;throat clear",
        RAVEN,
        RAVEN.replace("Annotation", "Sound"),
        TEXTGRID,
        DCASE,
        DCASE.partition("\n")[2],
        "label,start,end\ncough,0.5,1.25\nthroat clear,2,3",
    ],
)
def test_every_format_gives_the_same_marks(text):
    marks = parse_events(text, where="x")
    assert [mark[:3] for mark in marks] == [(0.5, 1.25, "cough"), (2, 3, "throat clear")]


def test_a_row_with_only_a_name_lists_a_file_without_events():
    assert parse_labels(DCASE + "b.wav\t\t\t\nc.wav\n", Columns(), where="x")["c.wav"].events == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t2\ta\n3\t2.5\tb\n", "line 2: the event runs from 3 to 2.5"),
        ("1\t2\ta\nabout 3\n", "line 2: expected an onset"),
        ("#DIV/0!\t2\ta\n", "line 1: expected an onset"),
        (DCASE + "Total\t2.5\t4.25\t\n", "line 4: 'Total' is not a recording"),
        (TEXTGRID[:-20], "end of the file"),
        (TEXTGRID.replace("\n4\n", "\n3\n"), "nothing after the last tier"),
        (DCASE + "a.wav\t4\t\tcough\n", "line 4: a time or score is blank"),
        ("onset,offset,sound_class\n1,2,speech\n", "does the column 'sound_class' hold the labels"),
    ],
)
def test_broken_labels_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_events(text, where="x")


@needs_shared
def test_real_textgrids_read_as_praatio_reads_them():
    from praatio import textgrid

    paths = sorted((SHARED / "labels/textgrid").glob("*.TextGrid"))
    assert len(paths) == 8
    for path in paths:
        tiers = textgrid.openTextgrid(str(path), includeEmptyIntervals=False).tiers
        expected = [(e[0], e[-2], e[-1]) for tier in tiers for e in map(tuple, tier.entries)]
        assert [mark[:3] for mark in parse_events(read_text(path), where=path)] == expected


@pytest.mark.parametrize(
    "sample",
    [
        AUDACITY,
        RAVEN,
        TEXTGRID,
        DCASE,
        "onset\toffset\tcough\n0\t1\t0.2\n1\t2\t0.9\n",
        "0.1\n0.9\n",
    ],
)
def test_any_bytes_give_a_result_or_our_own_error(sample):
    rng = random.Random(0)
    pieces = [
        b'"',
        b"\t",
        b",",
        b";",
        b"\n",
        b"\0",
        b"\xff\xfe",
        b"1e999",
        b"nan",
        b"-",
        b"9" * 40,
        b" ",
        b"\\",
        b"[",
        b"\xc2\xb2",
    ]
    outcomes = set()
    for _ in range(1500):
        data = bytearray(sample.encode())
        for _ in range(rng.randint(1, 5)):
            start = rng.randrange(len(data) + 1)
            data[start : start + rng.choice([0, 1, 1, 9])] = rng.choice(
                [*pieces, b"", rng.randbytes(3)]
            )
        for parse in (
            parse_events,
            lambda text, where: parse_labels(text, PREDICTED, where=where),
        ):
            try:
                parse(decode(bytes(data), where="x"), where="x")
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_an_empty_score_column_is_not_a_list_of_detections():
    with pytest.raises(InputError, match="line 2: cough is ''"):
        parse_labels("onset,offset,cough\n0,1,\n1,2,\n", PREDICTED, where="x")
