"""Every way to bring a detector gives the same counts, and every failure names the mixture."""

import os
import shlex
import sys

import numpy as np
import pytest
from support import ROOT, counts, oracle, rows

import mixsnr

PYTHON = shlex.quote(sys.executable)
FIRST = "tiny_002_snr0"


def spans(example):
    return [event[:2] for event in example.target_events]


@pytest.mark.parametrize(
    "answer",
    [
        lambda e: e.targets,
        lambda e: e.targets * 0.5,
        lambda e: e.targets.tolist(),
        lambda e: e.targets[:, None],
        lambda e: np.append(e.targets, True),
        lambda e: mixsnr.Scores(e.targets, hop_s=0.025, length_s=0.05),
        lambda e: mixsnr.Scores(np.pad(e.targets, 1), hop_s=0.025, length_s=0),
        spans,
        lambda e: iter(spans(e)),
        lambda e: [(*span, 0.4) for span in spans(e)],
    ],
)
def test_each_return_form_can_be_perfect(tiny_corpus, answer):
    table = mixsnr.evaluate(tiny_corpus, oracle(tiny_corpus, answer)).table
    assert table[["fp", "fn", "mcc"]].values.tolist() == [[0, 0, 1]] * 2


def test_a_corpus_frame_takes_the_score_with_the_nearest_centre(tiny_corpus):
    values = np.random.default_rng(0).random(309)
    centres_s = np.arange(309) * 0.032 + 0.0501
    expected = values[[np.abs(centres_s - (0.025 * k + 0.025)).argmin() for k in range(399)]]
    ours = mixsnr.evaluate(
        tiny_corpus, lambda a, r: mixsnr.Scores(values, hop_s=0.032, length_s=0.1002)
    )
    assert counts(ours) == counts(mixsnr.evaluate(tiny_corpus, lambda a, r: expected))


def test_an_array_one_frame_short_repeats_its_last_score_and_says_so(tiny_corpus):
    with pytest.warns(mixsnr.MixsnrWarning, match="one frame off"):
        table = mixsnr.evaluate(tiny_corpus, lambda a, r: np.arange(398) == 397).table
    assert table["tp"][0] + table["fp"][0] == 2 * 6


@pytest.mark.parametrize(
    ("detect", "words"),
    [
        (lambda a, r: 1 / 0, r"ZeroDivisionError.*test_any_detector\.py, line"),
        (lambda a, r: sys.exit(0), "SystemExit"),
        (lambda a, r: None, "NoneType"),
        (lambda a, r: np.full(399, np.nan), "NaN"),
        (lambda a, r: np.zeros(1000), "hop of 0.01 s"),
        (lambda a, r: np.zeros(401), "401 scores for 399 frames"),
        (lambda a, r: np.zeros((399, 2)), "probability for each class"),
        (lambda a, r: mixsnr.Scores(np.zeros(500), hop_s=0.01), "hop of 0.02 s"),
        (lambda a, r: [(1500, 1800)], "milliseconds"),
        (lambda a, r: [(24000, 28800)], "samples"),
        (lambda a, r: [(2, 1)], "later offset"),
        (lambda a, r: [("1", 2, "cough")], "not real numbers"),
    ],
)
def test_a_failure_names_the_mixture(tiny_corpus, detect, words):
    with pytest.raises(mixsnr.DetectorError, match=f"{FIRST}.*{words}"):
        mixsnr.evaluate(tiny_corpus, detect)


