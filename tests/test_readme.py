"""Run the README's commands and code in order, as a new user would, in an empty folder."""

import re
import shlex
import shutil
from importlib.util import find_spec

import pytest
from support import ROOT, make_clips, make_recordings, noise, write

README = (ROOT / "README.md").read_text(encoding="utf-8")


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


def test_the_readme_runs_and_prints_what_it_shows(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_clips(tmp_path / "clips", count=8)
    write(tmp_path / "night.wav", noise(5, 0))
    shutil.move(make_recordings(tmp_path / "made", lead_s=0.4) / "nights", tmp_path)
    learner = "logmel-net[steps=2]" if find_spec("torch") else "logmel-gbm[trees=2]"
    assert cli("init").status == 0
    ran, printed = [], ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", README, re.S):
        if named := re.match(r"# (\S+\.(toml|py))\n", block):
            (tmp_path / named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
        elif language == "text":
            assert numbers(block) == pytest.approx(
                numbers(printed)[: len(numbers(block))], abs=0.011
            )
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("mixsnr "):
                result = cli(*shlex.split(line.replace("logmel-net", learner), comments=True)[1:])
                assert result.status == 0 and "warning" not in result.err, (line, result.err)
                assert "could score" not in result.out, "a control has raised its caveat"
                printed = result.out
        ran.append(language)
    assert {"sh", "text", "toml", "python"} <= set(ran)
    assert (tmp_path / "results/results.csv").is_file()
    assert (tmp_path / "detections/night.txt").is_file()
    shutil.rmtree(tmp_path / "corpora")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], anchor
