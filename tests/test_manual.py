"""Follow the README and each guide as a new user would, and check the links of every page.

A `text` block shows all that the last command printed, but for caveats that the page has already
shown and lines that it replaces with "...". The guides that need clips show their output on the real
audio. Where that is absent, they run on made clips, and their output is not compared.
"""

import re
import shlex
import shutil
import sys
from contextlib import redirect_stderr
from itertools import pairwise
from pathlib import Path

import pytest
from support import ROOT, SECRET_SEED, SHARED, make_clips, make_recordings, noise, rows, write

README = ROOT / "README.md"
GUIDES = ROOT / "docs/guides"
CHANGELOG = ROOT / "CHANGELOG.md"
PAGES = [README, CHANGELOG, *sorted(ROOT.glob("docs/**/*.md"))]
SCORING_PAGES = [
    *("detector-interface", "unlabelled-recordings", "protocols", "metrics", "intervals"),
    *("result-files", "reports-and-plots"),
]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
# A block that starts with such a comment is text for the reader to put in that file.
FILE_COMMENT = re.compile(r"# (?P<name>\S+\.(toml|py))\n")
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")
HAS_REAL_AUDIO = SHARED.is_dir()


def text_of(page):
    return page.read_text(encoding="utf-8")


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def check_words(shown, printed):
    """For a trained detector, whose figures depend on the versions of the libraries."""
    shown, printed = (" ".join(NUMBER.sub("#", text).split()) for text in (shown, printed))
    start, gap, end = shown.partition(" ... ")
    assert shown == (printed[: len(start)] + gap + printed[-len(end) :] if gap else printed)


def check_output(shown, printed):
    check_words(shown, printed)
    start, _, end = map(numbers, shown.partition("\n...\n"))
    figures = numbers(printed)
    figures[len(start) : len(figures) - len(end)] = []
    assert start + end == pytest.approx(figures, abs=0.011, rel=0.01), printed


@pytest.fixture
def follow(tmp_path, cli, monkeypatch):
    """In an empty folder, do what a page says. Return the result of each command."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "mixsnr", line
        with redirect_stderr(sys.stdout):  # as a terminal shows them, in one order
            return cli(*arguments)

    def follow_page(text, check=check_output):
        results, caveats, blocks = [], set(), BLOCK.findall(text)
        for (language, block), (_, following) in pairwise([*blocks, ("", "")]):
            if file := FILE_COMMENT.match(block):
                Path(file["name"]).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(block, {})
            elif language == "sh":
                for line in re.findall(r"^(?!pip ).+", block, re.M):
                    results.append(result := run(line))
                    assert result.status == 0 or following.startswith("error:"), result.out
            elif language == "text" and check:
                lines = results[-1].out.splitlines()
                check(block, "\n".join(line for line in lines if line not in caveats))
                caveats.update(line for line in lines if line.startswith("Caveat:"))
        return results

    yield follow_page
    shutil.rmtree(tmp_path / "corpora", ignore_errors=True)


@pytest.fixture
def made_audio(tmp_path):
    """Small stand-ins for the reader's folders `clips` and `nights`."""
    make_clips(tmp_path / "clips", count=8)
    shutil.move(make_recordings(tmp_path / "made", lead_s=0.4) / "nights", tmp_path)


@pytest.fixture
def real_audio(tmp_path, request):
    """Those folders as `make real-audio` gives them, if that audio is here."""
    if not HAS_REAL_AUDIO:
        return request.getfixturevalue("made_audio")
    (tmp_path / "clips").symlink_to(SHARED / "audio")
    shutil.copytree(SHARED / "audio/recordings", tmp_path / "nights")


def test_the_readme(follow, cli, made_audio):
    write(Path("night.wav"), noise(5, 0))
    assert cli("init").status == 0
    assert "```text" in text_of(README)
    follow(text_of(README).replace("-d logmel-gbm", "-d logmel-gbm[trees=2]"))
    assert Path("detections/night.txt").is_file()


def test_build_from_clips(follow, real_audio):
    follow(text_of(GUIDES / "build-from-clips.md"), HAS_REAL_AUDIO and check_output)
    assert Path("report.html").is_file()


def test_add_noise_to_recordings(follow, cli, real_audio):
    page = text_of(GUIDES / "add-noise-to-recordings.md")
    noisy = follow(page, HAS_REAL_AUDIO and check_output)[-1]
    assert cli("import", "nights", "--label", "cough", "--sample-rate", 16000).status == 0
    imported = cli("eval", "corpora/nights", "-d", "energy")
    # Each of SEN, SPE and MCC is followed by the two ends of its interval.
    as_recorded, without_noise = (
        numbers(re.search(f"^ *{row} .*", result.out, re.M)[0])[::3]
        for row, result in (("all", imported), ("inf", noisy))
    )
    assert without_noise == as_recorded


def test_score_a_detector(follow):
    follow(text_of(GUIDES / "score-a-detector.md"))
    assert {row["detector"] for row in rows("results/results.csv")} == {"Loud", "Energy"}
    assert list(Path("figures").glob("*.png"))


def test_train_and_count(follow, real_audio):
    follow(text_of(GUIDES / "train-and-count.md"), HAS_REAL_AUDIO and check_words)
    assert list(Path("detections").rglob("*.txt"))


def test_cross_validate(follow, made_audio):
    page = text_of(GUIDES / "cross-validate.md").replace("-d logmel-gbm", "-d logmel-gbm[trees=2]")
    noisy, _, plain = (result.out for result in follow(page, check=None))
    assert all("-fold cross-validation" in own and "LEAKY" not in own for own in (plain, noisy))
    assert Path("report.html").is_file()


def test_publish(follow):
    follow(text_of(GUIDES / "publish.md").replace("SEED", str(SECRET_SEED)), check_words)
    assert "Ward coughs" in text_of(Path("challenge/public/README.md"))


def test_the_examples_of_the_reference_on_scoring(follow, made_audio):
    """They are written for the demo corpus. A smaller one of its name stands in."""
    Path("recipes").mkdir()
    demo = text_of(ROOT / "recipes/jogger.toml")
    smaller = re.sub(r"(?m)^snr_db = .*", "snr_db = [6]", demo).replace("count = 36", "count = 8")
    Path("recipes/jogger.toml").write_text(smaller.replace("44100", "8000"), encoding="utf-8")
    follow("```sh\nmixsnr build recipes/jogger.toml\n```")
    for name in SCORING_PAGES:
        assert follow(text_of(ROOT / f"docs/reference/{name}.md")), name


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
