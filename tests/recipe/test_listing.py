"""Patterns, one-class folders, and catalogues that other people wrote."""

import contextlib
import random
import re
import warnings

import pytest
from support import noise, write

from mixsnr import Caveat, InputError, MixsnrWarning

HALVES = {"splits": {"train": 0.5, "test": 0.5}}


def labels(sources):
    return {name: source.label for name, source in sources.items()}


@contextlib.contextmanager
def no_warning_of_the_table():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", r".*t\.csv")
        yield


@pytest.mark.parametrize("columns", [{}, {"onset_s": "start_ms", "offset_s": "end_ms"}])
def test_times_under_a_header_of_milliseconds_that_look_like_seconds_are_refused(listed, columns):
    table = "path,label,start_ms,end_ms / a.wav,cough,{}".format
    assert [*listed("a.wav", table("250,500"), columns=columns)] == ["a.wav#0.25-0.5"]
    with pytest.raises(InputError, match="'start_ms', 'end_ms' are milliseconds, but every slice"):
        listed("", table("0.25,0.5"), columns=columns)


def test_a_pattern_reads_the_label_the_group_and_the_split(listed):
    files = "Val/a/b/p_1-cough.WAV train/p_2-dog(1).wav train/p_3-cough.wav"
    top = {"splits": {"train": 0.5, "validation": 0.5}}
    found = listed(files, pattern="{split}/**/{group}-{label}.wav", top=top)
    assert [(s.split, s.group, s.label) for s in found.values()] == [
        ("validation", "p_1", "cough"),
        ("train", "p_2", "dog(1)"),
        ("train", "p_3", "cough"),
    ]


def test_a_pattern_names_what_it_leaves_out_beside_what_it_takes(listed):
    with pytest.warns(MixsnrWarning, match=r"passed over 1 \.wav file .*cough/odd\.wav"):
        found = listed("cough/a_1.wav cough/odd.wav", pattern="{label}/{group}_*")
    assert list(found) == ["cough/a_1.wav"]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [("{speaker}/*", "write \\* for it"), ("{label/*", "brace"), ("*.wav", "such as cough/a.wav")],
)
def test_a_bad_pattern_is_refused(listed, pattern, words):
    with pytest.raises(InputError, match=words):
        listed("cough/a.wav", pattern=pattern)


def test_a_pattern_groups_and_selects_annotated_recordings(listed, tmp_path):
    for name in ("ann/1", "ann/2", "x/y/3"):
        write(tmp_path / f"lib/{name}.wav", noise(1, 0))
        (tmp_path / f"lib/{name}.txt").write_text("0.1\t0.5\tcough\n", encoding="utf-8")
    assert {name: s.group for name, s in listed(pattern="{group}/*.wav").items()} == {
        "ann/1.wav#0.1-0.5": "ann",
        "ann/2.wav#0.1-0.5": "ann",
    }


def test_a_label_makes_a_folder_one_class_unless_its_subfolders_are_labels(listed):
    with pytest.warns(MixsnrWarning, match="ann, bob are all labelled 'cough'"):
        assert {*labels(listed("ann/a.wav bob/a.wav", label="cough")).values()} == {"cough"}
    assert labels(listed("cough/a.wav", label="cough"))["ann/a.wav"] == "ann"
    with pytest.raises(InputError, match="some clips lie loose"):
        listed("a.wav", label="cough")


@pytest.mark.parametrize("marks", ["0.1\t0.5\t\n", ""])
def test_recordings_that_mostly_lack_label_files_are_not_one_class(listed, tmp_path, marks):
    assert {*labels(listed("a.wav b.wav c.wav", label="cough")).values()} == {"cough"}
    (tmp_path / "lib/a.txt").write_text(marks, encoding="utf-8")
    with pytest.raises(InputError, match=r"b\.wav, c\.wav"):
        listed(label="cough")


def test_names_may_lack_their_extension_and_their_folders(listed):
    found = listed("f1/1.5.wav f2/x/b.flac", "path,label / 1.5,cough / x/b.flac,dog")
    assert labels(found) == {"f1/1.5.wav": "cough", "f2/x/b.flac": "dog"}


def test_a_name_without_its_extension_is_not_taken_for_a_folder(listed):
    found = listed("a/take.wav a/take/1.wav", "path,label / a/take,cough / a/take/1.wav,cough")
    assert [*found] == ["a/take.wav", "a/take/1.wav"]


def test_a_name_that_fits_two_files_is_a_question_that_a_pattern_answers(listed):
    with pytest.raises(InputError, match=r"'a' could be any of a\.ogg, a\.wav"):
        listed("a.wav a.ogg", "path,label / a,cough")
    assert list(listed("", "path,label / a,cough", pattern="*.ogg")) == ["a.ogg"]


