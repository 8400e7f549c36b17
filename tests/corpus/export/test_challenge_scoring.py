"""A challenge hands out each test scene once, and `--key` scores just those mixtures."""

import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from support import SECRET_SEED, counts, make_clips, noise, oracle, rows

import mixsnr

PUBLIC = {"results.csv", "pooled.csv", "conditions.csv", "comparison.csv", "controls.csv"}


def challenge(folder, run_cli, *, busy, quiet, snr_db=(-6, 3, 15), backgrounds=8):
    make_clips(folder)
    for path in sorted(folder.glob("backgrounds/*/*"))[backgrounds:]:
        path.unlink()
    recipe = {
        "seed": SECRET_SEED,
        "sample_rate": 8000,
        "snr_db": snr_db,
        "events": {"source": folder / "events", "reuse": True},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        "conditions": {"dry": {}, "dull": {"lowpass_hz": 3000}},
        "scenes": [
            {
                "name": "busy",
                "count": busy,
                "duration_s": [3, 4],
                "draw": {"cough": 3, "speech": 1},
            },
            {"name": "quiet", "count": quiet, "duration_s": 2, "events": []},
        ],
    }
    corpus = mixsnr.build(recipe, folder / "corpus")
    run_cli("export", corpus.path, "--to", "challenge", "-o", folder / "out")
    names = {row["mixture"] for row in rows(folder / "out/key.csv")}
    examples = [example for example in corpus if example.mixture in names]
    return SimpleNamespace(corpus=corpus, key=folder / "out/key.csv", examples=examples)


@pytest.fixture(scope="module")
def held(tmp_path_factory, run_cli):
    return challenge(tmp_path_factory.mktemp("held"), run_cli, busy=12, quiet=6)


def guesses(example):
    """Frame scores that are often right, and that differ between the mixtures of a scene."""
    return example.targets * 0.3 + np.abs(
        noise(1, int(abs(example.audio[9]) * 1e6), rate=len(example.targets), level=0.3)
    )


def test_each_scene_is_handed_out_once_and_every_row_gets_its_share(held):
    assert sorted(e.scene for e in held.examples) == sorted({e.scene for e in held.corpus})
    shares = Counter((e.scene[:4], e.condition, e.snr_db) for e in held.examples)
    assert len(shares) == 12
    assert {(kind, count) for (kind, *_), count in shares.items()} == {("busy", 2), ("quie", 1)}


def test_every_table_counts_just_those_mixtures(held):
    results = mixsnr.evaluate(
        held.corpus, oracle(held.corpus, guesses), key=held.key, period=1, threshold=0.5
    )
    assert sorted(results.mixtures["mixture"]) == sorted(e.mixture for e in held.examples)
    for _, row in results.table.iterrows():
        own = [e for e in held.examples if (e.condition, e.snr_db) == (row.condition, row.snr_db)]
        true = np.concatenate([e.targets for e in own])
        scores = np.concatenate([guesses(e) for e in own])
        found = scores >= 0.5
        frames = [true & found, ~true & found, ~true & ~found, true & ~found]
        assert row[["tp", "fp", "tn", "fn"]].tolist() == [mask.sum() for mask in frames]
        assert row.auc == pytest.approx((scores[true][:, None] > scores[~true]).mean())
        assert row.true_events == sum(len(e.target_events) for e in own)
        hours = sum(e.samples for e in own) / 8000 / 3600
        assert row.false_alarms_per_hour == pytest.approx(row.false_alarms / hours)
    pooled = results.pooled.iloc[0]
    frames = pooled[["tp", "fp", "tn", "fn"]].sum()
    assert frames == sum(len(e.targets) for e in held.examples) == results.by_origin["frames"].sum()
    assert results.by_background["tp"].sum() == pooled.tp
    assert results.false_alarms["fp"].sum() == pooled.fp
    assert results.by_origin["events"].sum() == sum(len(e.events) for e in held.examples)
    assert results.counts["true_events"].sum() == pooled.true_events
    dry = [e for e in held.examples if e.condition == "dry"]
    assert results.event_snr["events"].sum() == sum(len(e.target_events) for e in dry)
    (point,) = results.operating_points.query("threshold == 0.5").itertuples()
    assert point.event_sen == pooled.event_sen
    assert point.false_alarms_per_hour == pytest.approx(pooled.false_alarms_per_hour)
    for table in (results.errors, results.excerpts, results.counts):
        assert set(table["mixture"]) <= set(results.mixtures["mixture"])


