"""Warnings and errors, in a pipe and on a terminal."""

import re
import sys
import warnings

import pytest
from support import notes_of

import mixsnr
from mixsnr.errors import plural

DETECTORS = """
import warnings
import mixsnr

def careless(audio, sample_rate):
    warnings.warn("half of the data was lost.", mixsnr.Caveat)
    warnings.warn("it is slow.")
    return []

def broken(audio, sample_rate):
    raise ValueError("no model")
"""


@pytest.fixture
def code(tmp_path):
    (tmp_path / "mine.py").write_text(DETECTORS, encoding="utf-8")
    return tmp_path / "mine.py"


@pytest.fixture
def terminal(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True, raising=False)
    monkeypatch.setattr("mixsnr.parallel.progress", lambda items, **_: items)


def test_each_note_prints_once_and_a_caveat_survives_a_failure(cli, tiny_corpus, code):
    result = cli("eval", tiny_corpus.path, "-d", f"{code}:careless")
    assert result.out.count("was lost") == 1 and "was lost" not in result.err
    assert result.err.count("careless: it is slow.") == 1 and "is slow" not in result.out
    assert "\x1b" not in result.out + result.err
    failed = cli("eval", tiny_corpus.path, "-d", f"{code}:careless", "-d", f"{code}:broken")
    assert re.search(r"^Caveat: .*was lost.\nerror: .*no model.*\n\Z", failed.err, re.MULTILINE)


def test_a_terminal_gets_wrapped_lines_and_colour_unless_refused(
    cli, tiny_corpus, terminal, monkeypatch
):
    mistake = (
        "eval",
        tiny_corpus.path,
        "-d",
        "energy",
        "--train-on",
        tiny_corpus.path,
        "--folds=1",
    )
    assert cli(*mistake).err.startswith("\x1b[1;31merror:")
    assert "\x1b[33mCaveat: " in cli("eval", tiny_corpus.path, "-d", "energy").out
    monkeypatch.setenv("NO_COLOR", "1")
    assert "31m" not in cli(*mistake).err
    out = cli("eval", tiny_corpus.path, "-d", "energy").out
    assert "\x1b[33m" not in out
    assert max(map(len, re.sub(r"\x1b.*?m", "", out).splitlines())) <= 80


@pytest.mark.parametrize("jobs", [1, 2])
def test_another_librarys_warning_is_not_put_in_the_detectors_name(tiny_corpus, jobs):
    def detect(audio, sample_rate):
        place = "/env/site-packages/widgets/auto.py"
        warnings.warn_explicit("no progress bar.", FutureWarning, place, 1)
        warnings.warn("my own.", stacklevel=2)
        return []

    with pytest.warns() as caught:
        results = mixsnr.evaluate(tiny_corpus, detect, jobs=jobs)
    assert notes_of(results) == [
        "FutureWarning in widgets: no progress bar.",
        "detect: my own.",
    ]
    (theirs,) = (w for w in caught if "progress bar" in str(w.message))
    assert "detect" not in str(theirs.message)
    assert not issubclass(theirs.category, mixsnr.MixsnrWarning)


def test_plurals():
    counts = [plural(0, "scene"), plural(1, "class", "classes"), plural(1200, "class", "classes")]
    assert counts == ["0 scenes", "1 class", "1,200 classes"]