def test_a_missing_file_is_not_replaced_by_a_namesake(listed):
    with pytest.raises(InputError, match=r"lib.b\.wav: missing"):
        listed("a.wav old/b.wav", "path,label / a.wav,cough / b.wav,cough")


def test_a_pattern_does_not_hide_a_row_whose_file_is_missing(listed):
    with pytest.raises(InputError, match="gone: missing"):
        listed("a.wav", "path,label / a,cough / gone,cough", pattern="*.wav")


@pytest.mark.parametrize(
    ("cell", "label"),
    [
        ("Speech,Cough", "cough"),
        ("speech; cough", "cough"),
        ("['Baby cry, infant cry', 'Cough']", "cough"),
        ("['Cough']", "cough"),
        ("Music|Baby cry, infant cry", "Baby cry, infant cry"),
        ("Baby cry, infant cry", "Baby cry, infant cry"),
        ("no cough,Whooping_cough", None),
    ],
)
def test_a_cell_of_several_labels_gives_the_target_or_a_named_one(listed, cell, label):
    table = f'path,label / a.wav,"{cell}" / b.wav,cough / c.wav,"Baby cry, infant cry"'
    found = listed("a.wav b.wav c.wav", table, labels=["cough", "Baby cry, infant cry"])
    assert labels(found).get("a.wav") == label


def test_a_background_that_lists_the_target_is_left_out(listed):
    table = 'path,label / a.wav,"Rain,Cough" / b.wav,"Rain,Water"'
    with pytest.warns(MixsnrWarning, match="1 background with a target"):
        found = listed("a.wav b.wav", table, labels="Rain", kind="backgrounds")
    assert labels(found) == {"b.wav": "Rain"}


@pytest.mark.parametrize(
    "table",
    [
        "filename,onset,offset,event_label / a.wav,0.25,0.5,cough",
        "file;Start Time;End Time;Species / a.wav;0:00,25;0:00,5;cough",
        "path,start_ms,end_ms,class / a.wav,250,500,cough",
        "Path list / # path start stop label / a.wav 0.25 0.5 cough",
        "path,label,start,end,duration,Remarks,fold,empty / a.wav,cough,0.25,0.5,1,loud,3,",
    ],
)
def test_a_catalogue_may_have_the_headers_of_a_label_file(listed, table):
    with no_warning_of_the_table():
        assert labels(listed("a.wav", table)) == {"a.wav#0.25-0.5": "cough"}


def test_other_names_never_outrank_a_columns_own_name_or_the_recipe(listed):
    table = "file,path,class / x.wav,a.wav,owl"
    with pytest.raises(InputError, match="is not used: 'file', 'class'"):
        listed("a.wav", table, label="cough")
    assert labels(listed("", table, label="cough", ignore_columns="*")) == {"a.wav": "cough"}
    with pytest.raises(InputError, match="'class', 'species' holds the label"):
        listed("", "path,class,species / a.wav,bird,owl")
    with pytest.warns(MixsnrWarning, match="1 of 2 labels is blank, and counted as 'cough'"):
        listed("b.wav", "path,label / a.wav,owl / b.wav,", label="cough")


def test_start_and_end_cut_only_files_that_are_not_cut_already(listed):
    cut = "path,label,start,end / a.wav,cough,0.25,1.25 / b.wav,cough,58.5,59.5"
    with pytest.raises(InputError, match=r'ignore_columns = \["start", "end"\]'):
        listed("a.wav b.wav", cut)
    assert [*listed("", cut, ignore_columns=["start", "end"])] == ["a.wav", "b.wav"]
    some = "path,label,start,end / a.wav,cough,0.25,1.25 / b.wav,cough,0.25,0.5"
    with pytest.raises(InputError, match='onset_s = "start", offset_s = "end"'):
        listed("", some)
    assert "a.wav#0.25-1.25" in listed("", some, columns={"onset_s": "start", "offset_s": "end"})


def test_ravens_running_times_do_not_cut_a_catalogues_files(listed):
    table = (
        "Begin Time (s),End Time (s),Begin File,File Offset (s),Annotation / 2,3,a.wav,0.5,cough"
    )
    with pytest.raises(InputError, match="give that folder as the source"):
        listed("a.wav", table)


@pytest.mark.parametrize("named", [{}, {"path": "path"}])
@pytest.mark.parametrize(
    ("first", "second", "cells", "role"),
    [
        ("start", "duration", "0.25,0.25", "duration_s"),
        ("start_ms", "length_ms", "250,250", "duration_s"),
        ("offset", "duration", "0.25,0.25", "duration_s"),
        ("from", "to", "0:00.25,0:00.5", "offset_s"),
    ],
)
def test_other_columns_of_times_are_a_question(listed, first, second, cells, role, named):
    table = f"path,label,{first},{second} / a.wav,cough,{cells}"
    with pytest.raises(InputError, match=f"is not used: '{first}', '{second}'.*onset_s"):
        listed("a.wav", table, columns=named)
    assert [*listed("", table, columns={"onset_s": first, role: second})] == ["a.wav#0.25-0.5"]
    assert [*listed("", table, ignore_columns=[first, second])] == ["a.wav"]


