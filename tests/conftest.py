import signal
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from support import make_clips

import mixsnr
from mixsnr import import_recordings
from mixsnr.cli.main import main
from mixsnr.files.tables import write_table

ODD_NAMES = ["../x", "=1+1", "<b>", "</script>", r"$\frac{$", "$x^2$", '_say "é"']
ODD_RECIPE = """
seed = 7203958146027384519
sample_rate = 8000
snr_db = [-1.5, 6, inf]
target = ["=1+1", "<b>"]
events = { source = "events.csv", reuse = true }
backgrounds = { source = "backgrounds.csv", reuse = true }
splits = { test = 0.5, "../test-b" = 0.5 }

[[scenes]]
name = "../<b>"
count = 4
background = "*"
events = %r
"""

TINY_RECIPE = """
seed = 3
sample_rate = 16000
snr_db = [0, 15]

[events]
source = "builtin"

[backgrounds]
source = "builtin"

[splits]
train = 0.6
validation = 0.1
test = 0.3

[[scenes]]
name = "tiny"
count = 20
duration_s = 10
background = "*"
draw = { cough = 5, speech = 1, breathing = 1, throat_clear = 1 }
"""


@pytest.fixture(scope="session")
def tiny_recipe(tmp_path_factory):
    path = tmp_path_factory.mktemp("tiny") / "tiny.toml"
    path.write_text(TINY_RECIPE, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def tiny_corpus(tiny_recipe):
    """Twenty 10 s scenes of built-in sounds in three splits. Tests must not change it."""
    return mixsnr.build(tiny_recipe, tiny_recipe.parent / "corpus")


@pytest.fixture(scope="session")
def odd_names():
    return ODD_NAMES


@pytest.fixture(scope="session")
def odd_corpus(tmp_path_factory):
    """Noise bursts under names that are markup, formulas and paths; one SNR is infinite."""
    folder, rng = tmp_path_factory.mktemp("odd"), np.random.default_rng(0)
    for kind, labels, samples in (
        ("events", ODD_NAMES, 2400),
        ("backgrounds", ["</script>"], 40000),
    ):
        rows = [(f"{kind}{n}.wav", label, "<b>", "</script>") for n, label in enumerate(labels * 2)]
        for name, *_ in rows:
            soundfile.write(folder / name, rng.normal(0, 0.1, samples), 8000)
        write_table(folder / f"{kind}.csv", ["path", "label", "license", "credit"], rows)
    recipe = ODD_RECIPE.replace("%r", str(ODD_NAMES))
    (folder / "odd.toml").write_text(recipe.replace("\\\\", "\\"), encoding="utf-8")
    return mixsnr.build(folder / "odd.toml", folder / "corpus")


@pytest.fixture(scope="session")
def recorded_corpus(tmp_path_factory):
    """Imported. a.wav has two coughs that touch and speech across them; b.wav has no events."""
    folder, rng = tmp_path_factory.mktemp("recorded"), np.random.default_rng(0)
    labels = {"a": "0\t1\tcough\n1\t1.5\tcough\n1.25\t2\tspeech\n3.5\t4\tcough\n", "b": ""}
    for name, text in labels.items():
        audio = rng.normal(0, 0.01, 32000)
        audio[:12000] *= 10
        soundfile.write(folder / f"{name}.wav", audio, 8000)
        (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return import_recordings(folder, folder / "corpus", label="cough")


@pytest.fixture(scope="session")
def run_cli():
    """Runs a command in this process, so that an InputError reaches the test."""
    from mixsnr.cli.main import app

    return lambda *words: app([str(word) for word in words], standalone_mode=False)


@pytest.fixture
def clips(tmp_path):
    return make_clips(tmp_path)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process. A traceback would fail the test as an exception."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["mixsnr", *map(str, arguments)])
        stops = {signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)}
        handlers = {number: signal.getsignal(number) for number in stops}
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def refused(cli):
    """Run a command that must end with status 2 and one message, and return the message."""

    def run(*arguments):
        result = cli(*arguments)
        assert result.status == 2, result
        assert result.err.count("error:") == 1, result.err
        return result.err.partition("error:")[2]

    return run
