"""Patterns, one-class folders, and catalogues that other people wrote."""

import contextlib
import random
import warnings

import pytest
from support import noise, write, write_recipe

from mixsnr import InputError, MixsnrWarning
from mixsnr.recipe.file import load_recipe
from mixsnr.recipe.sources.listing import list_sources


@pytest.fixture
def listed(tmp_path):
    """Write 1 s files and a catalogue under lib/, and list them with some lines of a recipe."""

    def run(files, table=None, keys="", *, kind="events", top=""):
        for name in files.split():
            write(tmp_path / "lib" / name, noise(1, 0))
        if table is not None:
            (tmp_path / "lib/t.csv").write_text(table.replace(" / ", "\n"), encoding="utf-8")
        lines = {kind: f'source = "lib{"" if table is None else "/t.csv"}"\n{keys}'}
        recipe = write_recipe(tmp_path, top=top, **lines, scenes='count = 2\nevents = ["cough"]')
        return {source.name: source for source in list_sources(load_recipe(recipe), kind).sources}

    return run


def labels(sources):
    return {name: source.label for name, source in sources.items()}


@pytest.mark.parametrize("cells", ["250,500", "0.25,0.5"])
def test_times_under_a_header_of_milliseconds_may_be_seconds_already(listed, cells):
    table = f"path,label,start_ms,end_ms / a.wav,cough,{cells}"
    keys = 'columns = { onset_s = "start_ms", offset_s = "end_ms" }'
    assert [*listed("a.wav", table, keys)] == ["a.wav#0.25-0.5"]


def test_a_pattern_reads_the_label_the_group_and_the_split(listed):
    files = "Val/a/b/p_1-cough.WAV train/p_2-dog(1).wav"
    found = listed(files, keys='pattern = "{split}/**/{group}-{label}.wav"')
    assert [(s.split, s.group, s.label) for s in found.values()] == [
        ("validation", "p_1", "cough"),
        ("train", "p_2", "dog(1)"),
    ]


def test_a_pattern_names_what_it_leaves_out_beside_what_it_takes(listed):
    with pytest.warns(MixsnrWarning, match=r"passed over 1 \.wav file .*cough/odd\.wav"):
        found = listed("cough/a_1.wav cough/odd.wav", keys='pattern = "{label}/{group}_*"')
    assert list(found) == ["cough/a_1.wav"]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [("{speaker}/*", "write \\* for it"), ("{label/*", "brace"), ("*.wav", "such as cough/a.wav")],
)
def test_a_bad_pattern_is_refused(listed, pattern, words):
    with pytest.raises(InputError, match=words):
        listed("cough/a.wav", keys=f'pattern = "{pattern}"')


def test_a_pattern_groups_and_selects_annotated_recordings(listed, tmp_path):
    for name in ("ann/1", "ann/2", "x/y/3"):
        write(tmp_path / f"lib/{name}.wav", noise(1, 0))
        (tmp_path / f"lib/{name}.txt").write_text("0.1\t0.5\tcough\n", encoding="utf-8")
    found = listed("", keys='pattern = "{group}/*.wav"')
    assert {name: s.group for name, s in found.items()} == {
        "ann/1.wav#0.1-0.5": "ann",
        "ann/2.wav#0.1-0.5": "ann",
    }


def test_a_label_makes_a_folder_one_class_unless_its_subfolders_are_labels(listed):
    with pytest.warns(MixsnrWarning, match="ann, bob are all labelled 'cough'"):
        assert {*labels(listed("ann/a.wav bob/a.wav", keys='label = "cough"')).values()} == {
            "cough"
        }
    assert labels(listed("cough/a.wav", keys='label = "cough"'))["ann/a.wav"] == "ann"
    with pytest.raises(InputError, match="some clips lie loose"):
        listed("a.wav", keys='label = "cough"')


@pytest.mark.parametrize("marks", ["0.1\t0.5\t\n", ""])
def test_recordings_that_mostly_lack_label_files_are_not_one_class(listed, tmp_path, marks):
    assert {*labels(listed("a.wav b.wav c.wav", keys='label = "cough"')).values()} == {"cough"}
    (tmp_path / "lib/a.txt").write_text(marks, encoding="utf-8")
    with pytest.raises(InputError, match=r"b\.wav, c\.wav"):
        listed("", keys='label = "cough"')


