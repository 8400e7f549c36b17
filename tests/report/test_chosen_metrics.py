"""The tables of chosen metrics and of detection limits, and the captions for a paper."""

import re
import warnings
from dataclasses import replace

import pytest
from support import make_clips, oracle, write_recipe

import mixsnr

SCENES = 'count = 8\nevents = ["cough", "speech", "cough"]\n'
REUSE = {"events": "reuse = true", "backgrounds": "reuse = true"}
SIX = ["sen", "spe", "acc", "mcc", "ppv", "npv"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    clips = make_clips(tmp_path_factory.mktemp("limits"))
    top = "snr_db = [-9, -3, 3, 9]\nband_hz = [200, 3000]\nsplits = { test = 1 }"
    return mixsnr.build(write_recipe(clips, top=top, scenes=SCENES, **REUSE), clips / "ward")


def from_snr(corpus, least_db):
    """A detector that finds every target from this SNR up, and nothing else."""

    def answer(example):
        events = example.target_events if example.snr_db >= least_db else []
        return [(event.onset_s, event.offset_s) for event in events]

    return oracle(corpus, answer)


def always(audio, sample_rate):
    return [(start / 10, start / 10 + 0.05) for start in range(10 * len(audio) // sample_rate)]


@pytest.fixture(scope="module")
def results(corpus):
    least_db = {"deaf": 99, "late": 6, "good": -6, "perfect": -99}
    detectors = {name: from_snr(corpus, db) for name, db in least_db.items()}
    return mixsnr.evaluate(corpus, detectors | {"always": always})


def cells(text, start):
    """The cells of the last line that starts so, in a terminal's table or in Markdown."""
    *_, line = (own for own in text.splitlines() if own.strip("| ").startswith(start))
    return re.split(r"  +| \| ", line.strip("| "))


def test_a_limit_is_a_figure_or_a_side_and_the_difference_is_paired(results):
    text = str(results).partition("Detection limit")[2]
    assert cells(text, "perfect")[1:] == ["below -9", "0 at -9 dB"]
    assert cells(text, "deaf  ")[1] == "above 9" and cells(text, "always  ")[1] == "none (chance)"
    good, late = (float(cells(text, f"{name}  ")[1].split()[0]) for name in ("good", "late"))
    assert (good, late) == pytest.approx((-6, 6), abs=0.5)
    row = results.comparison.query("detector_a == 'late' and detector_b == 'good'").iloc[-1]
    interval = f"[{row.snr50_db_diff_low:.1f}, {row.snr50_db_diff_high:.1f}]"
    assert (
        f"good needs {row.snr50_db_diff:.1f} dB {interval} less than late, with 0 against 0" in text
    )
    assert text.count("needs") == 1


def test_one_detectors_limit_is_one_line_with_its_false_alarms(corpus):
    text = str(mixsnr.evaluate(corpus, from_snr(corpus, -99)))
    assert "limit: below -9 dB, with 0 false alarms per hour at -9 dB. It is" in text
    assert "half of the events are at least partly detected" in text


def test_a_difference_that_may_be_chance_is_no_finding(corpus):
    text = str(mixsnr.evaluate(corpus, {"a": from_snr(corpus, 0), "b": from_snr(corpus, 0)}))
    assert "a and b cannot be told apart" in text and "needs" not in text


def test_limits_that_are_all_chance_get_a_sentence_and_no_points(corpus):
    results = mixsnr.evaluate(corpus, {"a": always, "b": lambda audio, rate: always(audio, rate)})
    text = results.to_text(verbose=True)
    assert text.count("No detection limit") == 1 and "none (chance)" not in text
    (axes,) = mixsnr.plot(results, "detection-limit").axes
    assert len(axes.lines) == 1  # the line at a half


def test_a_trigger_is_shown_no_metric_of_frames(corpus):
    late = mixsnr.evaluate(corpus, "energy", tolerance=0.5, metrics="event_sen")
    assert "event F1" not in late.to_text(verbose=True) and "AUC" not in late.to_text(verbose=True)
    assert "AUC" in mixsnr.evaluate(corpus, "energy", metrics="event_sen").to_text(verbose=True)


def test_the_limit_ranks_by_its_side_too_and_is_in_a_paper_only_on_request(results):
    assert "limit" not in results.to_markdown()
    compared = mixsnr.compare(results, rank_by="snr50_db")
    order = ["perfect", "good", "late", "deaf", "always"]
    assert re.findall(r"^\d\. (\w+)", str(compared), re.M)[:5] == order
    assert re.findall(r"^\| ([a-z]+) ", compared.to_markdown(), re.M) == order
    assert "below −9" in cells(compared.to_markdown(), "perfect")
    assert "good needs" in compared.to_latex() and str(compared).count("below -9") == 1


def test_a_lower_figure_ranks_first_and_leads_by_a_positive_amount(results):
    compared = mixsnr.compare(results, metrics="dcf", rank_by="dcf")
    # `deaf` misses everything and never fires, which costs 0.75.
    assert cells(str(compared), "1. perfect")[1].startswith("0.000")
    assert cells(str(compared), "5. deaf")[-1] == "0.750 [0.75, 0.75]"
    assert "limit" not in str(compared) and "good needs" in compared.to_text(verbose=True)
    assert "**0.000**" in cells(compared.to_markdown(), "perfect")[-1]


def test_six_metrics_as_percentages_fit_a_terminal_and_reach_every_form(corpus):
    results = mixsnr.evaluate(corpus, "energy", metrics=SIX, percent=True)
    row = results.pooled.iloc[0]
    expected = [f"{100 * row.sen:.2f}", f"{100 * row.tn / (row.tn + row.fp):.2f}"]
    expected += [f"{100 * row[name]:.2f}" for name in SIX[2:]]
    assert [cell.split()[0] for cell in cells(str(results), "all")[1:]] == expected
    assert max(len(line) for line in str(results).splitlines() if "  " in line) <= 80
    for text in (results.to_markdown(), results.to_latex(), results._repr_html_()):
        assert "NPV (%)" in text.replace("\\", "") and all(own in text for own in expected)


def test_luck_stands_beside_event_sen_only_where_it_matters(corpus, results):
    shown = mixsnr.compare(results, metrics="event_sen")
    assert cells(str(shown).partition("\n\n")[0], "5. always")[1:3] == ["1.000", "1.000"]
    assert "event SEN by luck" in shown.to_markdown() and "stray detections" in shown.to_latex()
    silent = mixsnr.evaluate(corpus, from_snr(corpus, 99), metrics="event_sen")
    assert "uck" not in silent.to_markdown()


def test_noise_types_stand_against_snrs(clips):
    (clips / "backgrounds/fan").mkdir()
    for path in sorted((clips / "backgrounds/hum").iterdir())[:4]:
        path.rename(clips / "backgrounds/fan" / path.name)
    scenes = SCENES + '[conditions.hum]\nbackground = "hum"\n[conditions.fan]\nbackground = "fan"'
    recipe = write_recipe(clips, scenes=scenes, **REUSE)
    results = mixsnr.evaluate(recipe, "energy", split="all", metrics="eer,dcf")
    grid = str(results).partition("EER by condition and SNR in dB\n")[2].partition("\n\n")[0]
    eers = results.conditions.query("condition == 'fan'")["eer"]
    assert cells(grid, "condition") == ["condition", "-6", "15", "all"]
    assert cells(grid, "fan")[1:] == [f"{eer:.3f}" for eer in eers]


def test_a_caption_gives_the_folds_the_tolerance_and_the_band_and_no_advice(clips):
    def detect(audio, sample_rate):
        text = "the data of Dr. Lee ('a. B') were lost. Ask for them again."
        warnings.warn(text, mixsnr.Caveat, stacklevel=1)
        return mixsnr.Scores(abs(audio[::400]), hop_s=0.05)

    top = "band_hz = [200, 3000]\nsplits = { a = 0.34, b = 0.33, c = 0.33 }"
    recipe = write_recipe(clips, top=top, scenes='count = 6\nevents = ["cough", "speech"]')
    options = {"protocol": "k-fold", "folds": 3, "threshold": "tune", "tolerance": 0.5}
    results = mixsnr.evaluate(recipe, detect, **options)
    caption = results.to_markdown().rpartition("\n")[2]
    assert "on 6 scenes, with 3-fold cross-validation, thresholds tuned on other folds" in caption
    assert "0.5 s after an event's end" in caption and "from 200 to 3000 Hz" in caption
    assert "Dr. Lee ('a. B') were lost." in caption and "Ask" not in caption
    assert "Ask for them again." in str(results)


def test_no_threshold_is_shown_for_a_list_of_events(corpus):
    text = str(mixsnr.evaluate(corpus, {"a": "energy", "b": always}, per_class=True))
    assert cells(text.partition("b, by class")[2], "cough ")[-1] != "0.5"
    assert "a: threshold 0.5.\nb: no threshold applied to the listed events." in text


def test_snrs_stay_in_order_when_the_first_condition_lacks_one(varied_corpus):
    results = mixsnr.evaluate(varied_corpus, "energy")
    lacking = replace(results, table=results.table.iloc[1:])
    grid = str(lacking).partition("SNR in dB\n")[2].partition("\n\n")[0]
    assert cells(grid, "condition") == ["condition", "0", "15", "all"]
