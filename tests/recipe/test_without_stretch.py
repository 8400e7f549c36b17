"""python-stretch has no wheel for some machines, where all else must still work."""

import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

import mixsnr
from mixsnr import InputError


def recipe(**keys):
    return {
        "sample_rate": 8000,
        "snr_db": [float("inf")],
        "events": {"source": "builtin", **keys},
        "scenes": [{"events": ["cough"]}],
    }


@pytest.mark.parametrize(
    ("platform", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("linux", "aarch64", False),
        ("linux", "armv7l", False),
        ("win32", "ARM64", False),
    ],
)
def test_it_is_required_only_where_it_has_a_wheel(platform, machine, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (line,) = (line for line in project["dependencies"] if line.startswith("python-stretch"))
    marker = Requirement(line).marker
    assert marker.evaluate({"sys_platform": platform, "platform_machine": machine}) is has_wheel


def test_only_pitch_and_stretch_are_refused_without_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_stretch", None)
    for key, value in (("pitch_semitones", [-1, 1]), ("stretch", 1.1)):
        with pytest.raises(InputError, match=rf"events\.{key}: .*mixsnr\[stretch\]"):
            mixsnr.build(recipe(**{key: value}), tmp_path / "c")
        with pytest.raises(InputError, match=rf"augment: events\.{key}"):
            mixsnr.stream(recipe(), "test", augment={"events": {key: value}})
    assert not list(tmp_path.iterdir())
    unstretched = recipe(speed=[0.7, 1.3], pitch_semitones=0, stretch=1)
    assert mixsnr.stream(unstretched, "test", augment=True)[0].audio.any()
