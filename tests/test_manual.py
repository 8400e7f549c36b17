"""Follow the README and each guide as a new user would, and check the links of every page."""

import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import ROOT, make_clips, make_recordings, noise, rows, write

README = ROOT / "README.md"
GUIDES = ROOT / "docs/guides"
CHANGELOG = ROOT / "CHANGELOG.md"
PAGES = [README, CHANGELOG, *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
# A block that starts with one of these comments is text for the reader to put in that file.
FILE_COMMENT = re.compile(r"# (?P<append>at the end of )?(?P<name>\S+\.(toml|py))\n")


def text_of(page):
    return page.read_text(encoding="utf-8")


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


@pytest.fixture
def follow(tmp_path, cli, monkeypatch):
    """In a folder with clips and recordings, do what a page says, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    make_clips(tmp_path / "clips", count=8)
    shutil.move(make_recordings(tmp_path / "made", lead_s=0.4) / "nights", tmp_path)

    def run(command):
        result = cli(*shlex.split(command, comments=True)[1:])
        said = re.sub(r"warning: \S+ passed over .*", "", result.err)
        assert result.status == 0 and "warning" not in said, (command, result.err)
        assert "could score" not in result.out, "a control has raised its caveat"
        return result.out

    def follow_page(text):
        printed = []
        for language, block in BLOCK.findall(text):
            if file := FILE_COMMENT.match(block):
                with open(file["name"], "a" if file["append"] else "x", encoding="utf-8") as out:
                    out.write(block)
            elif language == "python":
                exec(block, {})
            elif language == "text":
                shown = numbers(block)
                assert shown == pytest.approx(numbers(printed[-1])[: len(shown)], abs=0.011)
            else:
                assert language == "sh", block
                commands = [line for line in block.splitlines() if not line.startswith("pip ")]
                assert all(command.startswith("mixsnr ") for command in commands), block
                printed += [run(command) for command in commands]
        return printed

    yield follow_page
    shutil.rmtree(tmp_path / "corpora", ignore_errors=True)


@pytest.fixture
def first_guide(follow):
    """The recipe and the corpus that the later guides start from."""
    return follow(text_of(GUIDES / "build-from-clips.md"))


def test_the_readme_runs_and_prints_what_it_shows(follow, cli):
    write(Path("night.wav"), noise(5, 0))
    assert cli("init").status == 0
    learner = "logmel-net[steps=2]" if find_spec("torch") else "logmel-gbm[trees=2]"
    assert "```text" in text_of(README)
    # So short a training finds little at the README's rate of false alarms.
    follow(text_of(README).replace("logmel-net", learner).replace("alarms 60", "alarms 6000"))
    assert Path("detections/night.txt").is_file()


def test_build_from_clips_and_score_a_detector(follow, first_guide):
    assert Path("report.html").is_file()
    follow(text_of(GUIDES / "score-a-detector.md"))
    assert {row["detector"] for row in rows("results/results.csv")} == {"loud.py:detect", "energy"}
    assert list(Path("figures").glob("*.png"))


def test_add_noise_to_recordings(follow):
    _, imported, _, noisy = follow(text_of(GUIDES / "add-noise-to-recordings.md"))
    without_noise = re.search(r"^ *inf .*", noisy, re.M)[0]
    # Each of SEN, SPE and MCC is followed by the two ends of its interval.
    assert numbers(without_noise)[:9:3] == numbers(imported)[:9:3]


def test_train_and_count(follow, first_guide):
    training, teaching = text_of(GUIDES / "train-and-count.md").split("## Teach it")
    follow(training)
    assert Path("detections/p1/a.txt").is_file()
    Path("wrong/door").mkdir(parents=True)
    shutil.move(min(Path("detections/clips/cough").glob("*.wav")), "wrong/door")
    source, recipe = re.search(r"`source` to `(.*?)`", teaching)[1], Path("ward.toml")
    recipe.write_text(text_of(recipe).replace('"clips/events"', source), encoding="utf-8")
    both = follow(teaching)[-1]
    assert "MCC lead" in both and "LEAKY" not in both


def test_publish(follow, first_guide, refused):
    seed = re.search(r"--seed (\d+)", refused("export", "corpora/ward", "--to", "challenge"))[1]
    ranking = follow(text_of(GUIDES / "publish.md").replace("SEED", seed))[-1]
    assert "Ward coughs" in text_of(Path("challenge/public/README.md"))
    assert "Team A" in ranking and "energy" in ranking


def links(page):
    """The file and the anchor of each link or picture that is not on the web."""
    prose = BLOCK.sub("", text_of(page))
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', prose):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {target for target, _ in links(index)}
    assert {page.resolve() for page in PAGES if page not in (README, CHANGELOG, index)} <= listed


def test_the_pages_that_code_and_recipes_name_exist():
    for folder in ("mixsnr", "recipes", "examples", "benchmarks"):
        for file in (ROOT / folder).rglob("*"):
            if file.suffix in (".py", ".toml", ".ipynb"):
                for page in re.findall(r"docs/[\w/-]+\.md", text_of(file)):
                    assert (ROOT / page).is_file(), (file, page)
