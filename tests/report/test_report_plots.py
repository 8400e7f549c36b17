import dataclasses
import shutil
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support import ROOT, altered

import mixsnr
from mixsnr.corpus.folder import BUILTIN_NOTE

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")


def notes(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def names(figure):
    texts = figure.legends[0].get_texts() if figure.legends else figure.axes[0].get_yticklabels()
    return [text.get_text() for text in texts]


def curves(axes):
    return [list(line.get_ydata()) for line in axes.lines if len(line.get_ydata())]


def rows_with(frame, **wanted):
    return frame[(frame[list(wanted)] == pd.Series(wanted)).all(axis=1)]


@pytest.mark.parametrize("rate", ["sen", "spe", "mcc", "event_f1", "false_alarm_s_per_hour"])
def test_curves_and_bands_are_the_tables_numbers(tiny_results, rate):
    table, axes = mixsnr.open_results(tiny_results).table, mixsnr.plot(tiny_results, rate).axes[0]
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), table[["snr_db", rate]])
    band = axes.collections[0].get_paths()[0].vertices
    assert set(band[:, 1]) == {*table[f"{rate}_low"], *table[f"{rate}_high"]}


def test_no_background_stands_apart_from_the_curve(odd_results):
    axes, rows = mixsnr.plot(odd_results).axes[0], odd_results.table[:3]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["−1.5", "6", "∞"]
    assert [list(line.get_ydata()) for line in axes.lines[:2]] == [
        list(rows["mcc"][:2]),
        list(rows["mcc"][2:]),
    ]


def test_roc_is_of_the_snr_asked_for(tiny_results):
    roc = mixsnr.open_results(tiny_results).roc
    curve = mixsnr.plot(tiny_results, "roc", snr_db=15).axes[0].lines[1].get_xydata()
    np.testing.assert_array_equal(curve, roc[roc["snr_db"] == 15][["fpr", "tpr"]])


def test_triggers_pool_counts_over_snrs(tiny_results):
    sums = mixsnr.open_results(tiny_results).false_alarms.groupby("label")[["fp", "frames"]].sum()
    axes = mixsnr.plot(tiny_results, "false-alarms").axes[0]
    labels = [tick.get_text() for tick in axes.get_xticklabels()]
    expected = (100 * sums["fp"] / sums["frames"])[labels]
    np.testing.assert_allclose(axes.collections[0].get_array()[0], expected)


def test_imported_results_get_a_row_for_each_detector(recorded_corpus):
    results = mixsnr.evaluate(recorded_corpus, "energy")
    figure = mixsnr.plot(results)
    assert names(figure) == ["energy"]
    assert figure.axes[0].lines[0].get_xdata() == results.table["mcc"].to_numpy()


@pytest.mark.parametrize("kind", ["mcc", "roc", "false-alarms", "sen-by-event-snr"])
def test_every_plot_of_results_carries_their_caveats(tiny_results, kind):
    def leak(info):
        info["detectors"][0]["leaky"] = True
        note = {"kind": "leak", "detector": "energy", "text": "LEAKY: it heard the test split."}
        info["typed_notes"].append(note)

    figure = mixsnr.plot(altered(mixsnr.open_results(tiny_results), leak), kind)
    assert "built-in synthetic sounds" in notes(figure)
    assert "bootstrap" not in notes(figure)
    assert "LEAKY: it heard the test split" in notes(figure)
    assert names(figure) == ["energy (LEAKY)"]


@pytest.mark.parametrize("kind", ["classes", "snr", "event-snr"])
def test_plots_of_built_in_sounds_say_so(tiny_corpus, recorded_corpus, kind):
    assert BUILTIN_NOTE in notes(mixsnr.plot(tiny_corpus, kind))
    assert BUILTIN_NOTE not in notes(mixsnr.plot(recorded_corpus.path, kind))


def test_detectors_of_one_name_are_told_apart(tiny_results, tmp_path):
    other = shutil.copytree(tiny_results, tmp_path / "other")
    assert names(mixsnr.plot([tiny_results, other])) == ["energy [results]", "energy [other]"]
    results = mixsnr.open_results(other)
    figure = mixsnr.plot([results, altered(results, lambda i: i["protocol"].update(split="train"))])
    assert names(figure) == ["energy [results #1]", "energy [results #2]"]
    assert "do not compare directly" in notes(figure)