def lines(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def frame_rows(example):
    return [
        (round(k * 0.025, 3), round(k * 0.025 + 0.05, 3), float(t))
        for k, t in enumerate(example.targets)
    ]


FILES = {
    "audacity": ("txt", lambda e: lines(e.events)),
    "blank labels": ("txt", lambda e: lines(spans(e))),
    "scored events": ("txt", lambda e: lines([(*s, 0.2) for s in spans(e)])),
    "csv": (
        "csv",
        lambda e: "Onset;Offset;Label\n" + lines(e.events, ";").replace(".", ",").title(),
    ),
    "a column": ("txt", lambda e: lines(zip(e.targets * 0.75, strict=True))),
    "a named column": ("csv", lambda e: "frame,score\n" + lines(enumerate(e.targets * 1), ",")),
    "overlapping frames": ("tsv", lambda e: "onset\toffset\tscore\n" + lines(frame_rows(e))),
    "classes": (
        "tsv",
        lambda e: (
            "onset\toffset\tspeech\tcough\n" + lines((a, b, 1, s) for a, b, s in frame_rows(e))
        ),
    ),
    "times": (
        "csv",
        lambda e: "time,score\n" + lines([(a + 0.025, s) for a, _, s in frame_rows(e)], ","),
    ),
}


def write_predictions(corpus, folder, form):
    suffix, text = FILES[form]
    for example in corpus:
        (folder / f"{example.mixture}.{suffix}").write_text(text(example), encoding="utf-8")


@pytest.mark.parametrize("form", [*FILES, "npy"])
def test_a_folder_of_predictions_in_any_form(tiny_corpus, tmp_path, form):
    if form == "npy":
        for example in tiny_corpus:
            np.save(tmp_path / example.mixture, example.targets)
    else:
        write_predictions(tiny_corpus, tmp_path, form)
    table = mixsnr.evaluate(tiny_corpus, predictions=tmp_path).table
    assert table[["fp", "fn", "event_f1"]].values.tolist() == [[0, 0, 1]] * 2


def test_an_empty_file_is_no_detections_and_a_missing_one_is_an_error(
    tiny_corpus, tmp_path, refused
):
    write_predictions(tiny_corpus, tmp_path, "audacity")
    (tmp_path / f"{FIRST}.txt").write_bytes(b"")
    missed = next(e for e in tiny_corpus if e.mixture == FIRST).targets.sum()
    assert mixsnr.evaluate(tiny_corpus, predictions=tmp_path).table["fn"].tolist() == [missed, 0]
    (tmp_path / f"{FIRST}.txt").rename(tmp_path / "typo.txt")
    message = refused("eval", tiny_corpus.path, "--predictions", tmp_path)
    assert (
        f"without predictions: {FIRST}" in message
        and "only among the predictions: typo.txt" in message
    )


def test_one_table_of_predictions(tiny_corpus, tmp_path, refused):
    header, path = "filename\tonset\toffset\tevent_label\n", tmp_path / "p.tsv"
    body = lines((f"audio\\{e.mixture}.wav", *event) for e in tiny_corpus for event in e.events)
    for text, expected in ((header + body, [1, 1]), (header, [0, 1])):
        path.write_text(text, encoding="utf-8")
        assert mixsnr.evaluate(tiny_corpus, predictions=path).pooled[
            ["sen", "spe"]
        ].values.tolist() == [expected]
    for text, words in (
        (body.replace(FIRST, "other"), "other.wav"),
        (body.replace("cough", "coughing"), "the target"),
    ):
        path.write_text(header + text, encoding="utf-8")
        assert words in refused("eval", tiny_corpus.path, "--predictions", path)


def test_saved_scores_score_the_same_again(tiny_corpus, tmp_path, cli):
    assert (
        cli("eval", tiny_corpus.path, "-d", "energy", "-o", tmp_path, "--save-scores").status == 0
    )
    again = mixsnr.evaluate(tiny_corpus, predictions=tmp_path / "scores/energy")
    first = mixsnr.open_results(tmp_path)
    assert counts(again) == counts(first)
    assert again.table["auc"].tolist() == first.table["auc"].tolist()


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import sys; sys.exit('no model')", "status 1: no model"),
        ("import time; time.sleep(60)", "timed out"),
        ("print('loading...')", "line 1"),
        ("print('nan\\n' * 399)", "NaN"),
    ],
)
def test_a_failing_command_names_the_mixture(tiny_corpus, refused, code, words):
    command = f"{PYTHON} -S -c {shlex.quote(code)} {{audio}}"
    message = refused(
        "eval", tiny_corpus.path, "--command", command, "--timeout", 1 if "sleep" in code else 60
    )
    assert FIRST in message and words in message


def test_a_command_gets_no_shell(tiny_recipe, tmp_path):
    corpus = mixsnr.build(tiny_recipe, tmp_path / "a b; $(x) 'q'")
    code = "import os, sys; assert os.path.isfile(sys.argv[1]) and sys.argv[2:] == ['>', '$HOME']; print(0, 10)"
    command = f"{PYTHON} -S -c {shlex.quote(code)} {{audio}} > $HOME"
    assert mixsnr.evaluate(corpus, command=command, split="validation").pooled["sen"][0] == 1


