"""What is written to the manifests is read back as it was, and damage is named."""

import json

import pandas as pd
import pytest
from support import noise, write, write_recipe

import mixsnr

TABLES = ("mixtures", "events", "backgrounds", "conditions", "sources", "frames")


def rewrite(path, change):
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def test_labels_that_look_like_blanks_numbers_or_formulas_stay_text(tmp_path):
    labels = ["001", "1e3", "=SUM(A1)", "NA", "None", 'a, "b"', "nan"]
    write(tmp_path / "nights/007.wav", noise(8, 0))
    lines = [f"{index}.1\t{index}.6\t{label}\n" for index, label in enumerate(labels)]
    (tmp_path / "nights/007.txt").write_text("".join(lines))
    made = mixsnr.import_recordings(tmp_path / "nights", tmp_path / "c", target="NA")
    opened = mixsnr.open_corpus(made.path)
    assert opened.events["label"].tolist() == labels and opened[0].scene == "007"
    assert ",'=SUM(A1)," in (made.path / "manifests/events.csv").read_text()
    assert opened.fingerprint == made.fingerprint


def test_an_opened_corpus_has_the_tables_of_the_built_one_in_spite_of_added_notes(clips):
    top = "conditions = { dry = {}, far = { room = { rt60_s = 0.2 } } }"
    built = mixsnr.build(write_recipe(clips, top=top), clips / "c")
    rewrite(built.path / "manifests/events.csv", lambda table: table.assign(notes="hoarse"))
    opened = mixsnr.open_corpus(built.path)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(built, name))


@pytest.mark.parametrize("mark", [";", "\t"])
def test_manifests_that_a_spreadsheet_saved_again_give_the_same_corpus(clips, mark):
    built = mixsnr.build(write_recipe(clips), clips / "c")
    for name in ("mixtures", "events", "backgrounds", "sources"):
        path = built.path / f"manifests/{name}.csv"
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        text = table.replace(r"^(-?\d+)\.(\d+)$", r"\1,\2", regex=True).to_csv(
            sep=mark, index=False
        )
        text = text.replace("split", "Split ", 1)
        empty = mark * (table.shape[1] - 1) + "\n"
        path.write_text(f"My {name}{empty}{empty}{text}{empty}", encoding="utf-8-sig")
    opened = mixsnr.open_corpus(built.path)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(built, name))


def test_the_tables_have_plain_numpy_types(tiny_corpus):
    assert tiny_corpus.events["source_offset_sample"].dtype == "int64"
    assert tiny_corpus.sources["channel"].tolist()[0] is None


def test_editing_a_table_does_not_change_the_corpus(tiny_corpus):
    corpus = mixsnr.open_corpus(tiny_corpus.path)
    events = corpus.events
    events.loc[:, "label"] = "other"
    assert tuple(sorted(set(corpus.events["label"]))) == corpus.labels


@pytest.mark.parametrize(
    "name, change, words",
    [
        ("events", lambda t: t.drop(columns="label"), "events.csv: lacks the column label"),
        ("events", lambda t: t.assign(onset_sample="1.5"), "line 2: onset_sample is 1.5"),
        ("events", lambda t: t.assign(onset_sample=""), "line 2: onset_sample is nan"),
        ("sources", lambda t: t.assign(channel="-1"), "line 2: channel is -1"),
        ("mixtures", lambda t: t.assign(snr_db="loud"), "mixtures.csv: in the column snr_db"),
        ("mixtures", lambda t: t[:0], "lists no mixtures"),
    ],
)
def test_a_damaged_manifest_is_named(clips, refused, name, change, words):
    corpus = mixsnr.build(write_recipe(clips), clips / "c")
    rewrite(corpus.path / f"manifests/{name}.csv", change)
    assert words in refused("verify", corpus.path)


@pytest.mark.parametrize("key, value", [("target", 3), ("recipe", "x"), ("warnings", None)])
def test_a_damaged_description_is_named(clips, refused, key, value):
    path = mixsnr.build(write_recipe(clips), clips / "c").path / "corpus.json"
    document = json.loads(path.read_bytes()) | {key: value}
    if value is None:
        del document[key]
    path.write_text(json.dumps(document))
    said = refused("verify", path.parent)
    assert "corpus.json: damaged" in said and key in said
