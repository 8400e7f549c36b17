import json
import shutil

import pytest
import soundfile as sf
from support import checksums, noise, write, write_recipe

import mixsnr
from mixsnr.files.paths import file_sha256
from mixsnr.version import FORMAT_VERSION


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize(("top", "stems"), [("", True), ("", False), ("snr_db = 3", False)])
def test_verify_measures_the_snr_and_does_not_take_the_manifests_word(
    clips, cli, refused, top, stems
):
    corpus = mixsnr.build(write_recipe(clips, top=top), clips / "c", stems=stems)
    assert f"Measured {len(corpus)} SNRs" in cli("verify", corpus.path).out
    row = corpus.mixtures.iloc[0]
    audio, rate = sf.read(corpus.path / row["path"])
    sf.write(corpus.path / row["path"], audio + noise(len(audio) / rate, 7, level=0.02), rate)
    edit(
        corpus.path / "manifests/mixtures.csv",
        row["sha256"],
        file_sha256(corpus.path / row["path"]),
    )
    assert "dB, but mixtures.csv says" in refused("verify", corpus.path)


def test_verify_names_a_source_that_is_in_two_splits(clips, refused):
    scenes = 'name = "s"\ncount = 2\nevents = [{ label = "cough", count = 8 }]'
    corpus = mixsnr.build(
        write_recipe(clips, top="snr_db = 0", events="reuse = true", scenes=scenes), clips / "c"
    )
    edit(corpus.path / "manifests/mixtures.csv", ",test,", ",train,")
    assert "several splits: cough/c0.wav" in refused("verify", corpus.path)


def test_verify_says_when_it_cannot_measure(clips, cli):
    corpus = mixsnr.build(write_recipe(clips, top="snr_db = 3"), clips / "c")
    shutil.rmtree(clips / "events")
    result = cli("verify", corpus.path)
    assert result.status == 0
    assert "2 SNRs could not be measured" in result.err


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("frames", "cough,1", "cough,0", "frames.csv: does not follow"),
        ("events", ",cough,", ",speech,", "changed after"),
        ("mixtures", "3.98107170553", "2", "gain of"),
        ("mixtures", "audio/", "../", "outside the corpus"),
        ("sources", "cough/", "other/", "is not listed"),
    ],
)
def test_verify_notices_edited_manifests(clips, refused, name, old, new, words):
    corpus = mixsnr.build(write_recipe(clips), clips / "c")
    edit(corpus.path / f"manifests/{name}.csv", old, new)
    assert words in refused("verify", corpus.path)


@pytest.mark.parametrize("command", [["verify"], ["eval", "-d", "energy"]])
@pytest.mark.parametrize(
    "damage", [lambda data: data[:-100], lambda data: data[:-1] + b"\x7f", None]
)
def test_a_truncated_altered_or_missing_mixture_is_refused(clips, refused, command, damage):
    path = mixsnr.build(write_recipe(clips), clips / "c").path / "audio/s_002_snr15.wav"
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert "s_002_snr15.wav" in refused(command[0], clips / "c", *command[1:])


@pytest.mark.parametrize("command", [["verify"], ["rebuild"], ["eval", "-d", "energy"]])
def test_a_newer_format_is_refused(clips, refused, command):
    corpus = mixsnr.build(write_recipe(clips), clips / "c")
    edit(corpus.path / "corpus.json", f'"format_version": {FORMAT_VERSION}', '"format_version": 99')
    assert "newer" in refused(command[0], corpus.path, *command[1:])


def test_rebuild_gives_the_same_bytes_though_the_library_has_grown(clips, cli):
    scenes = 'count = 3\nduration_s = 4\nbackground = ["hum", "hum"]'
    recipe = write_recipe(clips, top="snr_db = [2.5, inf]", scenes=scenes)
    before = checksums(mixsnr.build(recipe, clips / "c", stems=True).path)
    write(clips / "events/cough/added.wav", noise(0.3, 77))
    shutil.rmtree(clips / "c/audio")
    recipe.unlink()
    assert cli("rebuild", clips / "c").err == ""
    assert checksums(clips / "c") == before


def test_rebuild_follows_moved_sources_and_names_changed_ones(clips, cli, refused):
    corpus = mixsnr.build(write_recipe(clips), clips / "c")
    (clips / "events").rename(clips / "moved")
    assert "--events" in refused("rebuild", corpus.path)
    assert cli("rebuild", corpus.path, "-o", clips / "d", "--events", clips / "moved").status == 0
    assert checksums(clips / "d/audio") == checksums(clips / "c/audio")
    local = json.loads((clips / "d/.local-paths.json").read_bytes())
    assert local["source_roots"]["events"] == ["../moved"]
    assert cli("rebuild", clips / "d").status == 0  # it remembers the new place

    changed = corpus.events["source"][:2].tolist()
    for name in changed:
        write(clips / "moved" / name, noise(0.3, 78))
    message = refused("rebuild", clips / "d")
    assert all(f"{name.split('/')[1]}: its checksum has changed" in message for name in changed)
