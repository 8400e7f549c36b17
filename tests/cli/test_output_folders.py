"""No command loses a file of the user's, leaves a stale one of its own, or reads its own output."""

import os
import shutil
import time
from pathlib import Path

import pytest
from support import ROOT, checksums, make_clips, make_recordings, rows, write_recipe

import mixsnr

# Each command, and two files that it writes in out/.
COMMANDS = {
    "build": ("build recipe.toml -o out", "README.md", "audio/s_001_snr15.wav"),
    "import": ("import nights --label cough -o out", "README.md", "manifests/sources.csv"),
    "eval": ("eval c -d energy --latex -o out", "results.tex", "pooled.csv"),
    "score": ("score nights nights --markdown -o out", "results.md", "results.csv"),
    "compare": ("compare r --markdown -o out", "results.md", "roc.csv"),
    "detect": ("detect nights -d energy --to audacity -o out", "p0/a.txt", "events.csv"),
    "export": ("export c --to dcase -o out", "README.md", "test/labels.tsv"),
    "init": ("init out", "recipes/jogger.toml", "examples/my_detector.py"),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = make_recordings(make_clips(tmp_path_factory.mktemp("study")))
    mixsnr.evaluate(mixsnr.build(write_recipe(folder), folder / "c"), "energy").save(folder / "r")
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(study, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "study"))


def edit(path, text=b"my own words\n"):
    """As someone would a minute later."""
    with open(path, "ab") as file:
        file.write(text)
    os.utime(path, (time.time() + 60,) * 2)


@pytest.mark.parametrize("name", COMMANDS)
def test_force_spares_foreign_files_and_a_refusal_names_every_edited_one(cli, refused, name):
    command, *written = COMMANDS[name]
    assert cli(*command.split()).status == 0
    edit("out/notes.txt")
    assert cli(*command.split(), "--force").status == 0
    assert Path("out/notes.txt").read_bytes() == b"my own words\n"
    for file in written:
        edit(f"out/{file}")
    before = checksums("out")
    said = refused(*command.split(), "--force")
    assert all(f"out/{file}: it has changed" in said for file in written)
    assert checksums("out") == before
    for file in written:
        os.remove(f"out/{file}")
    assert cli(*command.split(), "--force").status == 0


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"build", "import"}))
@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_foreign_files_in_the_way_are_all_named(refused, name, flags):
    command, *written = COMMANDS[name]
    for file in written:
        Path("out", file).parent.mkdir(parents=True, exist_ok=True)
        edit(f"out/{file}")
    before = checksums("out")
    said = refused(*command.split(), *flags)
    assert all(f"out/{file}" in said for file in written) and "Pass --force" not in said
    assert checksums("out") == before


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("report c -o out.html", "out.html"),
        ("train c -d logmel-gbm[trees=1] -o out.npz", "out.npz"),
    ],
)
def test_a_single_file_is_replaced_only_if_it_is_ours(cli, refused, command, file):
    assert cli(*command.split()).status == 0
    assert "Pass --force" in refused(*command.split())
    assert cli(*command.split(), "--force").status == 0
    Path(file).write_bytes(b"mine" + Path(file).read_bytes())
    assert "would be lost" in refused(*command.split(), "--force")
    assert Path(file).read_bytes().startswith(b"mine")


def test_results_take_the_place_of_the_earlier_ones_and_of_nothing_else(cli):
    cli("eval", "c", "-d", "energy", "-d", "energy[margin_db=3]", "--save-scores", "-o", "out")
    for name in ("results.tex", "conditions.csv"):
        edit(f"out/{name}")
    assert cli("eval", "c", "-d", "energy", "-o", "out", "--force").status == 0
    assert set(checksums("out")) == {*checksums("r"), "results.tex", "conditions.csv"}
    assert not Path("out/scores").exists() and mixsnr.open_results("out").conditions.empty


def test_a_detector_that_finds_nothing_scores_nothing(cli):
    cli("import", "nights", "--label", "cough", "-o", "real")
    detect = ["detect", "nights", "--target", "cough", "--force", "-d"]
    cli(*detect, "energy", "--to", "audacity", "--to", "raven-all", "--clips")
    assert mixsnr.evaluate("real", predictions="detections").pooled["tp"][0] > 0
    cli(*detect, "energy[margin_db=90]")
    assert set(os.listdir("detections")) == {
        "events.csv",
        "counts.csv",
        "detections.json",
        ".mixsnr-detections.json",
    }
    assert mixsnr.evaluate("real", predictions="detections").pooled["tp"][0] == 0
    assert cli("score", "nights", "detections", "--target", "cough", "-o", "s").status == 0
    assert rows("s/results.csv")[0]["event_tp"] == "0"


def test_true_labels_beside_the_detections_are_not_taken_for_them(cli):
    cli("import", "nights", "--label", "cough", "-o", "real")
    cli("detect", "nights", "-d", "energy[margin_db=90]", "--target", "cough", "-o", "nights")
    with pytest.warns(mixsnr.MixsnrWarning, match=r"passed over p0/a\.txt"):
        assert mixsnr.evaluate("real", predictions="nights").pooled["tp"][0] == 0


