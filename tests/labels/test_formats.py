import random

import pytest
from label_files import reads, refusal
from support import SHARED, needs_shared

from mixsnr import InputError
from mixsnr.files.text import decode, read_text
from mixsnr.labels.columns import Columns
from mixsnr.labels.reading import parse_labels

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
""" + '0|0.5|""|0.5|1.25|"cough"|1.25|2|""|2|3|"throat clear"|'.replace("|", "\n")
LONG_TEXTGRID = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 3
tiers? <exists>
size = 1
item []:
    item [1]:
        class = "IntervalTier"
        name = "sounds"
        xmin = 0
        xmax = 3
        intervals: size = 2
        intervals [1]:
            xmin = 0.5
            xmax = 1.25
            text = "cough"
        intervals [2]:
            xmin = 2
            xmax = 3
            text = "throat clear"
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
        TEXTGRID.rstrip(),
        TEXTGRID.replace("\n2\n3\n", '\n2 3 ! a comment, with 1 "quote"\n'),
        LONG_TEXTGRID.replace("= 0.5", "= 5e-01"),
        "start,end,label,notes\n0.5,1.25,cough,no\n2,3,throat clear,2 of them",
        LONG_TEXTGRID,
        DCASE,
        DCASE.partition("\n")[2],
        "label,start,end\ncough,0.5,1.25\nthroat clear,2,3",
    ],
)
def test_every_format_gives_the_same_marks(text):
    reads(text, [(0.5, 1.25, "cough"), (2, 3, "throat clear")])


def test_a_row_with_only_a_name_lists_a_file_without_events():
    events = [
        ("a.wav", 0.5, 1.25, "cough"),
        ("a.wav", 2, 3, "throat clear"),
        ("b.wav",),
        ("c.wav",),
    ]
    reads(DCASE + "b.wav\t\t\t\nc.wav\n", events)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t2\ta\n3\t2.5\tb\n", "line 2: the event runs from 3 to 2.5"),
        ("1\t2\ta\nabout 3\n", "line 2: expected an onset"),
        ("#DIV/0!\t2\ta\n", "line 1: expected an onset"),
        (DCASE + "Total\t2.5\t4.25\t\n", "line 4: 'Total' is not a recording"),
        (TEXTGRID[:-20], "do not have the sizes"),
        (TEXTGRID.replace("\n4\n", "\n3\n"), "do not have the sizes"),
        (LONG_TEXTGRID.partition("intervals [2]")[0], "do not have the sizes"),
        (LONG_TEXTGRID[:-9], "do not have the sizes"),
        (LONG_TEXTGRID[:60], "not a whole TextGrid"),
        (LONG_TEXTGRID.replace("= 0.5", "= -5"), "runs from -5 to 1.25"),
        (DCASE + "a.wav\t4\t\tcough\n", "line 4: a time is blank"),
        ("onset,offset,sound_class\n1,2,speech\n", "--column label=sound_class"),
    ],
)
def test_broken_labels_name_the_place(text, message):
    assert message in refusal(text)


def test_a_textgrid_keeps_the_sign_of_an_early_onset():
    found = parse_labels(LONG_TEXTGRID.replace("= 0.5", "= -0.01"), Columns(), where="t")
    assert found[""].events[0] == (-0.01, 1.25, "cough")


def test_birdnet_gives_the_common_name_though_the_scientific_one_comes_first():
    text = "Start (s),End (s),Scientific name,Common name,Confidence\n0,3,Strix aluco,Tawny Owl,0.8"
    assert parse_labels(text, Columns(), where="t")[""].labels == {"Tawny Owl"}


@pytest.mark.parametrize("header", ["fname", "audio_file", "wav"])
def test_usual_headers_name_the_recording(header):
    text = f"{header},onset,offset,label\na.wav,1,2,owl\nb.wav,3,4,owl"
    reads(text, [("a.wav", 1, 2, "owl"), ("b.wav", 3, 4, "owl")])


def test_a_markdown_fence_is_no_recording():
    assert list(parse_labels(f"```tsv\n{DCASE}```\n", Columns(), where="t")) == ["a.wav"]


@needs_shared
def test_real_textgrids_read_as_praatio_reads_them():
    from praatio import textgrid

    paths = sorted((SHARED / "labels/textgrid").glob("*.TextGrid"))
    assert len(paths) == 8
    for path in paths:
        tiers = textgrid.openTextgrid(str(path), includeEmptyIntervals=False).tiers
        expected = [(e[0], e[-2], e[-1]) for tier in tiers for e in map(tuple, tier.entries)]
        assert parse_labels(read_text(path), Columns(), where=path)[""].events == expected


@pytest.mark.parametrize(
    "sample",
    [
        AUDACITY,
        RAVEN,
        TEXTGRID,
        DCASE,
        DCASE.partition("\n")[2],
        "onset\toffset\tcough\n0\t1\t0.2\n1\t2\t0.9\n",
        "0.1\n0.9\n",
    ],
)
def test_any_bytes_give_a_result_or_our_own_error(sample):
    """This calls the reader itself, since thousands of commands would take minutes."""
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
        for columns in (Columns(), Columns().of_predictions(["cough"])):
            try:
                parse_labels(decode(bytes(data), where="x"), columns, where="x")
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_an_empty_score_column_is_not_a_list_of_detections():
    assert "line 2: the score in 'owl' is blank" in refusal(
        "onset,offset,owl\n0,1,\n1,2,\n", predicted=True
    )
