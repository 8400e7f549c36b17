import inspect
import re
import sys
from types import SimpleNamespace

import pytest
import typer

import mixsnr
from mixsnr.cli.main import app

COMMANDS = {command.name: command.callback for command in app.registered_commands}


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def flags_by_heading(text):
    panels = re.findall(r"^╭─ (.*?) ─+╮\n((?:│.*\n)+)", text, re.MULTILINE)
    return {name: re.findall(r"^│[ *]+(--[\w-]+)", body, re.M) for name, body in panels}


def words(text):
    return " ".join(text.replace("│", " ").split())


def test_the_list_of_commands_cuts_no_description_short(cli):
    text = cli("--help").out
    assert max(map(len, text.splitlines())) <= 80 and "<bool>" not in text
    for name, function in COMMANDS.items():
        assert f"{name} {inspect.getdoc(function).splitlines()[0]}" in words(text)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_and_shows_every_option_and_its_whole_text(cli, name):
    text = cli(name, "--help").out
    assert [line for line in text.splitlines() if len(line) > 80] == [] and "…" not in text
    assert not re.search(r"<(path|list|bool|str|int|float)", text)
    for parameter in typer.main.get_command(app).commands[name].params:
        assert words(parameter.help.replace("\\[", "[")) in words(text)
        assert parameter.param_type_name == "argument" or parameter.opts[0] in text


def test_the_usage_line_shows_what_may_be_repeated_or_left_out(cli):
    assert re.search(
        r"(?i)Usage: mixsnr report .*CORPUS\S* \[RESULTS\]\.\.\.", cli("report", "-h").out
    )
    assert re.search(r"(?i)Usage: mixsnr compare .*RESULTS\S*\.\.\.", cli("compare", "-h").out)


@pytest.mark.parametrize("name", ["eval", "train", "detect", "score", "import"])
def test_a_long_command_has_its_options_under_headings(cli, name):
    shown = flags_by_heading(cli(name, "--help").out)
    assert list(shown)[:2] == ["Arguments", "Options"] and len(shown) > 3
    assert "--output" in shown["Options"] and "--force" in shown["Output"]
    assert max(map(len, shown.values())) <= 8


@pytest.mark.parametrize("installed", [True, False])
def test_the_list_of_detectors_fits_and_loses_no_word(cli, monkeypatch, installed):
    torch = SimpleNamespace(__spec__=object()) if installed else None
    monkeypatch.setitem(sys.modules, "torch", torch)
    text = cli("detectors").out
    assert max(map(len, text.splitlines())) <= 80
    listed = mixsnr.list_detectors()
    is_pair = listed["detector"].str.endswith(("-knn", "-svm")) & (listed["detector"] != "band-svm")
    assert all(method in words(text) for method in listed["method"][~is_pair])
    features = ", ".join(dict.fromkeys(name[:-4] for name in listed["detector"][is_pair]))
    assert f"({features}) with one classifier (knn, svm)" in words(text) and "hu-svm" not in text
    assert text.count('pip install "mixsnr[torch]"') == (0 if installed else 1)
