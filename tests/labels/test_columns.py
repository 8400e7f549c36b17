"""Every column is understood, harmless or asked about, and data is never taken for a header."""

import random
import re
import shlex

import pytest
from label_files import imported, reads, refusal, saved

import mixsnr
from mixsnr import InputError

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")

OWL = [(1, 2, "owl")]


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
        "# onset duration label\n1,1,owl",
        "onset,offset,label,kind\n1,2,owl,hoot",
        "row,onset,offset,label\n1.0,1,2,owl",
    ],
)
@pytest.mark.parametrize("predicted", [False, True])
def test_what_cannot_change_the_result_stops_nothing(text, predicted):
    reads(text, OWL, predicted=predicted)


def test_remarks_that_vary_are_no_recordings():
    text = (
        "onset,offset,label,notes,annotator,seen\n1,2,owl,far,x,up in the oak\n3,4,owl,near,y,low"
    )
    assert "--column file=seen or --ignore-column seen" in refusal(text)
    reads(text, [(1, 2, "owl"), (3, 4, "owl")], "seen")


@pytest.mark.parametrize(
    ("text", "flags", "expected", "score"),
    [
        ("onset,offset,Art\n1,2,owl", ["label=Art"], OWL, None),
        ("onset,offset,Call name\n1,2,owl", ["label=Call name"], OWL, None),
        ("onset,offset,code\n1,2,7", ["label=code"], [(1, 2, "7")], None),
        ("onset,offset,class,species\n1,2,bird,owl", ["label=species"], OWL, None),
        ("onset,offset,label,p\n1,2,owl,0.2", ["score=p"], OWL, 0.2),
        ("onset,offset,label,ok\n1,2,owl,1\n3,4,owl,0", ["score=ok"], OWL, 1),
        ("start,end,offset,label\n1,2,30,owl", ["offset=end"], OWL, None),
        ("onset,till,duration,label\n1,2,10,owl", ["offset=till"], OWL, None),
        ("onset,offset,label,ok\n1,2,owl,POS\n3,4,owl,NEG", ["presence=ok"], OWL, None),
        ("onset,offset,label,ok\n1,2,owl,yes\n3,4,owl,no", ["presence=ok"], OWL, None),
        ("1\t2\towl\t300\t0.1", ["score=5", "4"], OWL, 0.1),
        ("1\t2\towl\theard twice", ["4"], OWL, None),
        *(
            (
                f"{header},onset,offset,label\n{x},1,2,owl\n{y},1,2,owl",
                [f"file={header}"],
                [(x, *OWL[0]), (y, *OWL[0])],
                None,
            )
            for header, x, y in (("clip", "x", "y"), ("take", "x.wav", "y.wav"))
        ),
    ],
)
def test_a_question_shows_the_flag_that_settles_it(text, flags, expected, score):
    message = refusal(text, predicted=True, events=expected)
    assert "t.csv" in message
    for flag in flags:
        option = "--column" if "=" in flag else "--ignore-column"
        assert f"{option} {shlex.quote(flag)}" in message.replace("predictions:", "")
    reads(text, expected, *flags, predicted=True, score=score)


def test_a_blank_column_has_no_role_and_a_repeated_header_is_refused():
    reads("onset,offset,label,species\n1,2,,owl\n", OWL)
    assert "two columns are called 'label'" in refusal("onset,offset,label,label\n1,2,bird,owl")


def test_a_path_that_tells_recordings_of_one_name_apart_is_not_passed_over():
    text = "file,path,onset,offset,label\na.wav,x/a.wav,1,2,owl\na.wav,y/a.wav,3,4,owl"
    assert "--column file=path" in refusal(text)
    reads(text, [("x/a.wav", 1, 2, "owl"), ("y/a.wav", 3, 4, "owl")], "file=path")


def test_a_class_may_bear_the_name_of_a_column():
    reads("start,stop,label\n1,2,stop", [(1, 2, "stop")], target="stop")
    reads("onset,offset,event\n1,2,0.9", [(1, 2, "event")], predicted=True, score=0.9)


