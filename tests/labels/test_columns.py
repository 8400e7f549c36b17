"""Every column is understood, harmless or asked about, and data is never taken for a header."""

import random
import re
import shlex
from dataclasses import replace

import pytest

import mixsnr
from mixsnr import InputError
from mixsnr.labels.columns.choices import Columns, parse_columns
from mixsnr.labels.reading import parse_labels

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")


def read(text, *flags, predicted=False, classes=(), recording=""):
    """Rows of file, onset, offset, label and score."""
    columns = parse_columns([f for f in flags if "=" in f], [f for f in flags if "=" not in f])
    columns = columns.of_predictions(classes, None) if predicted else columns.expecting(classes)
    found = parse_labels(text, columns.of(recording), where="t.csv")
    return [(name, *event, event.score) for name, own in found.items() for event in own.events]


OWL = [("", 1, 2, "owl", None)]


@pytest.mark.parametrize(
    "text",
    [
        "onset,offset,label,notes\n1,2,owl,faint",
        "onset,offset,label,category\n1,2,owl,bird",
        "onset,offset,label,low_freq,snr_db,channel,duration\n1,2,owl,200,-3.5,0,1",
        ",onset,offset,label\n0,1,2,owl",
        "Start (s),End (s),Species,Spare\n1,2,owl,",
        "start_ms,end_ms,class\n1000,2000,owl",
        "onset,duration,label\n1,1,owl",
        "onset,start,offset,label\n1,1.0,2,owl",
        "start and end times\nonset,offset,label\n1,2,owl",
        "2024 05 survey\nonset,offset,label\n1,2,owl",
        "# onset offset label\n1 2 owl",
        "# onset offset label\n1\t2\towl",
        "onset,offset,label,present\n1,2,owl,1\n3,4,owl,0",
        "Selection,Begin Time (s),End Time (s),Species,Call Type,Slope (x)\n1,1,2,owl,hoot,0.2",
        "1\t2\t\towl",
        "1\t2\towl\theard twice",
    ],
)
@pytest.mark.parametrize("predicted", [False, True])
def test_what_cannot_change_the_result_stops_nothing(text, predicted):
    assert read(text, predicted=predicted) == OWL


def test_remarks_that_vary_are_no_recordings():
    text = "onset,offset,label,notes,annotator,seen\n1,2,owl,far,x,up in the oak\n3,4,owl,near,y,no"
    assert [row[0] for row in read(text)] == ["", ""]


@pytest.mark.parametrize(
    ("text", "flag", "expected"),
    [
        ("onset,offset,Art\n1,2,owl", "label=Art", OWL),
        ("onset,offset,Call name\n1,2,owl", "label=Call name", OWL),
        ("onset,offset,code\n1,2,7", "label=code", [("", 1, 2, "7", None)]),
        ("onset,offset,class,species\n1,2,bird,owl", "label=species", OWL),
        ("onset,offset,label,label\n1,2,bird,owl", "label=4", OWL),
        ("onset,offset,label,species\n1,2,,owl\n", None, OWL),
        ("onset,offset,label,p\n1,2,owl,0.2", "score=p", [("", 1, 2, "owl", 0.2)]),
        ("onset,offset,label,ok\n1,2,owl,0", "score=ok", [("", 1, 2, "owl", 0)]),
        ("start,end,offset,label\n1,2,30,owl", "offset=end", OWL),
        ("onset,till,duration,label\n1,2,10,owl", "offset=till", OWL),
        ("onset,offset,label,ok\n1,2,owl,POS\n3,4,owl,NEG", "presence=ok", OWL),
        ("onset,offset,label,ok\n1,2,owl,yes\n3,4,owl,no", "presence=ok", OWL),
        ("1\t2\towl\t300\t0.1", "score=5", [("", 1, 2, "owl", 0.1)]),
        (
            "clip,onset,offset,label\nx,1,2,owl\ny,1,2,owl",
            "file=clip",
            [("x", *OWL[0][1:]), ("y", *OWL[0][1:])],
        ),
    ],
)
def test_a_question_shows_the_flag_that_settles_it(text, flag, expected):
    if flag is not None:
        with pytest.raises(InputError, match=r"t\.csv") as stop:
            read(text, predicted=True)
        assert f"--column {shlex.quote(flag)}" in str(stop.value)
    assert read(text, *filter(None, [flag]), predicted=True) == expected


def test_an_ignored_column_loses_even_a_known_role():
    text = "onset,offset,label,score,Art\n1,2,owl,0.1,x"
    assert read(text, "score", predicted=True) == OWL
    assert read(text, "score", "LABEL", "art") == [("", 1, 2, "", None)]


def test_any_names_can_be_given_and_places_serve_where_there_is_no_header():
    assert read("a;b;c\nowl;2;1", "onset=c", "offset=b", "label=a") == OWL
    assert read("owl;2;1", "onset=3", "offset=2", "label=1") == OWL


def test_the_expected_classes_tell_or_question_the_label_column():
    assert read("onset,offset,class,species\n1,2,bird,owl", classes=["Owl"]) == OWL
    with pytest.raises(InputError, match="which of the columns 'label', 'Art'"):
        read("onset,offset,label,Art\n1,2,song,owl", classes=["owl"])


def test_a_recording_s_own_file_may_name_the_clips_that_it_was_mixed_from():
    text = "onset,offset,label,source\n1,2,owl,x.wav\n3,4,owl,y.wav"
    assert [row[0] for row in read(text, recording="a")] == ["", ""]
    with pytest.raises(InputError, match="'source' hold the recordings' names"):
        read(text)


