"""What the printed tables say, against figures worked by hand or read from the files."""

import re
import statistics
from html.parser import HTMLParser
from types import SimpleNamespace

import pytest
from support import ROOT, altered, make_clips, noise, oracle, write, write_recipe

import mixsnr
from mixsnr.report.tables import detail_tables, main_tables

TWO = ["energy", "energy[margin_db=3]"]


def block(results, title):
    """The cells of the first table with these words in its title."""
    tables = main_tables(results) + detail_tables(results)
    table = next(own for own in tables if title in own.title)
    return SimpleNamespace(headers=table.headers, rows=[list(map(str, r)) for r in table.rows])


def always(audio, sample_rate):
    return [(0, len(audio) / sample_rate)]


@pytest.fixture
def patients(tmp_path, cli):
    """Recordings of 4 s. In a, b and c a cough lasts from 1 to 2 s; d holds only speech."""
    for index, name in enumerate("abcd"):
        path = write(tmp_path / f"in/{name}.wav", noise(4, index))
        labels = "3\t3.5\tspeech\n" + "1\t2\tcough\n" * (name != "d")
        path.with_suffix(".txt").write_text(labels, encoding="utf-8")
    assert cli("import", tmp_path / "in", "-o", tmp_path / "c", "--target", "cough").status == 0
    return mixsnr.open_corpus(tmp_path / "c")


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """Two each of detectors, classes, conditions, seeds and SNRs."""
    scenes = 'name = "s"\ncount = 3\nevents = ["cough", "speech"]\n'
    scenes += "[conditions.dry]\n[conditions.pocket]\nlowpass_hz = 150"
    recipe = write_recipe(make_clips(tmp_path_factory.mktemp("all")), scenes=scenes)
    return mixsnr.evaluate(recipe, TWO, split="all", per_class=True, seeds=[1, 2])


def test_a_detector_that_never_stops_shows_its_time_beside_its_false_alarms(patients):
    table = block(mixsnr.evaluate(patients, always), "Each metric")
    figures = {name: cell.split()[0] for name, cell in table.rows}
    # In 16 s, only d's detection touches no cough, and 13 s lie outside the coughs.
    assert figures["false alarms per hour"] == "225"
    assert figures["false-alarm seconds per hour"] == "2,925"


def test_caveats_come_first_and_once_and_little_prose_surrounds_the_table(tiny_corpus, cli):
    printed = cli("eval", tiny_corpus.path, "-d", "energy")
    caveats, table, closing = printed.out.split("\n\n")
    assert caveats.startswith("Caveat: ") and "synthetic" in caveats and not printed.err
    assert table.startswith("energy\nSNR dB") and "cough was scored on 6 test scenes" in closing
    prose = [line for line in printed.out.splitlines() if "  " not in line]
    assert len(" ".join(prose).split()) < 80
    verbose = cli("eval", tiny_corpus.path, "-d", "energy", "--verbose").out
    for detail in ("Controls", "AUC", "jackknife", "true"):
        assert detail in verbose and detail not in printed.out
    assert "period" not in verbose
    assert "needs 20 periods" in cli("eval", tiny_corpus.path, "-d", "energy", "--period", 60).out


def test_the_footer_names_the_units_of_the_intervals(patients, tiny_corpus):
    assert "intervals over 4 recordings." in mixsnr.evaluate(patients, "energy").to_markdown()
    many = mixsnr.evaluate(tiny_corpus, "energy", split="all")
    about = many.info["intervals"]
    assert (
        f"over {about['units']} backgrounds and {about['event_groups']} groups" in many.to_latex()
    )


def test_format_1_shows_a_bootstrap_and_no_count_of_false_alarms():
    results = mixsnr.open_results(ROOT / "tests/format_1/results")
    for text in (results.to_text(verbose=True), results.to_markdown(), results.to_latex()):
        assert "bootstrap intervals over 3 scenes" in text and "threshold 0.5" in text
        assert "false alarm" not in text and "McNemar" not in text


