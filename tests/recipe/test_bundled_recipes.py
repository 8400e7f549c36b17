import json
import shutil

import pytest
from support import ROOT, manifest, noise, rows, write

import mixsnr

COMMITTED = ROOT / "manifests/jogger"
# Another processor may round the synthetic sounds differently, by far less than a 16-bit step.
ROUNDED = {"scale", "measured_snr_db", "local_snr_offset_db"}


def assert_like_committed(corpus):
    for name in ("mixtures", "events", "backgrounds", "frames", "sources"):
        for built, kept in zip(
            manifest(corpus, name), rows(COMMITTED / f"{name}.csv"), strict=True
        ):
            for column in ROUNDED & set(kept):
                assert float(built.pop(column) or 0) == pytest.approx(
                    float(kept.pop(column) or 0), abs=2e-3
                )
            if name == "mixtures":
                del built["sha256"], kept["sha256"]
            assert built == kept


def test_the_jogger_builds_to_its_committed_manifests(tmp_path, cli):
    result = cli("build", ROOT / "recipes/jogger.toml", "-o", tmp_path / "c")
    assert "synthetic" in result.out and result.err == ""
    assert_like_committed(tmp_path / "c")
    built, kept = (
        json.loads((folder / "corpus.json").read_bytes()) for folder in (tmp_path / "c", COMMITTED)
    )
    assert built["recipe"] == kept["recipe"]
    assert sum(path.stat().st_size for path in COMMITTED.iterdir()) < 1_000_000
    shutil.rmtree(tmp_path / "c")


def test_the_committed_manifests_alone_give_the_audio_back(tmp_path, cli):
    assert cli("rebuild", COMMITTED, "-o", tmp_path / "c").status == 0
    assert_like_committed(tmp_path / "c")
    shutil.rmtree(tmp_path / "c")


def test_the_paper_recipe_has_the_papers_shape():
    planned = mixsnr.build(ROOT / "recipes/paper.toml", dry_run=True)
    lengths_s = (planned.mixtures.groupby("scene")["samples"].first() / 44100).tolist()
    assert (len(lengths_s), min(lengths_s), max(lengths_s)) == (26, 15, 155)
    assert sum(lengths_s) == pytest.approx(1245, abs=10)
    placed = planned.events.drop_duplicates(["scene", "placement"])
    assert len(placed) + len(planned.backgrounds) == len(planned.sources)
    with pytest.raises(mixsnr.InputError, match="dry run makes no audio"):
        _ = planned[0].audio


def test_esc50_says_where_to_get_the_data_and_then_reads_it_unchanged(tmp_path, cli, refused):
    assert cli("init", tmp_path).status == 0
    recipe, home = tmp_path / "recipes/esc50.toml", tmp_path / "data/ESC-50"
    message = refused("build", recipe, "--dry-run")
    assert "github.com/karolpiczak/ESC-50" in message and "data/ESC-50" in message

    classes = "coughing sneezing breathing laughing snoring rain wind sea_waves engine vacuum_cleaner washing_machine dog"
    lines = ["filename,fold,target,category,esc10,src_file,take"]
    for target, category in enumerate(classes.split()):
        for number in range(8):
            source, take = 1000 * target + number // 2, "AB"[number % 2]
            name = f"1-{source}-{take}-{target}.wav"
            write(home / "audio" / name, noise(1.5, 10 * target + number))
            lines.append(f"{name},1,{target},{category},False,{source},{take}")
    (home / "meta").mkdir()
    (home / "meta/esc50.csv").write_text("\n".join(lines), encoding="utf-8")
    recipe.write_text(
        "sample_rate = 8000\nsnr_db = 0\n" + recipe.read_text(encoding="utf-8"), encoding="utf-8"
    )
    sources = mixsnr.build(recipe, tmp_path / "c").sources
    assert "dog" not in set(sources["label"])
    assert sources.groupby(sources["path"].str.split("-").str[1])["split"].nunique().max() == 1

    table = home.rename(tmp_path / "elsewhere") / "meta/esc50.csv"
    assert cli("build", recipe, "--dry-run", "--events", table, "--backgrounds", table).status == 0
    assert cli("rebuild", tmp_path / "c", "--events", table, "--backgrounds", table).status == 0


def test_init_keeps_edited_files(tmp_path, cli, refused):
    assert cli("init", tmp_path).status == cli("init", tmp_path).status == 0
    (tmp_path / "examples/my_detector.py").write_text("mine", encoding="utf-8")
    assert "my_detector.py" in refused("init", tmp_path)
    assert (tmp_path / "examples/my_detector.py").read_text(encoding="utf-8") == "mine"
