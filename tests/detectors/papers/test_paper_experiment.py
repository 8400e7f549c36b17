from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import mixsnr

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "examples")
    return import_module


def table_rows(text):
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| `")]


def test_the_default_is_the_whole_grid(example):
    bundled = set(mixsnr.list_detectors()["detector"])
    grid = {name for name in bundled if name.endswith(("-knn", "-svm"))} - {"band-svm"}
    assert len(grid) == 16
    assert grid <= set(example("paper_experiment").DETECTORS) <= bundled


@pytest.mark.parametrize(
    ("experiment", "folder", "name"),
    [("per-snr", "random-frames", "`hu-knn` (leaky)"), ("disjoint", "disjoint", "`hu-knn`")],
)
def test_each_snr_is_printed_and_a_leak_is_marked(
    example, tiny_corpus, tmp_path, capsys, experiment, folder, name
):
    options = ["--only", experiment, "-d", "hu-knn", "-o", str(tmp_path / "results")]
    example("paper_experiment").main([str(tiny_corpus.path), *options])
    printed = capsys.readouterr().out
    assert "synthetic sounds" in printed
    mcc = mixsnr.open_results(tmp_path / "results" / folder).table.mcc
    assert table_rows(printed)[0][:3] == [name, *(f"{value:.2f}" for value in mcc)]


def test_the_mixed_experiment_has_each_scene_once_and_three_ways_to_fill(
    example, tiny_corpus, tmp_path, capsys
):
    options = ["--only", "mixed-snr", "-d", "hu-knn", "-o", str(tmp_path / "results")]
    example("paper_experiment").main([str(tiny_corpus.path), *options])
    mixed = mixsnr.open_corpus(tmp_path / "results/mixed-snr-corpus")
    by_name = {own.mixture: own for own in tiny_corpus}
    originals = [by_name[own.scene.partition("/")[2]] for own in mixed]
    assert len({own.scene for own in originals}) == len(mixed) == 20
    assert sorted(own.snr_db for own in originals) == [0] * 10 + [15] * 10
    for copy, original in zip(mixed, originals, strict=True):
        np.testing.assert_array_equal(copy.targets, original.targets)
        np.testing.assert_allclose(copy.audio, original.audio - original.audio.mean(), atol=1e-6)
    rows = table_rows(capsys.readouterr().out)
    assert [row[1] for row in rows] == ["none", "test-frames", "adjacent-frames"]
    plain, *filled = (float(row[2].split()[0]) for row in rows)
    assert all(sensitivity > plain for sensitivity in filled)


def test_filling_among_test_frames_sees_only_those_and_in_order_of_time(example, tiny_corpus):
    seen = []

    class Clock(mixsnr.FrameClassifier):
        def fit_frames(self, features, targets):
            pass

        def score_frames(self, features):
            seen.append(features[:, 0])
            return np.zeros(len(features))

    detector = Clock(lambda audio, rate: np.arange(len(audio) // 400 - 1), None)
    table = mixsnr.evaluate(tiny_corpus, detector, protocol="random-frames").table
    assert len(seen[0]) == table[["tp", "fp", "tn", "fn"]].iloc[0].sum()
    assert np.count_nonzero(np.diff(seen[0]) <= 0) == 19  # the clock restarts with each scene

    filling = example("paper_experiment").FillAmongTestFrames("hu-knn")
    filling.classifier.score_frames = lambda features: features
    assert filling.score_frames(np.array([0, 1, 0, 1, 0, 0, 1])).tolist() == [0, 1, 1, 1, 0, 0, 1]


def test_a_perfect_classifier_loses_only_to_the_length_of_its_frames(example, tiny_corpus, capsys):
    def mcc_on(**frames):
        detector = example("perfect_classifier").perfect(tiny_corpus, **frames)
        return mixsnr.evaluate(tiny_corpus, detector).pooled.mcc[0]

    assert mcc_on(hop_s=0.025, length_s=0.05) == pytest.approx(1)
    example("perfect_classifier").main([str(tiny_corpus.path)])
    assert 0.5 < float(capsys.readouterr().out.split("MCC ")[1].split()[0]) < 0.95


@pytest.mark.parametrize("extra", [["--only", "per-snr", "-d", "energy"], ["-o", "."]])
def test_bad_input_exits_with_status_2(example, tiny_corpus, extra):
    with pytest.raises(SystemExit, match="2"):
        example("paper_experiment").main([str(tiny_corpus.path), *extra])


def test_the_sign_of_the_log_energies_changes_nothing(example, tiny_corpus, monkeypatch, capsys):
    study = example("invariant_variants")
    names = ("simplified", "simplified negated", "simplified / sum")
    monkeypatch.setattr(study, "VARIANTS", {name: study.VARIANTS[name] for name in names})
    study.main([str(tiny_corpus.path)])
    plain, negated, over_sum = (row[1:] for row in table_rows(capsys.readouterr().out)[:3])
    assert plain == negated != over_sum