def test_an_ignored_column_loses_even_a_known_role():
    text = "onset,offset,label,score,Art\n1,2,owl,0.1,x"
    reads(text, OWL, "score", predicted=True, threshold=0.5)
    reads(text, [(1, 2, "frog")], "score", "LABEL", "art", target="frog")


def test_any_names_can_be_given_and_places_serve_where_there_is_no_header():
    reads("a;b;c\nowl;2;1", OWL, "onset=c", "offset=b", "label=a")
    reads("owl;2;1", OWL, "onset=3", "offset=2", "label=1")


def test_the_target_never_chooses_the_label_column_but_may_question_it():
    assert "--column label=species" in refusal(
        "onset,offset,class,species\n1,2,bird,owl", target="Owl"
    )
    assert "--column label=Art" in refusal("onset,offset,label,Art\n1,2,song,owl", target="owl")
    assert "--column label=model" in refusal("onset,offset,model\n1,2,owl", target="owl")


def test_a_recording_s_own_file_may_name_the_clips_that_it_was_mixed_from():
    text = "onset,offset,label,source\n1,2,owl,x.wav\n3,4,owl,y.wav"
    (example,) = imported({"a.wav": None, "a.csv": text})
    assert example.events == ((1, 2, "owl"), (3, 4, "owl"))
    assert "--column file=source" in refusal(text)
    with pytest.raises(InputError, match="--column file=source"):
        imported({"x.wav": None, "a.csv": text.replace("x.wav", "a.wav")}, no_events=True)


def test_soft_labels_are_asked_about():
    text = "onset,offset,label,confidence\n1,2,owl,0.5\n2,3,owl,0.1"
    assert re.search(r"down to 0\.1.*--column score=confidence", refusal(text))
    assert "--column score=p" in refusal(text.replace("confidence", "p"))
    reads(text, OWL, "score=confidence")
    reads(text, [*OWL, (2, 3, "owl")], "confidence")
    reads(text.replace("0.1", "0.8"), [*OWL, (2, 3, "owl")])


def test_a_recipe_is_offered_no_flags():
    saved({"in/a.wav": None, "in/a.csv": "onset,offset,Art\n1,2,owl"})
    recipe = {"snr_db": float("inf"), "target": "owl", "events": {"source": "in"}}
    with pytest.raises(InputError, match="Call it 'label' in the header"):
        mixsnr.build(recipe | {"scenes": [{"events": ["owl"]}]}, "c")


@pytest.mark.parametrize(
    "label",
    ["unclear onset and offset", "start end", "x,start,end", "x;onset;offset", "time score"],
)
@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("row", ["1.5\t2\t{}", "1\t2\t{}", "a.wav\t1\t2\t{}"])
def test_a_label_s_words_are_no_header(label, place, row):
    labels = ["owl", "frog"]
    labels.insert(place, label)
    name, onset_s = ["a.wav"] * ("wav" in row), 1.5 if "1.5" in row else 1
    events = [(*name, onset_s, 2, own) for own in labels]
    reads("\n".join(map(row.format, labels)), events, predicted=True)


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
    assert words in refusal(text, predicted=True)


@pytest.mark.parametrize("text", ["1\t2\towl\t0.2", "1,2,owl,0.2", "1 2 owl 0.2"])
def test_a_score_after_a_label_needs_no_header(text):
    reads(text, OWL, predicted=True, score=0.2)


def test_a_score_before_a_label_must_be_named():
    assert "has no header" in refusal("1\t2\t0.2\towl", predicted=True)
    reads("1\t2\t0.2\towl", OWL, "score=3", "label=4", predicted=True, score=0.2)


def test_numbered_classes_are_not_scores():
    reads("1\t2\t3\n5\t6\t1", [(1, 2, "3"), (5, 6, "1")], predicted=True)
    reads("1\t2\t3", OWL, predicted=True, score=3)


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
    assert "ROLE=NAME" in refusal("1\t2\towl", "species=Art")
    assert "Did you mean 'Art'" in refusal("onset,offset,label,Art\n1,2,owl,x", "label=Arts")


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
    for old in rng.sample(list(table), rng.choice([0, 0, 1, 2])):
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