def test_a_count_of_false_alarms_comes_with_their_time(tiny_results):
    table = mixsnr.open_results(tiny_results).table
    count, time = mixsnr.plot(tiny_results, "false_alarms_per_hour").axes
    assert curves(count) == [list(table["false_alarms_per_hour"])]
    assert curves(time) == [list(table["false_alarm_s_per_hour"])]
    with pytest.raises(mixsnr.InputError, match="no false_alarm_s_per_hour"):
        mixsnr.plot(ROOT / "tests/format_1/results", "false_alarms_per_hour")


def test_intervals_are_called_what_they_are(tiny_corpus, tiny_results):
    assert "Bands are 95% confidence" in notes(mixsnr.plot(tiny_results))
    assert "Bands are 95% bootstrap" in notes(mixsnr.plot(ROOT / "tests/format_1/results"))


def test_a_bin_of_few_events_has_no_point(tiny_results):
    results = mixsnr.open_results(tiny_results)
    bins = results.event_snr[:3].assign(events=[2, 10, 9], sen=[1.0, 0.4, 0.5])
    figure = mixsnr.plot(dataclasses.replace(results, event_snr=bins), "sen-by-event-snr")
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [np.nan, 0.4, np.nan])
    assert "fewer than 10 events" in notes(figure)


def test_each_background_with_enough_events_has_a_panel(tiny_results):
    results = mixsnr.open_results(tiny_results)
    rows = pd.concat(
        results.table.assign(background=name, event_tp=1, event_fn=events - 1, mcc=[mcc, 0.9])
        for name, events, mcc in [("cafe", 5, 0.1), ("rain", 4, 0.2), ("wind", 9, 0.3)]
    )
    figure = mixsnr.plot(dataclasses.replace(results, by_background=rows), by="background")
    drawn = {axes.get_title(): curves(axes) for axes in figure.axes}
    assert drawn == {"cafe": [[0.1, 0.9]], "wind": [[0.3, 0.9]]}
    assert not any(axes.collections[0].get_paths() for axes in figure.axes), "it has no bands"
    assert "Left out, with under 5 events: rain." in notes(figure)


def test_of_many_groups_the_worst_have_a_row_each(recorded_corpus):
    results = mixsnr.evaluate(recorded_corpus, "energy")
    rows = pd.concat(
        results.table.assign(background=f"p{n}", event_tp=5, mcc=1 - n / 30) for n in range(30)
    )
    figure = mixsnr.plot(dataclasses.replace(results, by_background=rows), by="group")
    (axes,) = figure.axes
    assert [tick.get_text() for tick in axes.get_yticklabels()][:2] == ["p29", "p28"]
    assert axes.lines[1].get_xydata().tolist() == [[1 - 28 / 30, 1]]
    assert "the worst 24 of 30 groups" in notes(figure)


@pytest.mark.parametrize(
    ("chosen", "wanted", "words"),
    [
        ({}, {"label": "macro", "condition": "dry"}, "macro average over classes; condition dry; mean of 2 seeds"),
        ({"label": "speech", "condition": "<b>"}, {}, "target speech; condition <b>; mean of 2 seeds"),
        ({"seed": 2}, {"label": "macro", "condition": "dry"}, "condition dry; seed 2"),
    ],
)  # fmt: skip
def test_a_curve_is_of_one_class_and_condition_and_says_which(
    varied_results, chosen, wanted, words
):
    figure = mixsnr.plot(varied_results, **chosen)
    by_snr = rows_with(varied_results.table, **chosen, **wanted).groupby("snr_db")["mcc"]
    assert curves(figure.axes[0]) == [list(by_snr.mean())]
    assert words in notes(figure)
    if "seed" not in chosen:
        band = figure.axes[0].collections[0].get_paths()[0].vertices
        ends = [*(by_snr.mean() - by_snr.std()), *(by_snr.mean() + by_snr.std())]
        assert sorted(set(band[:, 1])) == pytest.approx(sorted(ends))
        assert "one standard deviation" in notes(figure)


