"""No option replaces another in silence, and no finished work is lost."""

import os
import subprocess
import sys

import pytest
from support import ROOT, rows


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "eval c -d energy --train-on a --train-on b",
            "--train-on was given twice, as 'a' and 'b'",
        ),
        ("eval c -d energy -o a --output=b", "--output was given twice"),
        ("eval c -d energy --fill-misses --no-fill-misses", "were both given"),
        ("eval c -d energy --option margin_db=1 --option margin_db=2", "as 1 and 2"),
        ("eval c -d energy[margin_db=1,margin_db=2]", "as 1 and 2"),
        ("eval c -d energy[margin_db=1] --option margin_db=2", "as 2 and 1"),
        ("eval c -d energy[margin_db=1] -d hu-knn --option margin_db=2", "in brackets too"),
        ("detect a.wav -d energy -d other", "--detector was given twice"),
        ("score a b --target x --target y", "--target was given twice"),
        ("build r.toml --seed 1 --seed 2", "--seed was given twice"),
        ("import in --label a --label b", "--label was given twice"),
        ("export c --to raven --to dcase", "--to was given twice"),
    ],
)
def test_an_option_that_takes_one_value_refuses_a_second(refused, command, words):
    assert words in refused(*command.split())


def test_the_same_value_twice_does_no_harm(tiny_corpus, cli):
    twice = ["--split", "test", "--force"] * 2
    assert cli("eval", tiny_corpus.path, "-d", "energy", *twice).status == 0


def into_a_closed_pipe(*arguments):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "mixsnr", *map(str, arguments)]
    status = subprocess.run(command, stdout=writing, stderr=writing, check=False).returncode
    os.close(writing)
    return status


@pytest.mark.skipif(os.name == "nt", reason="a closed pipe raises another error on Windows")
def test_files_are_written_though_nothing_reads_the_output(tiny_corpus, tmp_path):
    detector = f"{ROOT / 'examples/trainable_detector.py'}:Template"
    saving = ["-o", tmp_path / "r", "--save-detector", tmp_path / "m.npz", "--train-snr", "15"]
    assert into_a_closed_pipe("eval", tiny_corpus.path, "-d", detector, *saving) == 0
    assert len(rows(tmp_path / "r/results.csv")) == 2 and (tmp_path / "m.npz").exists()
    audio = tiny_corpus.path / "audio"
    assert into_a_closed_pipe("detect", audio, "-d", "energy", "-o", tmp_path / "d") == 0
    assert len({row["filename"] for row in rows(tmp_path / "d/events.csv")}) == len(tiny_corpus)


def test_files_come_first_and_the_table_is_shown_even_if_they_fail(
    tiny_corpus, cli, tmp_path, monkeypatch, capsys
):
    def full(*arguments, **options):
        assert not capsys.readouterr().out
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("mixsnr.scoring.results.write_csv", full)
    result = cli("eval", tiny_corpus.path, "-d", "energy", "-o", tmp_path)
    assert result.status == 1 and "Make room" in result.err and "MCC" in result.out


def test_psds_is_checked_before_any_work(tmp_path):
    program = (
        "import sys; sys.modules['pkg_resources'] = None; from mixsnr.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, "eval", "no-such-corpus", "-d", "energy", "--psds"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert "pkg_resources" in result.stderr and "'psds' extra" in result.stderr
