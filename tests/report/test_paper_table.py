"""The one table for a paper."""

import re
import shutil
import subprocess

import pytest
from support import altered, make_clips, oracle, write_recipe

import mixsnr

ODD = r"my_prog --in=a/very/long/path/to/some_model.bin 100% & {x} $5 #1 ~^\ " * 2


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    clips = make_clips(tmp_path_factory.mktemp("paper"))
    scenes = 'name = "s"\ncount = 3\nevents = ["cough", "speech"]'
    recipe = write_recipe(clips, top="snr_db = [-6, -3, 0, 3, 6, 9, 12, 15]", scenes=scenes)
    return mixsnr.build(recipe, clips / "corpus")


def wrong(corpus):
    """It takes the speech for the cough, so that every MCC is negative and as wide as can be."""
    return oracle(
        corpus, lambda e: [(t.onset_s, t.offset_s) for t in e.events if t.label != "cough"]
    )


def bold_rows(results):
    rows = (line.split(" | ") for line in results.to_markdown().splitlines() if "**" in line)
    return {(row[0].removeprefix("| "), row[1]) for row in rows}


def test_the_best_is_bold_but_never_a_leaky_one_or_for_one_kind_of_error(corpus):
    perfect = oracle(corpus, lambda e: [(t.onset_s, t.offset_s) for t in e.target_events])
    worse = oracle(corpus, lambda e: [(e.target_events[0].offset_s, e.events[-1].offset_s + 0.2)])
    detectors = {"wrong": wrong(corpus), "perfect": perfect, "worse": worse}
    results = mixsnr.evaluate(corpus, detectors, split="all")
    assert bold_rows(results) == {("perfect", "MCC")}
    all_leak = altered(results, lambda info: [own.update(leaky=True) for own in info["detectors"]])
    assert not bold_rows(all_leak) and "Bold" not in all_leak.to_markdown()
    results = altered(results, lambda info: info["detectors"][1].update(leaky=True))
    assert bold_rows(results) == {("wrong", "MCC")}
    mcc = -results.table["mcc"][0]
    markdown, latex = results.to_markdown(), results.to_latex()
    assert f"**−{mcc:.3f}**" in markdown and "| −6 dB |" in markdown
    assert rf"\textbf{{\boldmath$-${mcc:.3f}}}" in latex and "perfect (LEAKY)" in latex
    assert not re.search(r"[ \[{*]-\d", markdown + latex)
    assert markdown.count("\n| ---") == 1


def test_eight_snrs_fit_side_by_side_unless_minus_signs_widen_them_all(corpus):
    tables = [mixsnr.evaluate(corpus, own, split="all") for own in ("energy", wrong(corpus))]
    assert [results.to_latex().count(r"\begin{tabular}") for results in tables] == [1, 2]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_with_booktabs_alone_and_fits_the_page(corpus, clips):
    if not subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).stdout:
        pytest.skip("LaTeX has no booktabs")
    detectors = {ODD: wrong(corpus), "[b]": wrong(corpus)}
    one_snr = write_recipe(clips, top="snr_db = [-3]", name="one.toml")
    many_snrs = write_recipe(clips, top=f"snr_db = {list(range(-8, 8))}")
    tables = [
        mixsnr.evaluate(corpus, detectors, split="all"),
        mixsnr.evaluate(corpus, detectors, split="all", per_class=True),
        mixsnr.evaluate(one_snr, {ODD: "energy", "[b]": "energy"}, split="all", seeds=[1, 2]),
        mixsnr.evaluate(many_snrs, "energy", split="all"),
    ]
    assert [t.to_latex().count(r"\begin{tabular}") for t in tables] == [2, 2, 1, 2]
    body = "\n".join(results.to_latex() for results in tables)
    (clips / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    run = subprocess.run(command, cwd=clips, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0 and "Overfull" not in run.stdout, run.stdout