def test_names_may_lack_their_extension_and_their_folders(listed):
    found = listed("f1/1.5.wav f2/x/b.flac", "path,label / 1.5,cough / x/b.flac,dog")
    assert labels(found) == {"f1/1.5.wav": "cough", "f2/x/b.flac": "dog"}


def test_a_name_that_fits_two_files_is_a_question_that_a_pattern_answers(listed):
    with pytest.raises(InputError, match=r"'a' could be any of a\.ogg, a\.wav"):
        listed("a.wav a.ogg", "path,label / a,cough")
    assert list(listed("", "path,label / a,cough", 'pattern = "*.ogg"')) == ["a.ogg"]


def test_a_missing_file_is_not_replaced_by_a_namesake(listed):
    assert [*listed("a.wav old/b.wav", "path,label / a.wav,cough / b.wav,cough")] == [
        "a.wav",
        "b.wav",
    ]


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
    found = listed("a.wav b.wav c.wav", table, 'labels = ["cough", "Baby cry, infant cry"]')
    assert labels(found).get("a.wav") == label


def test_a_background_that_lists_the_target_is_left_out(listed):
    table = 'path,label / a.wav,"Rain,Cough" / b.wav,"Rain,Water"'
    with pytest.warns(MixsnrWarning, match="1 background with a target"):
        found = listed("a.wav b.wav", table, 'labels = "Rain"', kind="backgrounds")
    assert labels(found) == {"b.wav": "Rain"}


def test_start_and_end_cut_only_files_that_are_not_cut_already(listed):
    assert [*listed("a.wav", "path,label,start,end / a.wav,cough,0.25,0.5")] == ["a.wav#0.25-0.5"]
    cut = "path,label,start,end / a.wav,cough,0.25,1.25 / b.wav,cough,58.5,59.5"
    with pytest.warns(MixsnrWarning, match=r'ignore_columns = \["start", "end"\]'):
        assert [*listed("b.wav", cut)] == ["a.wav", "b.wav"]
    stated = 'columns = { onset_s = "start", offset_s = "end" }'
    assert "a.wav#0.25-1.25" in listed("", cut, stated)
    with pytest.raises(InputError, match='onset_s = "start", offset_s = "end"'):
        listed("c.wav", cut + " / c.wav,cough,0.25,0.5")


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("start,duration", "0.25,0.25"),
        ("start_ms,length_ms", "250,250"),
        ("offset,duration", "0.25,0.25"),
        ("from,to", "0:00.25,0:00.5"),
    ],
)
def test_other_columns_of_times_are_a_question(listed, headers, cells):
    table = f"path,label,{headers} / a.wav,cough,{cells}"
    with pytest.raises(InputError, match="may mark a slice") as stop:
        listed("a.wav", table)
    mapping = str(stop.value).partition("To cut, add ")[2].partition(" to the recipe")[0]
    assert [*listed("", table, f"columns = {{ {mapping} }}")] == ["a.wav#0.25-0.5"]
    assert [*listed("", table, f"ignore_columns = {headers.split(',')}")] == ["a.wav"]


def test_a_misspelt_column_in_a_key_is_refused(listed):
    with pytest.raises(InputError, match="ignore_columns names 'strat'"):
        listed("a.wav", "path,label,start / a.wav,cough,0", 'ignore_columns = "strat"')


def test_a_column_that_joins_files_is_pointed_out_when_there_are_splits(listed):
    table = "path,label,who / " + " / ".join(f"{n}.wav,cough,p{n % 3}" for n in range(6))
    with warnings.catch_warnings(action="error"):
        listed(" ".join(f"{n}.wav" for n in range(6)), table)
    with pytest.warns(MixsnrWarning, match='group = "who"'):
        listed("", table, top="splits = { train = 0.5, test = 0.5 }")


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
        return listed("", " / ".join(map(",".join, rows)))

    expected, rng, same = result(columns), random.Random(0), 0
    for _ in range(150):
        items = [(rng.choice([h, h, *renames[h]]), cells) for h, cells in columns.items()]
        items += rng.sample(list(extras.items()), rng.randrange(4))
        rng.shuffle(items)
        with contextlib.suppress(InputError):
            assert result(dict(items)) == expected, items
            same += 1
    assert same > 10


def test_a_pattern_does_not_hide_a_row_whose_file_is_missing(listed):
    found = listed("a.wav", "path,label / a,cough / gone,cough", 'pattern = "*.wav"')
    assert [*found] == ["a.wav", "gone"]
