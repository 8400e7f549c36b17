import pytest
from support import checksums, manifest, write_recipe

import mixsnr

THIRDS = "splits = { train = 0.6, validation = 0.1, test = 0.3 }"


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"top": "snr = [1]"}, "snr: unknown key. Did you mean 'snr_db'?"),
        ({"events": "resue = true"}, "events.resue: unknown key. Did you mean 'reuse'?"),
        ({"events": "seed = 1"}, "belongs above the first [table]"),
        ({"events": 'columns = { lable = "x" }'}, "Did you mean 'label'?"),
        ({"events": "trim_db = true"}, "events.trim_db = True"),
        ({"events": 'source = "nowhere"'}, "nowhere' does not exist"),
        ({"events": 'source = "clips\\events"'}, "forward slashes"),
        ({"events": 'source = "clips\\new"'}, "forward slashes"),
        ({"events": 'labels = ["cough", "speach"]'}, "Did you mean 'speech'?"),
        ({"top": "snr_db = [1,"}, "not valid TOML"),
        ({"top": "snr_db = [−6]"}, "snr_db = [−6]\nType plain quotes"),
        ({"top": "target = “cough”"}, "not those of a word processor"),
        ({"top": "snr_db = [nan]"}, "snr_db = nan"),
        ({"top": "snr_db = [-inf]"}, "snr_db = -inf"),
        ({"top": "snr_db = [3, 3.0]"}, "listed twice"),
        ({"top": "snr_db = []"}, "at least 1"),
        ({"top": "gap_s = [1.0, 0.25]"}, "reversed; write [0.25, 1]"),
        ({"top": "gap_s = [0,25, 1,0]"}, "decimal points"),
        ({"top": "level_dbfs = nan"}, "level_dbfs = nan"),
        ({"top": "sample_rate = 1000000000"}, "384000"),
        ({"top": 'sample_rate = "8000"'}, "sample_rate = '8000'"),
        ({"top": 'format = "mp3"'}, "'wav24'"),
        ({"top": "frames = { hop_s = 0 }"}, "frames.hop_s = 0"),
        ({"top": "format_version = 99"}, "Upgrade mixsnr"),
        ({"top": 'target = "coughs"'}, "target: unknown label 'coughs'"),
        ({"top": "splits = { train = 0.6, test = 0.6 }"}, "add up to 1.2"),
        ({"top": THIRDS}, "2 scenes would be too few for 3 splits"),
        ({"scenes": "duration_s = 1e12"}, "scenes[1].duration_s = 1000000000000"),
        ({"scenes": "duration_s = nan"}, "scenes[1].duration_s = nan"),
        ({"scenes": "duration_s = 0.3"}, "longer than it"),
        ({"scenes": "duration_s = 60"}, "too few clips"),
        ({"scenes": "duration_s = 5\ndraw = { cough = 0 }"}, "weight above 0"),
        ({"scenes": 'duration_s = 5\ndraw = "cuogh"'}, "scenes[1].draw: unknown label"),
        ({"scenes": "duration_s = 5\ncount = 1000000000"}, "scenes[1].count = 1000000000"),
        ({"scenes": "duration_s = 600000\ncount = 1000000"}, "10,000 hours"),
        ({"scenes": "duration_s = 600000\ncount = 50", "top": "sample_rate = 384000"}, "free"),
        ({"scenes": 'events = [{ label = "cough", count = 1000000000 }]'}, "events[1].count"),
        ({"scenes": 'events = [{ label = "cough", cuont = 2 }]'}, "Did you mean 'count'?"),
        ({"scenes": 'events = ["cough"]\nduration_s = 5'}, "either"),
        ({"scenes": "events = []"}, "add duration_s"),
        ({"scenes": 'events = ["cough"]\nbackground = "hmm"'}, "background: unknown label 'hmm'"),
        (
            {"scenes": 'count = 9\nevents = ["cough"]', "backgrounds": "reuse = true"},
            "reuse = true under [events]",
        ),
        (
            {"scenes": 'name = "a"\nduration_s = 2\n[[scenes]]\nname = "A"\nduration_s = 2'},
            "used twice",
        ),
        (
            {
                "scenes": 'name = "a"\ncount = 2\nduration_s = 2\n[[scenes]]\nname = "a_002"\nduration_s = 2'
            },
            "used twice",
        ),
    ],
)
def test_a_bad_recipe_gives_one_message_and_leaves_nothing(clips, refused, parts, words):
    recipe = write_recipe(clips, **parts)
    assert words in refused("build", recipe, "-o", clips / "out")
    assert not list(clips.glob("*out*"))


def test_too_few_groups_for_the_splits(clips, refused):
    lines = ["path,label,group", *(f"events/cough/c{i}.wav,cough,{i % 2}" for i in range(8))]
    (clips / "e.csv").write_text("\n".join(lines), encoding="utf-8")
    recipe = write_recipe(
        clips, top=THIRDS, events='source = "e.csv"', scenes='count = 3\nevents = ["cough"]'
    )
    assert "8 clips in 2 groups" in refused("build", recipe, "-o", clips / "out")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace('"events"', r"'.\events'").encode(),
    ],
)
def test_a_recipe_from_any_editor_builds_the_same_audio(clips, save):
    recipe = write_recipe(clips)
    mixsnr.build(recipe, clips / "a")
    recipe.write_bytes(save(recipe.read_text(encoding="utf-8")))
    mixsnr.build(recipe, clips / "b")
    assert checksums(clips / "a/audio") == checksums(clips / "b/audio")


@pytest.mark.parametrize("name", ["../x", "a/b", "=1+1", "<b>", "NA", "007"])
def test_odd_names_stay_inside_and_stay_text(clips, cli, name):
    (clips / "e.csv").write_text(f"path,label\nevents/cough/c0.wav,{name}\n", encoding="utf-8")
    scenes = f'name = "{name}"\nevents = ["{name}"]'
    recipe = write_recipe(clips, top=f'target = "{name}"', events='source = "e.csv"', scenes=scenes)
    out = clips / "home/c"
    assert cli("build", recipe, "-o", out, "--stems").status == 0
    assert [path.name for path in out.parent.iterdir()] == ["c"]
    assert all(len(path.split("/")) <= 2 for path in checksums(out))
    cells = [
        cell
        for table in ("mixtures", "events", "frames")
        for row in manifest(out, table)
        for cell in row.values()
    ]
    assert not any(cell.startswith("=") for cell in cells)
    corpus = mixsnr.open_corpus(out)
    assert (corpus[0].scene, corpus[0].events[0].label) == (name, name)
    assert corpus[0].targets.any()
    assert cli("verify", out).status == 0
    assert cli("rebuild", out).err == ""
