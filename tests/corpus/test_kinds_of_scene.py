"""Every later step, with placed clips, quiet scenes and whole recordings, under every effect."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import checksums, counts, rows, three_kinds

import mixsnr

DAMAGE = {"room": {"rt60_s": 0.2}, "lowpass_hz": 3000, "clip_db": 6, "dropout": {"share": 0.1}}
DAMAGE["codec"] = {"name": "mp3", "kbps": 24}


@pytest.fixture(scope="module", params=["clips", "whole"])
def made(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    keys = {"conditions": {"clean": {}, "damaged": DAMAGE}, "splits": {"train": 0.5, "test": 0.5}}
    recipe = three_kinds(folder, **keys)[request.param]
    return recipe, mixsnr.build(recipe, folder / "corpus", stems=True)


def assert_same(folder, corpus):
    for part in ("audio", "stems", "manifests"):
        assert checksums(folder / part) == checksums(corpus.path / part)


def test_an_interrupted_build_resumes_to_the_same_bytes(made, tmp_path, monkeypatch):
    (recipe, corpus), replace, written = made, Path.replace, []
    scene_of = {Path(row.path).name: row.scene for row in corpus.mixtures.itertuples()}
    scenes = list(dict.fromkeys(scene_of.values()))

    def stop_at_the_last(path, destination):
        if path.suffix == ".part" and destination.name in scene_of:
            written.append(scene_of[destination.name])
            if written[-1] == scenes[-1] and written.count(scenes[-1]) == 1:
                raise KeyboardInterrupt
        return replace(path, destination)

    monkeypatch.setattr(Path, "replace", stop_at_the_last)
    with pytest.warns(mixsnr.MixsnrWarning), pytest.raises(KeyboardInterrupt):
        mixsnr.build(recipe, tmp_path / "c", stems=True, jobs=1)
    mixsnr.build(recipe, tmp_path / "c", stems=True, jobs=1)
    assert written == [*scene_of.values(), scenes[-1]]
    assert_same(tmp_path / "c", corpus)


def test_the_manifests_and_moved_sources_give_the_same_bytes(made, tmp_path, cli):
    recipe, corpus = made
    kind = "events" if "events" in recipe else "recordings"
    shutil.copytree(recipe[kind]["source"], tmp_path / "moved")
    result = cli("rebuild", corpus.path, "-o", tmp_path / "c", f"--{kind}", tmp_path / "moved")
    assert result.status == 0 and not result.err
    assert_same(tmp_path / "c", corpus)


def test_verify_measures_every_mixture_with_stems_and_without(made, tmp_path, cli):
    recipe, corpus = made
    for folder in (corpus.path, mixsnr.build(recipe, tmp_path / "c").path):
        result = cli("verify", folder)
        assert f"Measured {len(corpus)} SNRs again; worst error 0.00" in result.out, result


def test_verify_notices_a_wrong_level_where_there_is_no_target(made, tmp_path, refused):
    copy = shutil.copytree(made[1].path, tmp_path / "c")
    if (table := copy / "manifests/recordings.csv").exists():
        level = next(row["level_dbfs"] for row in rows(table) if row["level_from"] != "own")
        table.write_text(table.read_text().replace(level, "-20"))
    else:
        text = (copy / "corpus.json").read_text()
        (copy / "corpus.json").write_text(text.replace('"level_dbfs": -26', '"level_dbfs": -25'))
    assert "its background is" in refused("verify", copy)


def test_a_recipe_in_memory_scores_as_its_corpus(made):
    built, in_memory = (mixsnr.evaluate(source, "energy") for source in made[::-1])
    assert counts(built) == counts(in_memory)


@pytest.mark.parametrize("form", ["dcase", "lhotse", "huggingface", "audacity", "raven"])
def test_it_exports(made, tmp_path, cli, form):
    corpus = made[1]
    assert cli("export", corpus.path, "--to", form, "-o", tmp_path / "e").status == 0
    texts = [
        p.read_text() for p in (tmp_path / "e").rglob("*") if p.suffix in (".csv", ".tsv", ".txt")
    ]
    assert not any("nan" in text.casefold() for text in texts)
    if form == "huggingface":
        blank = [r["measured_snr_db"] == "" for r in rows(tmp_path / "e/test/metadata.csv")]
        assert blank == corpus.split("test").mixtures["measured_snr_db"].isna().tolist() and any(
            blank
        )


def test_the_report_shows_it_with_its_results(made, tmp_path, cli):
    corpus = made[1]
    assert cli("eval", corpus.path, "-d", "energy", "-o", tmp_path / "r").status == 0
    result = cli(
        "report", corpus.path, tmp_path / "r", "-o", tmp_path / "r.html", "--plots", tmp_path / "p"
    )
    assert result.status == 0 and {"snr.png", "mcc.png"} <= set(checksums(tmp_path / "p"))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "damaged" in page and "data:audio/" in page


@pytest.mark.filterwarnings("ignore:.*(holds|hold) no")
def test_a_report_with_no_target_shows_false_alarms(tmp_path, cli):
    recipe = three_kinds(tmp_path)["clips"]
    corpus = mixsnr.build(recipe | {"scenes": recipe["scenes"][1:]}, tmp_path / "c")
    assert cli("eval", corpus.path, "-d", "energy", "-o", tmp_path / "r").status == 0
    result = cli(
        "report", corpus.path, tmp_path / "r", "-o", tmp_path / "r.html", "--plots", tmp_path / "p"
    )
    plots = " ".join(checksums(tmp_path / "p"))
    assert result.status == 0 and "false_alarms_per_hour.png" in plots
    assert not any(name in plots for name in ("mcc", "sen", "roc"))
    assert ">MCC<" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_stream_of_a_corpus_whose_folder_changed_keeps_to_what_it_used(tmp_path):
    recipe = three_kinds(tmp_path, splits={"train": 0.5, "test": 0.5})["whole"]
    corpus = mixsnr.build(recipe, tmp_path / "c")
    expected = mixsnr.stream(corpus, snr_db=float("inf")).take(6)
    (tmp_path / "nights/p0/stray.txt").write_text("0\t1\tcough\n")
    with pytest.warns(mixsnr.MixsnrWarning, match="cannot be listed as they were"):
        kept = mixsnr.stream(corpus, snr_db=float("inf")).take(6)
    for ours, theirs in zip(kept, expected, strict=True):
        np.testing.assert_array_equal(ours.audio, theirs.audio)
        assert ours.events == theirs.events


def test_intervals_of_noisy_recordings_take_in_backgrounds_and_speakers(tmp_path):
    recipe = three_kinds(tmp_path)["whole"]
    assert "over 8 backgrounds and 3 groups of recordings" in " ".join(
        mixsnr.evaluate(recipe, "energy").to_text(verbose=True).split()
    )
    bare = {"recordings": recipe["recordings"], "snr_db": float("inf")}
    assert "intervals over 3 groups." in " ".join(
        mixsnr.evaluate(bare, "energy").to_text(verbose=True).split()
    )