@pytest.mark.parametrize(
    ("by", "values"),
    [("condition", ["dry", "<b>"]), ("seed", [1, 2]), ("label", ["cough", "speech"])],
)
def test_splitting_draws_each_value_apart(varied_results, by, values):
    chosen = {"label": "speech", "condition": "<b>", "seed": 2}
    del chosen[by]
    figure = mixsnr.plot(varied_results, "sen", by=by, **chosen)
    assert [curve for axes in figure.axes for curve in curves(axes)] == [
        list(rows_with(varied_results.table, **chosen, **{by: value})["sen"]) for value in values
    ]
    shown = [axes.get_title() for axes in figure.axes] if by == "label" else names(figure)
    assert [name.removeprefix("seed ") for name in shown] == list(map(str, values))


def test_what_cannot_be_averaged_is_of_one_class_and_seed(varied_results):
    figure = mixsnr.plot(varied_results, "roc", condition="<b>")
    wanted = {"label": "cough", "condition": "<b>", "seed": 1, "snr_db": 0}
    _, curve, point = (line.get_xydata() for line in figure.axes[0].lines)
    np.testing.assert_array_equal(curve, rows_with(varied_results.roc, **wanted)[["fpr", "tpr"]])
    assert list(point[:, 1]) == list(rows_with(varied_results.table, **wanted)["sen"])
    assert "target cough; condition <b>; seed 1" in notes(figure)
    with pytest.raises(mixsnr.InputError, match="first condition only"):
        mixsnr.plot(varied_results, "sen-by-event-snr", condition="<b>")


def test_confusion_has_true_classes_in_rows(varied_results):
    (axes,) = mixsnr.plot(varied_results, "confusion", snr_db=15, seed=2).axes
    rows = rows_with(varied_results.confusion, condition="dry", snr_db=15, seed=2)
    true, detected = ([t.get_text() for t in a.get_ticklabels()] for a in (axes.yaxis, axes.xaxis))
    expected = rows.pivot(index="label", columns="predicted", values="share").loc[true, detected]
    assert true == ["cough", "speech", "background"]
    np.testing.assert_allclose(axes.collections[0].get_array(), 100 * expected)


def test_results_for_different_targets_say_so(tiny_corpus, tiny_results):
    figure = mixsnr.plot([tiny_results, mixsnr.evaluate(tiny_corpus, "energy", target="speech")])
    assert "results #1: target cough results #2: target speech" in notes(figure)
    assert "do not compare directly" in notes(figure)


def test_lines_differ_without_colour(recorded_corpus):
    results = mixsnr.evaluate(recorded_corpus, "energy")
    lines = mixsnr.plot([results] * 36, "roc").legends[0].get_lines()
    assert len({(line.get_marker(), str(line._unscaled_dash_pattern)) for line in lines}) == 36


def test_names_are_drawn_as_they_are(odd_results, odd_names, tmp_path):
    mixsnr.plot(odd_results, "roc", tmp_path / "roc.svg")
    assert set(odd_names) <= set(ElementTree.parse(tmp_path / "roc.svg").getroot().itertext())


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_saving_never_overwrites_unasked(recorded_corpus, tmp_path, suffix, start):
    path = tmp_path / f"plot.{suffix}"
    path.touch()
    with pytest.raises(mixsnr.InputError, match="force=True"):
        mixsnr.plot(recorded_corpus, path=path)
    mixsnr.plot(recorded_corpus, path=path, force=True)
    assert path.read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "classes"}, "Choose from: sen, spe, mcc"),
        ({"kind": "roc", "snr_db": 7}, "Choose from: 0, 15"),
        ({"snr_db": 0}, "snr_db does not go with the kind 'mcc'"),
        ({"kind": "psds1"}, "with --psds"),
        ({"kind": "confusion"}, "--per-class"),
        ({"kind": "false_alarms_per_hour", "by": "background"}, "without false_alarm_s_per_hour"),
        ({"by": "backgrund"}, "Did you mean 'background'"),
        ({"by": "condition"}, "no mcc for each condition"),
        ({"by": "seed", "seed": 1}, "Leave out seed"),
        ({"detector": "enrgy"}, "Did you mean 'energy'"),
        ({"label": "speech"}, "target of results is cough"),
        ({"seed": 1}, "No seeds were"),
        ({"path": "plot.gif"}, "pdf, png, svg"),
        ({"title": "Mine"}, "Give True, or False"),
    ],
)
def test_bad_options_name_a_remedy(tiny_results, options, message):
    with pytest.raises(mixsnr.InputError, match=message):
        mixsnr.plot(tiny_results, **options)


