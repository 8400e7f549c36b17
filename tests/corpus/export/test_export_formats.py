import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import checksums, oracle, write_recipe

import mixsnr
from mixsnr.files.text import read_text
from mixsnr.labels.columns import Columns
from mixsnr.labels.reading import parse_labels

FORMATS = ["dcase", "audacity", "textgrid", "raven", "lhotse", "huggingface", "challenge"]

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")
SUFFIXES = {"audacity": ".txt", "textgrid": ".TextGrid", "raven": ".Table.1.selections.txt"}
PSDS = Path(__file__).parents[3] / "examples" / "psds.py"


def read_event_table(path):
    found = parse_labels(read_text(path), Columns(), where=path)
    return {name: annotation.events for name, annotation in found.items()}


def in_samples(events, rate):
    return sorted((round(e[0] * rate), round(e[1] * rate), e[2]) for e in events)


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("form", SUFFIXES)
def test_label_files_read_back_to_the_sample(any_corpus, exported, form):
    folder, rate = exported(any_corpus, form), any_corpus.sample_rate
    for example in any_corpus:
        path = folder / (example.mixture + SUFFIXES[form])
        (marks,) = read_event_table(path).values()
        assert in_samples(marks, rate) == in_samples(example.events, rate)


def test_praatio_reads_the_textgrids(any_corpus, exported):
    textgrid = pytest.importorskip("praatio.textgrid")
    folder, rate = exported(any_corpus, "textgrid"), any_corpus.sample_rate
    for example in any_corpus:
        grid = textgrid.openTextgrid(
            str(folder / f"{example.mixture}.TextGrid"), False, reportingMode="error"
        )
        found = [entry for tier in grid.tiers for entry in tier.entries]
        assert in_samples(found, rate) == in_samples(example.events, rate)
        assert round(grid.maxTimestamp * rate) == example.samples


def test_dcase_merges_touching_events_and_lists_empty_files(recorded_corpus, exported):
    folder = exported(recorded_corpus, "dcase")
    assert read_text(folder / "test" / "labels.tsv").splitlines() == [
        "filename\tonset\toffset\tevent_label",
        "a.wav\t0.000000\t1.500000\tcough",
        "a.wav\t1.250000\t2.000000\tspeech",
        "a.wav\t3.500000\t4.000000\tcough",
        "b.wav\t\t\t",
    ]
    io = pytest.importorskip("sed_scores_eval.base_modules.io")
    truth = io.parse_ground_truth(folder / "targets.tsv")
    assert truth == {"a": [[0, 1.5, "cough"], [3.5, 4, "cough"]], "b": []}
    assert io.read_audio_durations(folder / "durations.tsv") == {"a": 4, "b": 4}


def test_dcase_has_a_folder_for_each_split_and_snr(odd_corpus, exported):
    folder = exported(odd_corpus, "dcase")
    for name, snr_db in {"snr-1p5": -1.5, "snr6": 6, "snrinf": np.inf}.items():
        table = read_event_table(folder / "test" / name / "labels.tsv")
        assert {file: in_samples(marks, 8000) for file, marks in table.items()} == {
            f"{example.mixture}.wav": in_samples(example.events, 8000)
            for example in odd_corpus
            if (example.split, example.snr_db) == ("test", snr_db)
        }


@pytest.mark.parametrize("name", ["labels.tsv", "test/labels.tsv"])
def test_dcase_labels_are_perfect_predictions(any_corpus, exported, name):
    table = mixsnr.evaluate(any_corpus, predictions=exported(any_corpus, "dcase") / name).table
    assert (table["tp"] > 0).all()
    assert (table["fp"] + table["fn"] == 0).all()


def test_huggingface_folder_holds_the_audio_and_its_events(odd_corpus, exported):
    folder = exported(odd_corpus, "huggingface")
    rows = pd.read_csv(folder / "test" / "metadata.csv").to_dict("records")
    for row, example in zip(rows, (e for e in odd_corpus if e.split == "test"), strict=True):
        original = odd_corpus.path / "audio" / row["file_name"]
        assert (folder / "test" / row["file_name"]).read_bytes() == original.read_bytes()
        assert (row["scene"], row["snr_db"]) == (example.scene, example.snr_db)
        events = [list(event.values()) for event in json.loads(row["events"])]
        assert in_samples(events, 8000) == in_samples(example.events, 8000)


