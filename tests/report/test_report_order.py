"""What the page shows first, and whether its titles say what is shown."""

import dataclasses
import html
import re

import numpy as np
import pandas as pd
import pytest
import soundfile

import mixsnr


@pytest.fixture(autouse=True)
def without_audio(monkeypatch):
    """The players take most of the time."""
    monkeypatch.setattr("mixsnr.report.page.BUDGET_BYTES", 0)


def cells(table):
    rows = re.findall("<tr>(.*?)</tr>", table)
    texts = (re.findall("<t[hd].*?>(.*?)</t[hd]>", row) for row in rows)
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in texts]


def unfolded(page):
    """The results, up to the first table that is folded away."""
    return page.read_text("utf-8").partition('id="results"')[2].partition("<details")[0]


def titles(page):
    mistakes = page.read_text("utf-8").partition('id="mistakes"')[2].partition("</section>")[0]
    return [html.unescape(title) for title in re.findall("<strong>(.*?)</strong>", mistakes)]


def saying(corpus, spans_of):
    """A detector that knows each mixture by its first samples."""
    spans = {example.audio[:4000].tobytes(): spans_of(example) for example in corpus}
    return lambda audio, sample_rate: spans[audio[:4000].tobytes()]


@pytest.fixture(scope="module")
def collapsed(varied_corpus, tmp_path_factory):
    """`brittle` is perfect under the first condition, and deaf under the second."""

    def coughs(example):
        return [event[:2] for event in example.target_events if example.condition == "dry"]

    folder = tmp_path_factory.mktemp("collapsed") / "results"
    detectors = {"energy": "energy", "brittle": saying(varied_corpus, coughs)}
    mixsnr.evaluate(varied_corpus, detectors).save(folder)
    return folder


def test_caveats_come_first_then_the_table_by_snr_its_plots_and_the_mistakes(
    tiny_corpus, tiny_results, run_cli, tmp_path, monkeypatch
):
    def only_text(figure, file, **options):  # Drawing takes most of the time.
        file.write(figure.caption.encode())

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", only_text)
    run_cli("report", tiny_corpus.path, tiny_results, "-o", tmp_path / "page.html")
    before_folds = (tmp_path / "page.html").read_text("utf-8").partition("<details")[0]
    parts = re.findall('Caveat:|<table>|(?<=alt="Plot: )[^"]*|id="mistakes"', before_folds)
    assert list(dict.fromkeys(parts)) == [
        *("Caveat:", "<table>", "Matthews correlation against SNR", "Sensitivity against SNR"),
        *("Specificity against SNR", "Detection limit", 'id="mistakes"'),
    ]
    _, *rows, _ = cells(before_folds.partition("</table>")[0])
    shown = [[float(cell.split()[0].replace("−", "-")) for cell in row] for row in rows]
    expected = mixsnr.open_results(tiny_results).table[["snr_db", "sen", "spe", "mcc"]]
    np.testing.assert_allclose(shown, expected, atol=0.0005)


def test_a_ranking_shows_a_collapse_under_one_condition(
    varied_corpus, collapsed, page_of, tmp_path
):
    mixsnr.compare(collapsed).save(tmp_path / "joined")
    last = unfolded(page_of(varied_corpus.path, tmp_path / "joined")).rpartition("<table>")[2]
    (_, *names), *rows = cells(last)
    table = mixsnr.open_results(collapsed).conditions.query("snr_db == 'all'")
    expected = table.pivot(index="condition", columns="detector", values="mcc")
    shown = [[float(cell.split()[0].replace("−", "-")) for cell in row[1:]] for row in rows]
    assert [row[0] for row in rows] == ["dry", "<b>"]
    np.testing.assert_allclose(shown, expected.loc[["dry", "<b>"], names], atol=0.0005)
    shaded = re.findall("<td.*?>", last)[-len(names) :][names.index("brittle")]
    assert float(re.search(r"--fall:([\d.]+)", shaded)[1]) > 0.9


def test_caveats_are_of_all_conditions(varied_corpus, collapsed, page_of, tmp_path):
    results = mixsnr.open_results(collapsed)
    rows = results.by_origin.query("label == 'cough'").assign(events=100, frames=1000)
    even = rows.assign(origin="phone", detected=900)
    uneven = rows.assign(origin="clinic", detected=np.where(rows["condition"] == "dry", 900, 100))
    dataclasses.replace(results, by_origin=pd.concat([even, uneven])).save(tmp_path / "r")
    text = page_of(varied_corpus.path, tmp_path / "r").read_text("utf-8")
    assert "0.90 on phone, 0.50 on clinic" in text


def test_the_ranking_with_its_paired_difference_is_not_folded(varied_corpus, collapsed, page_of):
    lead = f"{abs(mixsnr.open_results(collapsed).pooled['mcc'].diff().iloc[1]):.3f} ["
    ranking = unfolded(page_of(varied_corpus.path, collapsed)).partition("Ranked by")[2]
    assert cells(ranking)[0][-1] == "behind the first"
    assert cells(ranking)[2][-1].startswith(lead)


def test_a_false_alarm_is_named_by_the_sound_in_it_however_short(tmp_path, run_cli, page_of):
    folder = tmp_path / "recordings"
    folder.mkdir()
    soundfile.write(folder / "a.wav", np.random.default_rng(0).normal(0, 0.05, 160000), 8000)
    labels = "1\t2\tthroat_clear\n8\t9\tspeech\n15\t16\tcough\n15.8\t17\tspeech\n"
    (folder / "a.txt").write_text(labels, encoding="utf-8")
    run_cli("import", folder, "-o", tmp_path / "corpus", "--target", "cough")
    corpus = mixsnr.open_corpus(tmp_path / "corpus")
    alarms = [(1.7, 2.7, "cough", 0.9), (5, 6, "cough", 0.8), (9.1, 9.5, "cough", 0.7)]
    results = mixsnr.evaluate(corpus, lambda audio, sample_rate: alarms)
    assert list(results.errors["label"]) == ["cough", "throat_clear", "background", "background"]
    # Older results gave the label of most frames.
    older = dataclasses.replace(results, errors=results.errors.assign(label="background"))
    older.save(tmp_path / "results")
    assert titles(page_of(corpus.path, tmp_path / "results")) == [
        "Under half detected: cough, with speech (20% of the box)",
        "False alarm: throat_clear (30% of the box)",
        "False alarm: unlabelled sound",
        "False alarm: unlabelled sound",
    ]
