"""A section with several entries, and the origin of each clip."""

import shutil

import numpy as np
import pytest
import soundfile as sf
from support import RATE, checksums, dull_noise, noise, write, write_recipe

import mixsnr

ALL_COUGHS = 'events = [{{ label = "cough", count = {} }}]'
ENTRIES = """source = [
    "events", "tables/more.csv", { source = "clinic", label = "Cough", origin = "clinic" },
]"""
pytestmark = pytest.mark.filterwarnings("ignore:.*(bandwidth|spel|differ only)")


@pytest.fixture
def folder(clips):
    for index in range(2):
        write(clips / f"clinic/c{index}.wav", noise(0.3, 400 + index))
        write(clips / f"tables/c{index}.flac", dull_noise(0.3, 500 + index, rate=16000), 16000)
    text = "path,label,group,origin\nc0.flac,cough,ann,phone\nc1.flac,cough,bo,\n"
    (clips / "tables/more.csv").write_text(text)
    return clips


def origins(corpus):
    return corpus.sources.set_index("source")["origin"].to_dict()


def test_every_entry_gives_its_clips_and_each_has_an_origin(folder):
    recipe = write_recipe(folder, events=ENTRIES, scenes=ALL_COUGHS.format(12))
    corpus = mixsnr.build(recipe, folder / "c")
    assert corpus.events["source"].nunique() == 12 and set(corpus.events["label"]) == {"cough"}
    origin = origins(corpus)
    assert origin["tables/c0.flac"] == "phone" and origin["clinic/c0.wav"] == "clinic"
    assert origin["tables/c1.flac"] == "tables/more.csv: 16000 Hz FLAC"
    assert origin["events/cough/c0.wav"] == "events: 8000 Hz PCM"
    assert origin[corpus.backgrounds["source"][0]] == "8000 Hz PCM"


def test_a_column_goes_before_the_key_and_a_sections_keys_serve_its_entries(folder):
    events = 'source = ["tables/more.csv", "clinic"]\norigin = "ours"\nlabel = "cough"'
    recipe = write_recipe(folder, events=events, scenes=ALL_COUGHS.format(4))
    found = origins(mixsnr.build(recipe, folder / "c"))
    assert [found[f"tables/c{n}.flac"] for n in (0, 1)] == ["phone", "ours"]
    assert found["clinic/c1.wav"] == "ours"


def test_a_column_called_origin_can_still_be_the_group(folder):
    (folder / "tables/more.csv").write_text("path,label,origin\nc0.flac,cough,x\nc1.flac,cough,y\n")
    events = 'source = "tables/more.csv"\ncolumns = { group = "origin" }'
    recipe = write_recipe(folder, events=events, scenes=ALL_COUGHS.format(2))
    assert set(mixsnr.build(recipe, folder / "c").events["group"]) == {"x", "y"}


def test_a_copy_or_a_group_in_two_entries_goes_to_one_split(folder):
    audio, _ = sf.read(folder / "events/cough/c0.wav")
    write(folder / "clinic/c0.wav", audio, subtype="PCM_24")
    lines = ["path,label,group", "../events/cough/c1.wav,cough,Ann", "../clinic/c1.wav,cough,bo"]
    (folder / "tables/other.csv").write_text("\n".join(lines))
    events = ENTRIES.replace('"events",', '"events", "tables/other.csv",') + "\nreuse = true"
    top = "splits = { train = 0.5, test = 0.5 }"
    recipe = write_recipe(
        folder, top=top, events=events, scenes="count = 2\n" + ALL_COUGHS.format(20)
    )
    for seed in range(8):
        sources = mixsnr.build(recipe, folder / str(seed), seed=seed).sources
        split = dict(zip(sources["source"], sources["split"], strict=True))
        assert split["clinic/c0.wav"] == split["events/cough/c0.wav"]
        assert split["tables/c0.flac"] == split["events/cough/c1.wav"]
        assert split["tables/c1.flac"] == split["clinic/c1.wav"]


def test_all_kinds_take_several_entries_and_rebuild_after_a_move(folder, cli, tmp_path_factory):
    for index, name in enumerate(("halls/a.wav", "cellars/a.wav")):
        write(folder / name, noise(0.2, index) * 0.99 ** (0.5 * np.arange(RATE // 5)))
    top = 'conditions.room.room.source = ["halls", { source = "cellars", origin = "below" }]'
    recipe = write_recipe(
        folder,
        top=top,
        events='source = [{ source = "builtin", labels = "sneeze" }, "events"]',
        backgrounds='source = ["backgrounds", { source = "builtin", labels = "traffic" }]',
        scenes='count = 8\nevents = ["cough", "sneeze"]\nbackground = ["*", "traffic"]',
    )
    corpus = mixsnr.build(recipe, folder / "c")
    kinds = set(
        zip(corpus.sources["kind"], corpus.sources["origin"].str.split(":").str[0], strict=True)
    )
    assert kinds == {
        *(("event", "builtin"), ("event", "events"), ("room", "halls"), ("room", "below")),
        *(("background", "builtin"), ("background", "backgrounds")),
    }
    moved = tmp_path_factory.mktemp("moved")
    shutil.move(folder / "events", moved)
    assert (
        cli("rebuild", folder / "c", "-o", folder / "d", "--events", moved / "events").status == 0
    )
    for part in ("audio", "manifests"):
        assert checksums(folder / "d" / part) == checksums(folder / "c" / part)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ('["events", "absent"]', "events.source[2].source:"),
        ('["events", { source = "clinic", lable = "cough" }]', "source[2].lable: unknown key"),
        ('["events", { label = "cough" }]', "events.source[2].source: missing"),
        ("[]", "events.source"),
        ('["events", { source = "events/cough", label = "sneeze" }]', "Keep it in one entry"),
    ],
)
def test_a_bad_entry_is_named(folder, refused, source, message):
    recipe = write_recipe(folder, events=f"source = {source}")
    assert message in refused("build", recipe, "-o", folder / "c")
