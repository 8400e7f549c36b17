import json
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import ROOT, rows

import mixsnr

DETECTORS = ["energy[margin_db=20]", "energy", "energy[margin_db=3]"]
RECIPE = {
    "sample_rate": 8000,
    "snr_db": [0, 12, np.inf],
    "events": {"source": "builtin", "reuse": True},
    "backgrounds": {"source": "builtin"},
    "splits": {"train": 0.25, "validation": 0.25, "test": 0.5},
    "scenes": [{"count": 8, "duration_s": 4, "draw": {"cough": 2, "speech": 1}}],
}
CONDITIONS = {"conditions": {"dry": {}, "dull": {"lowpass_hz": 1000}}}


def saved(results, folder):
    results.save(folder)
    return folder


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    corpus = mixsnr.build(RECIPE, folder / "corpus")
    found = [
        saved(mixsnr.evaluate(corpus, d), folder / n) for d, n in zip(DETECTORS, "abc", strict=True)
    ]
    return SimpleNamespace(corpus=corpus, folders=found)


@pytest.mark.parametrize(
    "changes, options",
    [
        ({}, {"threshold": "tune"}),
        (CONDITIONS, {"per_class": True, "ignore_edges": 0.05}),
        ({}, {"merge_events": True, "period": 2}),
        ({"snr_db": 6}, {"seeds": [2, 1]}),
    ],
)
def test_it_gives_every_figure_of_one_joint_run(tmp_path, changes, options):
    recipe = RECIPE | changes
    joint = mixsnr.evaluate(recipe, DETECTORS, **options)
    parts = [DETECTORS[:1], DETECTORS[1:]]
    folders = [saved(mixsnr.evaluate(recipe, d, **options), tmp_path / str(len(d))) for d in parts]
    mixsnr.compare(folders).save(tmp_path / "compared")
    joint.save(tmp_path / "joint")
    assert joint.comparison["mcc_diff_low"].notna().any()
    for file in (tmp_path / "joint").glob("*.csv"):
        assert rows(tmp_path / "compared" / file.name) == rows(file), file.name