def test_an_offset_beside_a_named_duration_is_not_dropped(listed):
    table = "path,label,offset,duration / a.wav,cough,0.25,0.25"
    with pytest.raises(InputError, match="both 'offset' and 'duration' would end each slice"):
        listed("a.wav", table, columns={"duration_s": "duration"})


def test_rows_of_one_file_that_differ_in_unknown_columns_are_a_question(listed):
    table = "clip,label,debut,fin / a.wav,cough,0.1,0.3 / a.wav,cough,0.5,0.8"
    with pytest.raises(InputError, match="is not used: 'debut', 'fin'"):
        listed("a.wav", table, columns={"path": "clip"})


@pytest.mark.parametrize(
    ("header", "cells"),
    [("class", ("owl", "frog")), ("Confidence", (0.9, 0.1)), ("present", ("POS", "NEG"))],
)
def test_a_column_that_may_deny_the_label_is_a_question(listed, header, cells):
    table = "file,start,end,{} / a.wav,0.1,0.3,{} / a.wav,0.5,0.7,{}".format(header, *cells)
    with pytest.raises(InputError, match=f"is not used: '{header}'.*minimum"):
        listed("a.wav", table, label="cough")
    with no_warning_of_the_table():
        assert len(listed("", table, label="cough", ignore_columns=[header])) == 2


def test_a_misspelt_column_in_a_key_is_refused(listed):
    with pytest.raises(InputError, match="ignore_columns names 'strat'"):
        listed("a.wav", "path,label,start / a.wav,cough,0", ignore_columns="strat")


def test_an_unknown_column_is_a_question_or_with_columns_a_warning(listed):
    table = "path,label,who / " + " / ".join(f"{n}.wav,cough,p{n % 3}" for n in range(6))
    remedy = re.escape('columns = { group = "who" }')
    with pytest.raises(InputError, match=remedy):
        listed(" ".join(f"{n}.wav" for n in range(6)), table)
    for top, category in (({}, MixsnrWarning), (HALVES, Caveat)):
        with pytest.warns(MixsnrWarning, match=remedy) as caught:
            listed("", table, columns={"path": "path"}, top=top)
        assert [own.category for own in caught if "'who'" in str(own.message)] == [category]
    with no_warning_of_the_table():
        found = listed("", table, columns={"group": "who"}, top=HALVES)
    assert {source.group for source in found.values()} == {"p0", "p1", "p2"}


def test_changing_a_catalogues_columns_gives_the_same_sources_or_a_question(listed, tmp_path):
    write(tmp_path / "lib/a.wav", noise(4, 0))
    columns = {
        "path": ["a.wav", "a.wav"],
        "label": ["cough", "dog"],
        "onset_s": ["0.5", "2"],
        "offset_s": ["1.25", "3"],
    }
    extras = {"notes": ["x", "y"], "fold": ["1", "2"], "score": ["0.5", "0.9"], "n": ["7", "9"]}
    renames = {
        "path": ["Path", "clip"],
        "label": ["LABEL", "kind"],
        "onset_s": ["start", "Begin Time", "debut", "t0"],
        "offset_s": ["end", "stop_s", "fin", "t1"],
    }

    def result(table):
        rows = [list(table), *zip(*table.values(), strict=True)]
        return labels(listed("", " / ".join(map(",".join, rows))))

    expected, rng, same = result(columns), random.Random(0), 0
    assert expected == {"a.wav#0.5-1.25": "cough", "a.wav#2-3": "dog"}
    for _ in range(150):
        items = [(rng.choice([h, h, *renames[h]]), cells) for h, cells in columns.items()]
        items += rng.sample(list(extras.items()), rng.randrange(4))
        rng.shuffle(items)
        with contextlib.suppress(InputError):
            assert result(dict(items)) == expected, items
            same += 1
    assert same > 10


@pytest.mark.parametrize("role", ["label", "path"])
def test_ignoring_a_column_that_is_needed_is_named_as_the_fault(listed, role):
    with pytest.raises(InputError, match=f"ignore_columns names '{role}', the only column"):
        listed("a.wav", "path,label / a.wav,cough", ignore_columns=role)


def test_only_ignore_columns_takes_a_star_for_all_columns(listed):
    with pytest.raises(InputError, match=r"minimum names '\*', but the columns are"):
        listed("a.wav", "path,label,score / a.wav,cough,1", minimum={"*": 0.5})


def test_a_source_that_begins_with_a_tilde_but_names_no_user_is_missing(listed):
    with pytest.raises(InputError, match="'~old clips' does not exist"):
        listed(source="~old clips")