def test_a_recipe_in_memory_gives_the_counts_of_its_corpus(tiny_recipe, tiny_corpus):
    command = f"{PYTHON} {shlex.quote(str(ROOT / 'examples/command_detector.py'))} {{audio}}"
    detectors = ["energy", oracle(tiny_corpus, spans)]  # the oracle knows only identical samples
    disk, memory = (
        mixsnr.evaluate(c, detectors, command=command) for c in (tiny_corpus, tiny_recipe)
    )
    assert counts(memory) == counts(disk)
    assert memory.event_snr.equals(disk.event_snr)
    assert disk.table["mcc"].iloc[-1] > 0.3


@pytest.mark.parametrize(
    "name",
    ["my_detector.py:detect", "trainable_detector.py:Template", "trainable_detector.py:forest"],
)
def test_the_examples_detect_coughs_alike_in_one_process_or_two(tiny_corpus, tmp_path, cli, name):
    for jobs in (1, 2):
        result = cli(
            "eval",
            tiny_corpus.path,
            "-d",
            ROOT / "examples" / name,
            "-o",
            tmp_path / str(jobs),
            "--jobs",
            jobs,
        )
        assert result.status == 0, result.err
    table = rows(tmp_path / "1/results.csv")
    assert table == rows(tmp_path / "2/results.csv")
    assert float(table[1]["mcc"]) > 0.3
    assert f"{float(table[1]['mcc']):.3f}" in result.out


def test_options_modules_and_plug_ins(tiny_corpus, tmp_path, cli, refused, monkeypatch):
    (tmp_path / "their_tool.py").write_text(
        "def detect(audio, sample_rate, until_s=0):\n    print('chatter')\n    return [(0, until_s)]\n",
        encoding="utf-8",
    )
    (info := tmp_path / "their_tool-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: their-tool\nVersion: 1\n", encoding="utf-8")
    (info / "entry_points.txt").write_text(
        "[mixsnr.detectors]\ntheirs = their_tool:detect\n", encoding="utf-8"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "theirs" in cli("detectors").out
    detectors = ["-d", "theirs", "-d", "their_tool:detect[until_s=0]", "-d", "energy"]
    result = cli(
        "eval", tiny_corpus.path, *detectors, "--option", "until_s=10", "-o", tmp_path / "r"
    )
    assert [row["sen"] for row in rows(tmp_path / "r/pooled.csv")][:2] == ["1", "0"]
    assert "chatter" not in result.out
    assert "Did you mean 'until_s'" in refused("eval", tiny_corpus.path, "-d", "theirs[until=1]")
    assert "Did you mean 'energy'" in refused("eval", tiny_corpus.path, "-d", "enrgy")
    assert "Did you mean 'detect'" in refused("eval", tiny_corpus.path, "-d", "their_tool:detcet")
    assert "no detector takes" in refused(
        "eval", tiny_corpus.path, *detectors, "--option", "nope=1"
    )
    assert "--force" in refused("eval", tiny_corpus.path, "-d", "energy", "-o", tmp_path / "r")


def test_a_missing_extra_is_one_line_with_the_install_command(
    tiny_corpus, cli, refused, monkeypatch
):
    monkeypatch.setitem(sys.modules, "torch", None)
    message = refused("eval", tiny_corpus.path, "-d", "cnn")
    assert 'pip install "mixsnr[torch]"' in message and message.count("\n") == 1
    assert "STFT segments; needs the 'torch' extra" in " ".join(cli("detectors").out.split())


def test_long_mixtures_are_streamed_with_the_same_answer(tiny_corpus, monkeypatch):
    whole = mixsnr.evaluate(tiny_corpus, "energy")
    monkeypatch.setattr("mixsnr.detectors.model.LONG_S", 1)
    monkeypatch.setattr(mixsnr.Example, "audio", None)
    assert mixsnr.evaluate(tiny_corpus, "energy").table.equals(whole.table)


def test_a_file_that_was_edited_within_the_second_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    for onset_s in (1, 2):
        (tmp_path / "d.py").write_text(f"def detect(audio, rate): return [({onset_s}, 3)]")
        os.utime(tmp_path / "d.py", (1e9, 1e9))
        assert mixsnr.load_detector(tmp_path / "d.py")(None, 8000) == [(onset_s, 3)]


def test_scores_cannot_be_changed_after_they_were_checked():
    with pytest.raises(AttributeError):
        mixsnr.Scores([0.5], hop_s=0.1).hop_s = 0


def test_the_names_in_a_dict_may_be_numbers(tiny_corpus):
    by_margin = {margin_db: f"energy[margin_db={margin_db}]" for margin_db in (0, 3)}
    results = mixsnr.evaluate(tiny_corpus, by_margin, split="validation")
    assert results.pooled["detector"].tolist() == ["0", "3"]