def test_unlike_or_damaged_results_are_refused(tiny_results, odd_results):
    cases = {
        "different corpora": [tiny_results, odd_results],
        "not one of their tables": odd_results.table,
        "roc.csv lacks the column fpr": dataclasses.replace(
            odd_results, roc=odd_results.roc.drop(columns="fpr")
        ),
    }
    with pytest.raises(mixsnr.InputError, match=r"results\.json is damaged"):
        altered(odd_results, lambda info: info.pop("protocol"))
    for message, source in cases.items():
        with pytest.raises(mixsnr.InputError, match=message):
            mixsnr.plot(source)


@pytest.mark.parametrize("title", [True, False])
@pytest.mark.parametrize("footer", [True, False])
def test_title_and_footer_can_be_left_out_with_their_room(tiny_results, tmp_path, title, footer):
    whole = mixsnr.plot(tiny_results)
    figure = mixsnr.plot(tiny_results, path=tmp_path / "plot.svg", title=title, footer=footer)
    text = " ".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert (
        "Matthews" in text,
        "target cough" in text.replace("The target", ""),
        "Caveat" in text,
    ) == (
        title,
        title,
        footer,
    )
    assert "energy" in text
    assert (figure.get_figheight() < whole.get_figheight()) == (not title or not footer)
    assert figure.axes[0].get_position().height * figure.get_figheight() == pytest.approx(
        2.1, abs=0.1
    )
    assert figure.legends[0].get_window_extent().y1 < figure.axes[0].get_window_extent().y0
    assert figure.caption.startswith("Matthews correlation against SNR; target cough.\nBands")
    assert "built-in synthetic sounds" in figure.caption


def test_saved_plots_lose_title_and_footer_to_a_file_of_captions(tiny_corpus, run_cli, tmp_path):
    words = ["report", tiny_corpus.path, "-o", tmp_path / "page.html", "--no-title", "--no-footer"]
    with pytest.raises(mixsnr.InputError, match="--no-title goes with --plots"):
        run_cli(*words)
    run_cli(*words, "--plots", tmp_path, "--plot-format", "svg")
    plot, captions, page = (
        (tmp_path / name).read_text("utf-8")
        for name in ("classes.svg", "captions.txt", "page.html")
    )
    assert "Class balance" not in plot and "Dark bars" not in plot
    assert "classes.svg\nClass balance.\nDark bars" in captions and BUILTIN_NOTE in captions
    assert "Plot: Class balance" in page


def test_every_metric_that_is_offered_is_one_that_eval_gives(tiny_results):
    with pytest.raises(mixsnr.InputError, match="Choose from") as refusal:
        mixsnr.plot(tiny_results, "unknown")
    kinds = str(refusal.value).partition("Choose from: ")[2].partition(", roc")[0].split(", ")
    offered = {kind for kind in kinds if "segment" not in kind}
    assert offered - set(mixsnr.open_results(tiny_results).table) == {"psds1", "psds2"}


def test_a_panel_of_other_audio_than_the_title_names_says_so(tiny_results):
    assert "lower panel" in notes(mixsnr.plot(tiny_results, "no_target_false_alarms_per_hour"))
    assert "lower panel" not in notes(mixsnr.plot(tiny_results, "false_alarms_per_hour"))


def test_a_script_that_the_font_lacks_gets_one_warning_with_a_remedy(recorded_corpus, tmp_path):
    results = mixsnr.evaluate(recorded_corpus, {"咳の検出": "energy"})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mixsnr.plot(results, path=tmp_path / "a.svg")
        assert not caught
        mixsnr.plot(results, path=tmp_path / "a.png")
    assert ["Save them as SVG" in str(own.message) for own in caught] == [True]