def test_runs_of_other_processes_pair_and_need_no_audio(runs, tmp_path):
    copy = shutil.copytree(runs.corpus.path, tmp_path / "elsewhere")
    command = [sys.executable, "-m", "mixsnr", "eval", copy, "-d", "energy", "-o", tmp_path / "r"]
    subprocess.run(
        command, check=True, capture_output=True, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    shutil.rmtree(copy)
    found, here = (mixsnr.compare(runs.folders[0], f) for f in (tmp_path / "r", runs.folders[1]))
    pd.testing.assert_frame_equal(found.comparison, here.comparison)


def test_the_table_is_ranked_with_each_ones_paired_distance_from_the_best(runs, tmp_path, cli):
    done = cli("compare", *runs.folders, "-o", tmp_path / "all", "--markdown")
    joint = mixsnr.evaluate(runs.corpus, DETECTORS)
    mcc = joint.pooled.set_index("detector")["mcc"].sort_values(ascending=False)
    assert list(mcc.index) != DETECTORS
    lines = done.out.splitlines()[2:5]
    assert [line.split(" | ")[0][2:].replace("\\", "") for line in lines] == list(mcc.index)
    pooled = joint.comparison[joint.comparison["snr_db"] == "all"]
    for name, line in zip(mcc.index[1:], lines[1:], strict=True):
        pair = [name, mcc.index[0]]
        (row,) = pooled[
            pooled["detector_a"].isin(pair) & pooled["detector_b"].isin(pair)
        ].itertuples()
        sign = 1 if row.detector_b == name else -1
        low, high = sorted([sign * row.mcc_diff_low, sign * row.mcc_diff_high])
        cell = f"{mcc.iloc[0] - mcc[name]:.3f} [{low:.2f}, {high:.2f}]"
        assert line.replace("−", "-").endswith(f"| {cell} |")
        assert cell in cli("compare", tmp_path / "all").out
    assert "Behind the first" in cli("compare", *runs.folders, "--latex").out
    page = tmp_path / "page.html"
    assert cli("report", runs.corpus.path, tmp_path / "all", "-o", page).status == 0
    assert "Ranked by MCC" in page.read_text(encoding="utf-8")


def test_its_output_can_be_compared_again(runs, tmp_path):
    first = saved(mixsnr.compare(runs.folders[:2]), tmp_path / "first")
    again, at_once = mixsnr.compare(first, runs.folders[2]), mixsnr.compare(*runs.folders)
    pd.testing.assert_frame_equal(again.comparison, at_once.comparison)
    assert str(again) == str(at_once)


def test_each_detector_keeps_its_caveats_and_choices_and_a_leak_ranks_last(runs, tmp_path):
    learnt = mixsnr.train(runs.corpus, "logmel-gbm[trees=5]", all=True)
    leaky = saved(mixsnr.evaluate(runs.corpus, learnt, name="energy"), tmp_path / "cheat")
    tuned = mixsnr.evaluate(runs.corpus, "energy", max_false_alarms=900, drop_hits=True)
    compared = mixsnr.compare(leaky, runs.folders[1], saved(tuned, tmp_path / "tuned"))
    assert compared.pooled["mcc"].idxmax() == 0
    text = str(compared)
    assert "3. energy [cheat] (LEAKY)" in text and "energy [cheat]: LEAKY" in text
    assert "energy [b]: threshold 0.5.\n" in text and "with threshold" not in text
    (line,) = (line for line in text.splitlines() if line.startswith("energy [tuned]: threshold"))
    assert "at most 900 false alarms per hour), isolated hits dropped" in line
    assert "synthetic sounds" in text and "LEAKY" in compared.to_latex()


@pytest.mark.parametrize(
    "changes, options, said",
    [
        ({"seed": 1}, {}, "the corpus, which has another recipe"),
        ({}, {"split": "train"}, "the split: test against train"),
        ({}, {"protocol": "blocks", "split": "test"}, "the protocol: disjoint against blocks"),
        ({}, {"target": "speech"}, "the target: cough against speech"),
        ({}, {"target": "cough", "per_class": True}, "cough against each of cough as a class"),
        ({}, {"ignore_edges": 0.1, "period": 2}, "0 against 0.1\n  --period: 3600 against 2"),
        ({}, {"merge_events": True}, "--merge-events: False against True"),
        ({}, {"seeds": [0]}, "the seeds: none against 0"),
    ],
)
def test_it_says_what_differs(runs, tmp_path, refused, changes, options, said):
    other = saved(mixsnr.evaluate(RECIPE | changes, "energy", **options), tmp_path / "other")
    message = refused("compare", runs.folders[0], other)
    assert "a and other cannot be compared" in message and said in message


def test_other_scenes_or_other_draws_of_one_corpus_are_refused(runs):
    def scored(corpus, **options):
        return mixsnr.evaluate(corpus, "energy", **options)

    with pytest.raises(mixsnr.InputError, match="mixtures that were scored: 24 against 12"):
        mixsnr.compare(*(scored(c, split="all") for c in (runs.corpus, runs.corpus.split("test"))))
    with pytest.raises(mixsnr.InputError, match="--seed: 0 against 1"):
        mixsnr.compare(
            mixsnr.evaluate(
                runs.corpus, "mfcc-knn[max_frames=200]", protocol="random-frames", seed=seed
            )
            for seed in (0, 1)
        )
    assert "rounding" not in str(mixsnr.compare(runs.folders[0], scored(runs.corpus.split("test"))))


def test_runs_whose_sources_are_grouped_differently_are_not_paired(runs, tmp_path):
    copy = shutil.copytree(runs.corpus.path, tmp_path / "copy")
    table = pd.read_csv(copy / "manifests/events.csv", dtype=str).assign(group="everyone")
    table.to_csv(copy / "manifests/events.csv", index=False)
    compared = mixsnr.compare(runs.folders[0], mixsnr.evaluate(copy, "energy"))
    assert compared.comparison["mcc_diff_low"].isna().all() and "different groups" in str(compared)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_older_results_are_shown_without_a_paired_interval(tmp_path, cli, number):
    kept = ROOT / f"tests/format_{number}"
    old = mixsnr.open_results(kept / "results")
    assert cli("rebuild", kept / "corpus", "-o", tmp_path / "c").status == 0
    asked = old.info["protocol"]
    options = {
        "split": asked["split"],
        "period": asked["period_s"] or 3600,
        "ignore_edges": asked.get("ignore_edges_s", 0),
        "target": old.info.get("classes", ()),
        "per_class": bool(old.info.get("classes")),
    }
    new = mixsnr.evaluate(tmp_path / "c", {"new": "energy[margin_db=1]"}, **options)
    done = cli("compare", kept / "results", saved(new, tmp_path / "new"), "-o", tmp_path / "all")
    assert "has no paired interval" in done.out, done.err
    compared = mixsnr.open_results(tmp_path / "all")
    across = compared.comparison[compared.comparison["detector_b"] == "new"]
    assert across["mcc_diff_low"].isna().all()
    first = across[across["snr_db"] == "all"].iloc[0]
    assert first["mcc_diff"] == pytest.approx(old.pooled["mcc"][0] - new.pooled["mcc"][0])
    own = compared.comparison[compared.comparison["detector_b"] != "new"]
    np.testing.assert_array_equal(own["mcc_diff_low"], old.comparison.get("mcc_diff_low", []))
    assert compared.to_latex() and mixsnr.plot(compared).axes[0].has_data()
    if number == 1:
        assert (
            cli("report", tmp_path / "c", tmp_path / "all", "-o", tmp_path / "r.html").status == 0
        )


def test_a_folder_that_is_damaged_changed_or_given_twice(runs, tmp_path, cli, refused):
    first, copy = runs.folders[0], shutil.copytree(runs.folders[1], tmp_path / "copy")
    assert "was given twice" in refused("compare", first, first)
    assert "one of the results" in refused("compare", first, copy, "-o", copy, "--force")
    pd.read_csv(copy / "pooled.csv").assign(mcc=0.99).to_csv(copy / "pooled.csv", index=False)
    assert "one of them has been changed" in refused("compare", first, copy)
    (copy / "pairing.npz").write_bytes(b"PK")
    assert "pairing.npz: damaged" in refused("compare", first, copy)
    (copy / "pairing.npz").unlink()
    assert "(copy) were stored without their resamples" in cli("compare", first, copy).out
    info = json.loads((copy / "results.json").read_text())
    del info["scenes"]
    (copy / "results.json").write_text(json.dumps(info))
    assert "results.json is damaged" in refused("compare", first, copy)


def test_without_a_target_it_ranks_by_specificity():
    recipe = RECIPE | {"scenes": [{"count": 8, "duration_s": 2, "events": []}], "snr_db": 0}
    compared = mixsnr.compare(mixsnr.evaluate(recipe, d) for d in DETECTORS[::-2])
    assert "\nRanked by SPE" in str(compared) and f"1. {DETECTORS[0]}" in str(compared)
    assert "ranked by the SPE" in compared.to_latex()
    two = mixsnr.evaluate(recipe | {"snr_db": [0, 6]}, DETECTORS[0])
    assert "| SPE 6 dB |" in mixsnr.compare(two).to_markdown()
