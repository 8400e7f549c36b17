import inspect
import re

import pytest

import mixsnr
from mixsnr.cli.main import app

COMMANDS = {command.name: command.callback for command in app.registered_commands}
TYPES = r"<(path|int|float|str|bool|list)\b|\b(INTEGER|FLOAT|BOOLEAN)\b|[{]+[A-Z_.]+[}]"


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def flags_by_heading(text):
    sections = re.findall(r"^(\w[^\n]*):\n((?: .*\n)+)", text, re.MULTILINE)
    return {name: re.findall(r"^  (?:-\w, )?(--[\w-]+)", body, re.M) for name, body in sections}


def test_the_list_of_commands_cuts_no_description_short(cli):
    text = cli("--help").out
    assert max(map(len, text.splitlines())) <= 80
    for name, function in COMMANDS.items():
        assert f"{name} {inspect.getdoc(function).splitlines()[0]}" in " ".join(text.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_and_shows_every_option_and_no_python_type(cli, name):
    text = cli(name, "--help").out
    assert [line for line in text.splitlines() if len(line) > 80] == []
    assert not re.search(TYPES, text)
    parameters = set(inspect.signature(COMMANDS[name]).parameters) - {"context"}
    assert len(re.findall(r"^  (?:-|\[?[A-Z_]{2,}\]?\.*  )", text, re.M)) == len(parameters) + 1


def test_the_usage_line_shows_what_may_be_repeated_or_left_out(cli):
    assert cli("report", "-h").out.startswith(
        "Usage: mixsnr report [OPTIONS] CORPUS [RESULTS]...\n"
    )
    assert cli("compare", "-h").out.startswith("Usage: mixsnr compare [OPTIONS] RESULTS...\n")


@pytest.mark.parametrize("name", ["eval", "train", "detect", "score", "import"])
def test_a_long_command_has_its_options_under_headings(cli, name):
    shown = flags_by_heading(cli(name, "--help").out)
    assert {"--output", "--force"} <= set(shown["Output"]) and len(shown) > 3
    assert max(map(len, shown.values())) <= 8


@pytest.mark.parametrize("installed", [object(), None])
def test_the_list_of_detectors_fits_and_loses_no_word(cli, monkeypatch, installed):
    monkeypatch.setattr("mixsnr.detectors.registry.find_spec", lambda name: installed)
    text = cli("detectors").out
    assert max(map(len, text.splitlines())) <= 80
    assert all(method in " ".join(text.split()) for method in mixsnr.list_detectors()["method"])
    assert text.count('pip install "mixsnr[torch]"') == (0 if installed else 1)