def test_a_tuned_or_saved_threshold_is_the_one_printed(tiny_corpus, tmp_path):
    detector = mixsnr.load_detector("mfcc-knn", max_frames=300)
    tuned = mixsnr.evaluate(tiny_corpus, detector, threshold="tune", drop_hits=True)
    value = f"{tuned.table['threshold'][0]:.3g}"
    assert value != "0.5" and f"threshold {value}" in str(tuned)
    assert "thresholds tuned on the validation split for the best MCC" in str(tuned)
    mixsnr.save_detector(detector, tmp_path / "d.npz")
    saved = mixsnr.evaluate(tiny_corpus, tmp_path / "d.npz")
    for text in (str(saved), saved.to_markdown(), saved.to_latex()):
        assert f"threshold {value} (saved with it)" in text and "isolated hits dropped" in text
        assert not re.search(r"threshold 0\.5\b", text)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.5, "0.5"), (0.31234, "0.312"), (0.99996, "0.99996"), (0.50021, "0.5002"), (1234.6, "1235")],
)
def test_a_threshold_is_not_rounded_into_another(tiny_results, value, text):
    def given(info):
        info["detectors"][0]["thresholds"] = [[value]]

    assert f"threshold {text}. " in str(altered(mixsnr.open_results(tiny_results), given))


def test_prediction_files_are_of_unknown_training(patients, tmp_path):
    rows = "".join(f"{example.mixture}.wav,1,2,cough\n" for example in patients)
    (tmp_path / "p.csv").write_text("filename,onset,offset,event_label\n" + rows, encoding="utf-8")
    results = mixsnr.evaluate(patients, "energy", predictions=tmp_path / "p.csv")
    assert str(results).count("training sources unknown") == 1
    assert (
        "p: no threshold applied to the listed events, training sources unknown."
        in results.to_latex()
    )


def test_choices_that_change_the_figures_are_stated(patients):
    results = mixsnr.evaluate(
        patients, always, target="speech", ignore_edges=0.1, merge_events=True
    )
    share = results.pooled["ignored"][0] / (4 * 159)
    for text in (str(results), results.to_markdown()):
        assert "target speech" in text and "within 0.1 s" in text and "touch merged" in text
        assert f"{share:.1%} of the frames were left out" in text


def test_classes_and_their_confusion(patients):
    def swapped(example):
        other = {"cough": "speech", "speech": "cough"}
        return [(e.onset_s, e.offset_s, other[e.label]) for e in example.events]

    results = mixsnr.evaluate(patients, oracle(patients, swapped), per_class=True)
    assert [row[:2] for row in block(results, "by class").rows] == [
        [label, "0.000"] for label in ("cough", "speech", "macro")
    ]
    assert block(results, "detected as").rows == [
        ["cough", "0", "100", "0"],
        ["speech", "100", "0", "0"],
        ["background", "0", "0", "100"],
    ]


def test_the_lead_is_the_best_honest_detectors_whatever_the_order(tiny_corpus):
    perfect = oracle(tiny_corpus, lambda e: [(t.onset_s, t.offset_s) for t in e.target_events])
    results = mixsnr.evaluate(tiny_corpus, {"energy": "energy", "perfect": perfect})
    row = results.comparison.iloc[-1]
    lead = f"{1 - results.pooled['mcc'][0]:.3f} [{-row.mcc_diff_high:.2f}, {-row.mcc_diff_low:.2f}]"
    assert [row[-1] for row in block(results, "Ranked by MCC").rows] == ["", lead]
    assert "McNemar" not in str(results)
    results = altered(results, lambda info: info["detectors"][1].update(leaky=True))
    assert [row[0] for row in block(results, "Ranked").rows] == ["1. energy", "2. perfect (LEAKY)"]


def test_seeds_conditions_and_classes_together(everything):
    def mean_and_sd(values):
        assert len(set(values)) == 2
        return f"{statistics.mean(values):.3f} ± {statistics.stdev(values):.3f}"

    own = "detector == 'energy' and label == 'macro'"
    pocket = everything.conditions.query(f"{own} and condition == 'pocket'")
    dry = everything.conditions.query(f"{own} and condition == 'dry'")
    means = [f"{rows['mcc'].mean():.3f}" for _, rows in pocket.groupby("snr_db", sort=False)]
    assert block(everything, "MCC by condition").rows[1] == ["pocket", *means]
    pooled = (rows[rows["snr_db"] == "all"]["mcc"].to_numpy() for rows in (pocket, dry))
    change = mean_and_sd(next(pooled) - next(pooled))
    assert block(everything, ", by condition").rows[1][-1] == change
    seeds = block(everything, "by seed").rows
    assert [row[0] for row in seeds] == ["1", "2", "mean"]
    assert seeds[-1][-1] == mean_and_sd(everything.pooled.query(own)["mcc"].tolist())
    assert "| energy | pocket | " + means[0] in everything.to_markdown().replace("*", "").replace(
        "−", "-"
    )