def test_the_key_goes_with_the_other_options(held, tmp_path):
    pytest.importorskip("sed_scores_eval")
    truth = oracle(held.corpus, lambda example: example.events)
    results = mixsnr.evaluate(
        held.corpus, truth, key=held.key, per_class=True, psds=True, save_scores=tmp_path
    )
    assert results.table["mcc"].dropna().min() == 1 and results.pooled[
        "psds1"
    ].min() == pytest.approx(1)
    assert {path.stem for path in tmp_path.glob("*/*")} == {e.mixture for e in held.examples}
    coughs = results.confusion.query("label == 'cough' and predicted == 'cough'")
    assert coughs["frames"].sum() == sum(e.targets.sum() for e in held.examples)


def test_what_shows_labels_is_private_and_the_rest_can_be_ranked(held, tmp_path, cli, refused):
    for name, detector in (("a", "energy"), ("b", "energy[margin_db=3]")):
        words = ["-d", detector, "--key", held.key, "--save-scores", "-o", tmp_path / name]
        assert f"Keep {tmp_path / name / 'private'}" in cli("eval", held.corpus.path, *words).err
    assert cli("compare", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "all").status == 0
    joint = mixsnr.evaluate(held.corpus, ["energy", "energy[margin_db=3]"], key=held.key)
    compared = mixsnr.open_results(tmp_path / "all")
    assert compared.comparison["mcc_diff_low"].tolist() == pytest.approx(
        joint.comparison["mcc_diff_low"].tolist(), nan_ok=True
    )
    assert "each at one SNR and condition" in str(compared)
    page = ["report", held.corpus.path, tmp_path / "all", "-o", tmp_path / "page.html"]
    assert cli(*page).status == 0
    for name in ("a", "all"):
        shutil.rmtree(tmp_path / name / "private")
        left = {path.name for path in (tmp_path / name).glob("[!.]*")}
        assert left <= {"results.json", *PUBLIC}
        for file in left:
            assert "busy_" not in (tmp_path / name / file).read_text(encoding="utf-8")
    assert counts(mixsnr.open_results(tmp_path / "all")) == counts(joint)
    cli("eval", held.corpus.path, "-d", "energy", "-o", tmp_path / "whole")
    assert "--key" in refused("compare", tmp_path / "a", tmp_path / "whole")


def test_too_few_scenes_leave_rows_out_and_say_so(tmp_path, run_cli, cli):
    with pytest.warns(mixsnr.MixsnrWarning, match="4 scenes cannot cover all 6 rows"):
        small = challenge(tmp_path, run_cli, busy=3, quiet=1)
    words = ["-d", "energy", "-d", "energy[margin_db=3]", "--key", small.key]
    for style in ([], ["--markdown", "--latex"]):
        done = cli("eval", small.corpus.path, *words, *style, "-o", tmp_path / "r", "--force")
        assert done.status == 0
    table = mixsnr.open_results(tmp_path / "r").table
    assert set(zip(table["condition"], table["snr_db"], strict=True)) == {
        (e.condition, e.snr_db) for e in small.examples
    }
    assert cli("compare", tmp_path / "r").status == 0
    assert cli("report", small.corpus.path, tmp_path / "r", "-o", tmp_path / "p.html").status == 0


def test_a_caveat_that_names_a_source_is_printed_once(tmp_path, run_cli, cli):
    one = challenge(tmp_path, run_cli, busy=1, quiet=1, snr_db=[3], backgrounds=1)
    done = cli("eval", one.corpus.path, "--key", one.key, "-d", "energy")
    assert (done.out + done.err).count("every scored scene has the background") == 1