@pytest.mark.parametrize("form", FORMATS)
def test_an_export_stays_in_its_folder_and_carries_the_card(odd_corpus, exported, tmp_path, form):
    folder = exported(odd_corpus, form)
    assert list(tmp_path.iterdir()) == [folder]
    # Beside a challenge's key, the card would give away the seed.
    assert (odd_corpus.fingerprint in read_text(folder / "README.md")) == (form != "challenge")
    written = checksums(folder)
    del written[".mixsnr-export.json"]
    assert json.loads(read_text(folder / ".mixsnr-export.json"))["sha256"] == written


def test_force_replaces_the_earlier_export_and_nothing_else(
    odd_corpus, recorded_corpus, exported, tmp_path
):
    folder = exported(odd_corpus, "dcase")
    for mine in (folder / "notes.md", tmp_path / "outside"):
        mine.touch()
    record = json.loads(read_text(folder / ".mixsnr-export.json"))
    record["sha256"]["../outside"] = checksums(tmp_path)["outside"]
    (folder / ".mixsnr-export.json").write_text(json.dumps(record), encoding="utf-8")
    with pytest.raises(mixsnr.InputError, match="--force"):
        exported(recorded_corpus, "audacity")
    exported(recorded_corpus, "audacity", "--force")
    kept = {path.name for path in folder.iterdir()}
    assert kept == {".mixsnr-export.json", "README.md", "a.txt", "b.txt", "notes.md"}
    assert (tmp_path / "outside").exists()


def test_a_users_own_file_survives_force(recorded_corpus, exported, tmp_path):
    (tmp_path / "export").mkdir()
    (tmp_path / "export" / "README.md").write_text("mine", encoding="utf-8")
    with pytest.raises(mixsnr.InputError, match=r"README\.md: mixsnr has no record"):
        exported(recorded_corpus, "raven", "--force")
    assert read_text(tmp_path / "export" / "README.md") == "mine"


def test_without_audio_only_labels_are_exported(recorded_corpus, exported, tmp_path):
    bare = shutil.copytree(recorded_corpus.path, tmp_path / "bare")
    shutil.rmtree(bare / "audio")
    corpus = mixsnr.open_corpus(bare)
    for form in ("lhotse", "huggingface"):
        with pytest.raises(mixsnr.InputError, match=r"a\.wav.*mixsnr rebuild"):
            exported(corpus, form)
    assert not files_in(tmp_path / "export")
    assert "a.txt" in files_in(exported(corpus, "audacity"))


def test_an_unknown_format_suggests_the_nearest(recorded_corpus, exported):
    with pytest.raises(mixsnr.InputError, match="Did you mean 'textgrid'"):
        exported(recorded_corpus, "textgrids")


def test_psds_example(tiny_corpus, odd_corpus, exported, run_cli, tmp_path, monkeypatch, capsys):
    pytest.importorskip("sed_scores_eval")
    labels, results = exported(tiny_corpus, "dcase"), tmp_path / "results"
    detectors = ["-d", "energy", "--predictions", labels / "labels.tsv"]
    run_cli("eval", tiny_corpus.path, *detectors, "-o", results, "--save-scores")

    def psds(scores):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["psds.py", str(scores), str(labels / "test")])
        runpy.run_path(str(PSDS), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        assert "synthetic" in lines[4]
        return {snr: float(value) for snr, value in map(str.split, lines[1:4])}

    found = {path.name == "energy": psds(path) for path in (results / "scores").iterdir()}
    assert found[False] == {"0": 1, "15": 1, "all": 1}
    assert max(found[True].values()) < 1
    exported(odd_corpus, "dcase", "--force")
    with pytest.raises(SystemExit, match="different corpora"):
        psds(results / "scores" / "energy")


def test_psds_example_with_conditions(clips, exported, monkeypatch, capsys):
    top = "conditions = { dry = {}, snr = { lowpass_hz = 1000 } }"
    corpus = mixsnr.build(write_recipe(clips, top=top), clips / "c")
    detectors = {"x": oracle(corpus, lambda e: e.targets & (e.condition == "dry" or e.snr_db > 0))}
    results = mixsnr.evaluate(corpus, detectors, psds=True, save_scores=clips / "r/scores")
    results.save(clips / "r")
    labels = exported(corpus, "dcase") / "test"
    monkeypatch.setattr(sys, "argv", ["psds.py", str(clips / "r/scores/x"), str(labels)])
    capsys.readouterr()
    runpy.run_path(str(PSDS), run_name="__main__")
    values = re.findall(r"(\S+)  (\d\.\d+)$", capsys.readouterr().out, re.M)
    assert [name for name, _ in values] == [*["-6", "15", "all"] * 2, "all"]
    assert [float(value) for _, value in values] == [1, 1, 1, 0, 1, 0.5, 0.75]
    assert [*results.table["psds1"], *results.pooled["psds1"]] == [1, 1, 0, 1, 0.75]