def test_a_condition_is_set_against_the_first_with_a_paired_interval(clips):
    scenes = 'name = "s"\ncount = 4\nevents = ["cough", "speech"]\n'
    scenes += "[conditions.dry]\n[conditions.pocket]\nlowpass_hz = 300"
    recipe = write_recipe(clips, top="splits = { validation = 0.25, test = 0.75 }", scenes=scenes)
    results = mixsnr.evaluate(recipe, "energy", threshold="tune", train_condition="dry")
    dry, pocket = results.conditions.query("snr_db == 'all'").itertuples()
    change = f"{pocket.mcc - dry.mcc:.3f} [{pocket.mcc_diff_low:.2f}, {pocket.mcc_diff_high:.2f}]"
    shown = block(results, ", by condition")
    assert (shown.headers[-1], shown.rows[0][-1], shown.rows[1][-1]) == (
        "MCC minus dry",
        "",
        change,
    )
    assert "tuning condition dry" in str(results) and "training" not in str(results)


def test_saved_results_print_the_same(everything, tmp_path):
    everything.save(tmp_path)
    again = mixsnr.open_results(tmp_path)
    assert (str(again), again.to_latex()) == (str(everything), everything.to_latex())
    (tmp_path / "seeds.csv").unlink()
    with pytest.raises(mixsnr.InputError, match=r"lack seeds\.csv"):
        str(mixsnr.open_results(tmp_path))


@pytest.mark.parametrize("width", [40, 80])
def test_text_fits_a_terminal_and_keeps_each_figure_whole(
    tiny_corpus, cli, tmp_path, monkeypatch, width
):
    for name, value in {"TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": str(width)}.items():
        monkeypatch.setenv(name, value)
    words = ["eval", tiny_corpus.path, "-d", TWO[0], "-d", TWO[1], "-o", tmp_path]
    words += ["--name", "energy", "--name", "eager"]
    fitted = re.sub("\x1b.*?m", "", cli(*words).out)
    results = mixsnr.open_results(tmp_path)
    assert max(map(len, fitted.splitlines())) <= width
    assert set(fitted.split()) == set(str(results).split())
    for title in ("energy", "Ranked"):
        assert all(cell in fitted for row in block(results, title).rows for cell in row)


def test_names_are_not_taken_for_markup_in_any_table(tiny_corpus, cli):
    name = "[bold]a*b_[/bold] :smile: $5"
    words = ["eval", tiny_corpus.path, "-d", "energy", "--name", name]
    assert name in cli(*words).out.splitlines()
    markdown, _, latex = cli(*words, "--markdown", "--latex").out.partition("% Needs")
    assert r"| [bold]a\*b\_[/bold] :smile: \$5 |" in markdown
    assert r"{[}bold{]}a{*}b\_{[}/bold{]} :smile: \$5" in latex


def test_a_notebook_gets_the_same_cells_and_names_stay_text(tiny_corpus):
    class Page(HTMLParser):
        tags, texts = set(), []

        def handle_starttag(self, tag, attrs):
            self.tags.add(tag)

        def handle_data(self, data):
            self.texts.append(data)

    name = "<script>alert(1)</script>"
    results = mixsnr.evaluate(tiny_corpus, {name: "energy"})
    Page().feed(results._repr_html_())
    assert "table" in Page.tags and "script" not in Page.tags and name in Page.texts
    row = results.table.iloc[0]
    cell = f"{row.sen:.3f} [{row.sen_low:.2f}, {row.sen_high:.2f}]"
    assert cell in Page.texts and cell in repr(results)
    assert any("synthetic" in text for text in Page.texts)
