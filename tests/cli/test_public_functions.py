"""Every command is one public function, whose keywords are the command's flags."""

import inspect
import re

import pytest

import mixsnr

FUNCTIONS = {
    "init": mixsnr.init,
    "build": mixsnr.build,
    "eval": mixsnr.evaluate,
    "train": mixsnr.train,
    "detect": mixsnr.detect,
    "detectors": mixsnr.list_detectors,
    "score": mixsnr.score,
    "import": mixsnr.import_recordings,
    "verify": mixsnr.verify,
    "rebuild": mixsnr.rebuild,
    "compare": mixsnr.compare,
    "report": mixsnr.write_report,
    "export": mixsnr.export,
}


def test_no_command_lacks_a_function(cli):
    commands = cli("--help").out.partition("Commands")[2]
    assert set(re.findall(r"^│ (\w+)  ", commands, re.M)) == set(FUNCTIONS)


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_flag_is_a_keyword(cli, command):
    flags = re.findall(r"^│[ *]+--([\w-]+)", cli(command, "--help").out, re.M)
    keywords = {flag.replace("-", "_").replace("timeout", "timeout_s") for flag in flags}
    keywords.discard("verbose")  # Functions print nothing. It is a keyword of `Results.to_text`.
    assert keywords - set(inspect.signature(FUNCTIONS[command]).parameters) == {"help"}


@pytest.mark.parametrize(
    ("function", "slip", "meant"),
    [
        (mixsnr.evaluate, "treshold", "threshold"),
        (mixsnr.build, "sead", "seed"),
        (mixsnr.score, "colar", "collar"),
        (mixsnr.import_recordings, "licence", "license"),
        (mixsnr.detect, "fill_miss", "fill_misses"),
        (mixsnr.train, "max_false_alarm", "max_false_alarms"),
        (mixsnr.write_report, "plot", "plots"),
        (mixsnr.plot, "snr", "snr_db"),
        (mixsnr.stream, "duration", "duration_s"),
        (mixsnr.Scores, "hop", "hop_s"),
    ],
)
def test_a_mistyped_keyword_gets_the_near_name(function, slip, meant):
    with pytest.raises(TypeError, match=f"no keyword '{slip}'. Did you mean '{meant}'") as stop:
        function("x", **{slip: 1})
    assert isinstance(stop.value, mixsnr.InputError)