def test_detect_does_not_hear_its_own_clips(cli):
    os.chdir("nights")
    for output in ("one", "one", "two"):
        cli("detect", ".", "-d", "energy", "--clips", "-o", output, "--force")
        assert {row["filename"][:3] for row in rows(f"{output}/events.csv")} == {
            "p0/",
            "p1/",
            "p2/",
        }
    assert len(mixsnr.detect("one/clips", lambda audio, rate: [(0, 0.1)])) == len(
        rows("one/events.csv")
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("detect nights -d energy --clips", "detect out/clips -d energy"),
        ("eval c -d energy --save-scores", "eval c --predictions out/scores/energy"),
        ("build recipe.toml", "build recipe.toml --backgrounds out/audio"),
    ],
)
def test_a_run_does_not_replace_what_it_reads(cli, refused, first, second):
    write_recipe(Path(), scenes='events = ["cough"]\nbackground = "*"')
    assert cli(*first.split(), "-o", "out").status == 0
    before = checksums("out")
    assert "output of an earlier run" in refused(*second.split(), "-o", "out", "--force")
    assert checksums("out") == before


def test_no_corpus_or_result_becomes_the_input_of_the_next_run(cli):
    recipe = write_recipe(Path(), scenes="count = 2\nduration_s = 3")
    built = [mixsnr.build(recipe, f"events/cough/{name}") for name in "ab"]
    assert built[0].fingerprint == built[1].fingerprint
    shutil.copytree("nights", "guessed")
    for output in ("guessed/one", "guessed/two"):
        assert cli("score", "nights", "guessed", "-o", output).status == 0
    for output in ("nights/one", "nights/two"):
        assert (
            "Imported 9 recordings" in cli("import", "nights", "--label", "cough", "-o", output).out
        )
    for output in ("guessed/three", "guessed/four"):
        done = cli("eval", "nights/one", "--predictions", "guessed", "-o", output)
        assert done.status == 0 and "match no mixture" not in done.err


@pytest.mark.parametrize("is_recorded", [True, False])
def test_additions_to_the_card_outlive_rebuild_and_reach_the_exports(cli, refused, is_recorded):
    if not is_recorded:
        os.remove("c/.mixsnr-corpus.json")
    edit("c/README.md", b"\nConsent: research only.\n")
    card = Path("c/README.md").read_text(encoding="utf-8")
    shutil.rmtree("c/audio")
    for words in ("rebuild c", "rebuild c", "rebuild c -o d", "export c --to huggingface -o e"):
        assert cli(*words.split()).status == 0
    assert all(Path(name, "README.md").read_text(encoding="utf-8").endswith(card) for name in "cde")
    for name in "cd":
        assert "README.md" in refused("build", "recipe.toml", "-o", name, "--force")


def test_rebuild_keeps_edited_audio_and_added_columns(cli, refused):
    edit("c/audio/s_001_snr15.wav")
    table = Path("c/manifests/sources.csv")
    table.write_bytes(table.read_bytes().replace(b"\n", b",consent\n"))
    about = Path("c/corpus.json")
    about.write_bytes(about.read_bytes().replace(b"{", b'{"ethics": 123,', 1))
    before = checksums("c")
    said = refused("rebuild", "c")
    assert all(name in said for name in ("s_001_snr15.wav", "sources.csv", "corpus.json"))
    assert checksums("c") == before
    assert cli("rebuild", "c", "-o", "d").status == 0


@pytest.mark.parametrize("number", range(1, 7))
def test_older_results_are_replaced_unless_they_were_edited(cli, refused, number):
    shutil.copytree(ROOT / f"tests/format_{number}/results", "old", copy_function=shutil.copy)
    edit("old/results.tex")
    shutil.copytree("old", "edited")
    edit("edited/pooled.csv", b"")
    assert cli("eval", "c", "-d", "energy", "-o", "old", "--force").status == 0
    assert set(checksums("old")) == {*checksums("r"), "results.tex"}
    assert "pooled.csv" in refused("eval", "c", "-d", "energy", "-o", "edited", "--force")


def test_an_older_corpus_is_replaced_unless_its_card_was_edited(cli, refused):
    for name in ("old", "edited"):
        shutil.copytree(ROOT / "tests/format_6/corpus", name)
    edit("edited/README.md")
    assert cli("build", "recipe.toml", "-o", "old", "--force").status == 0
    assert checksums("old") == checksums("c")
    assert "README.md" in refused("build", "recipe.toml", "-o", "edited", "--force")


def test_of_older_detections_only_those_that_agree_with_the_table_go(cli):
    cli(
        "detect",
        "nights",
        "-d",
        "energy",
        "--clips",
        *(f"--to={f}" for f in ("audacity", "raven", "textgrid")),
    )
    os.remove("detections/.mixsnr-detections.json")
    with open("detections/p1/a.txt", "a", encoding="utf-8") as file:
        file.write("2.8\t2.9\tcough\n")
    assert cli("detect", "nights", "-d", "energy[margin_db=90]", "--force").status == 0
    assert set(checksums("detections")) == {
        "events.csv",
        "counts.csv",
        "detections.json",
        "p1/a.txt",
        ".mixsnr-detections.json",
    }


def test_an_older_export_is_replaced_but_never_its_key(cli, refused):
    cli("import", "nights", "--label", "cough", "-o", "real")
    for form in ("raven", "challenge"):
        cli("export", "real", "--to", form, "-o", form)
        os.remove(f"{form}/.mixsnr-export.json")
        Path(form, ".mixsnr-export").write_text("\n".join(checksums(form)), "utf-8")
    assert cli("export", "real", "--to", "dcase", "-o", "raven", "--force").status == 0
    assert not list(Path("raven").glob("*.txt")) and not Path("raven/.mixsnr-export").exists()
    assert "key.csv" in refused("export", "real", "--to", "challenge", "-o", "challenge", "--force")