def test_soft_labels_are_asked_about():
    text = "onset,offset,label,confidence\n1,2,owl,0.5\n2,3,owl,0.1"
    with pytest.raises(InputError, match=r"down to 0\.1.*--column score=confidence"):
        read(text)
    assert read(text, "score=confidence") == OWL
    assert len(read(text, "confidence")) == len(read(text.replace("0.1", "0.8"))) == 2


def test_a_recipe_is_offered_no_flags():
    with pytest.raises(InputError, match="call it 'label' in the header"):
        parse_labels("onset,offset,Art\n1,2,owl", Columns(), where="t")


@pytest.mark.parametrize(
    "label",
    ["unclear onset and offset", "start end", "x,start,end", "x;onset;offset", "time score"],
)
@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("row", ["1.5\t2\t{}", "1\t2\t{}", "a.wav\t1\t2\t{}"])
def test_a_label_s_words_are_no_header(label, place, row):
    labels = ["owl", "owl"]
    labels.insert(place, label)
    text = "\n".join(map(row.format, labels))
    assert [found[3] for found in read(text, predicted=True)] == labels


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,2\n1.5,2.5,owl", "columns' numbers"),
        ("1\t2\towl\nonset\toffset\tlabel\n3\t4\towl", "line 2"),
        ("wav,from,to\na.wav,1,2", "--column onset=NAME"),
        ("time,label,score\n0,owl,0.1\n0,frog,0.9", "one time each"),
    ],
)
def test_a_header_is_never_data(text, words):
    with pytest.raises(InputError, match=words):
        read(text, predicted=True)


@pytest.mark.parametrize("text", ["1\t2\towl\t0.2", "1,2,owl,0.2", "1 2 owl 0.2", "1\t2\t0.2\towl"])
def test_a_score_beside_a_label_needs_no_header(text):
    assert read(text, predicted=True) == [("", 1, 2, "owl", 0.2)]


def test_numbered_classes_are_not_scores():
    assert read("1\t2\t3", predicted=True, classes=["1"]) == [("", 1, 2, "3", None)]
    assert read("1\t2\t3", predicted=True, classes=["owl"]) == [("", 1, 2, "", 3)]


def test_class_scores_of_chosen_stretches_are_events_and_cover_nothing_else(tmp_path):
    (tmp_path / "p.csv").write_text("onset,offset,owl,frog\n3,6,0.9,0.1\n12,15,0.2,0.8")
    (tmp_path / "t.csv").write_text("onset,offset,label\n3,6,owl\n12,15,owl")
    for threshold, found in ((None, 1), (0.2, 2)):
        scored = mixsnr.score(
            tmp_path / "t.csv", tmp_path / "p.csv", threshold=threshold, target="owl"
        )
        assert scored.table[["event_tp", "event_fp", "segment_fp"]].values[0].tolist() == [
            found,
            0,
            0,
        ]


def test_a_column_option_must_name_a_role_and_a_column():
    with pytest.raises(InputError, match="ROLE=NAME"):
        parse_columns(["species=Art"])
    with pytest.raises(InputError, match="Did you mean 'Art'"):
        replace(parse_columns({"label": "Arts"}), headers={"Art"}).check_found("t")


NEW_NAMES = ["zz", "Art", "Wert (x)", "notes", "id", "channel", "value", "name", "x1", "level", ""]


def random_table(rng, *, scored):
    """Columns by header. The recordings' names may lack an extension."""
    count, suffix = 12, rng.choice([".wav", ""])
    onsets = [rng.randrange(8) for _ in range(count)]
    table = {
        "filename": [f"r{k % 3}{suffix}" for k in range(count)],
        "onset": onsets,
        "offset": [onset + rng.choice([1, 1.5]) for onset in onsets],
        "event_label": [["owl", "frog"][k % 2] for k in range(count)],
    }
    return table | ({"score": [round(rng.random(), 2) for _ in onsets]} if scored else {})


def changed(rng, table):
    table = dict(table)
    names = rng.sample(NEW_NAMES, 5)
    for old in rng.sample(list(table), rng.choice([0, 1, 1, 2])):
        table[names.pop()] = table.pop(old)
    for _ in range(rng.choice([0, 1, 2])):
        draw = rng.choice(
            [rng.random, lambda: rng.randrange(3), lambda: rng.choice("abc"), str, lambda: "same"]
        )
        table[names.pop()] = [draw() for _ in range(12)]
    return dict(rng.sample(list(table.items()), len(table)))


@pytest.mark.parametrize("seed", range(4))
def test_renaming_adding_or_reordering_columns_gives_the_same_result_or_a_question(tmp_path, seed):
    rng = random.Random(seed)
    paths = tmp_path / "r.csv", tmp_path / "p.csv"

    def score(tables, target):
        for path, table in zip(paths, tables, strict=True):
            rows = [list(table), *zip(*table.values(), strict=True)]
            path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
        return mixsnr.score(*paths, target=target, threshold=0.5).table.to_csv()

    same = asked = 0
    for _ in range(10):
        tables = random_table(rng, scored=False), random_table(rng, scored=True)
        target = rng.choice([None, "owl"])
        expected = score(tables, target)
        for _ in range(15):
            sides = rng.choice([(0,), (1,), (0, 1)])
            others = [changed(rng, t) if k in sides else t for k, t in enumerate(tables)]
            try:
                assert score(others, target) == expected, others
                same += 1
            except InputError as error:
                assert re.search("--column|--ignore-column", str(error)), (error, others)
                asked += 1
    assert same > 15 and asked > 15
