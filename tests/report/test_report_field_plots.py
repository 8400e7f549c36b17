"""The plots that papers of each field expect: the limit, DET curves, and misses against alarms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy.stats import norm

import mixsnr

SNRS_DB = [-12, -6, 0, 6]
RECIPE = {
    "seed": 3,
    "sample_rate": 8000,
    "snr_db": SNRS_DB,
    "events": {"source": "builtin", "reuse": True},
    "backgrounds": {"source": "builtin", "reuse": True},
    "splits": {"test": 1},
    "conditions": {"rain": {"background": "rain"}, "wind": {"background": "wind"}},
    "scenes": [{"count": 12, "duration_s": 6, "draw": {"cough": 2}}],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """`steady` scores each event by its SNR, give or take 4 dB. `deaf` finds nothing."""
    corpus = mixsnr.build(RECIPE, tmp_path_factory.mktemp("limits") / "corpus", jobs=1)
    examples, rng = {e.audio.tobytes(): e for e in corpus}, np.random.default_rng(0)

    def steady(audio, sample_rate):
        example, scores = examples[audio.tobytes()], rng.normal(-10, 4, 60)
        for onset_s, offset_s, _ in example.target_events:
            level_db = example.snr_db + 3 * (example.condition == "wind") + rng.normal(0, 4)
            scores[round(10 * onset_s) : round(10 * offset_s)] = level_db + 2
        return mixsnr.Scores(1 / (1 + np.exp(-scores / 4)), hop_s=0.1)

    detectors = {"steady": steady, "deaf": lambda audio, sample_rate: []}
    return mixsnr.evaluate(corpus, detectors, jobs=1)


def of(table, **wanted):
    wanted = {"detector": "steady", "condition": "rain"} | wanted
    return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


def legend(figure):
    return [" ".join(text.get_text().split()) for text in figure.legends[0].get_texts()]


def test_the_limit_is_where_the_drawn_curve_reaches_a_half(results):
    figure = mixsnr.plot(results, "detection-limit", condition="wind")
    limit = of(results.detection_limits, condition="wind").iloc[0]
    _, points, curve, interval, mark, *_ = (line.get_xydata() for line in figure.axes[0].lines)
    assert list(points[:, 1]) == list(of(results.table, condition="wind")["event_sen_corrected"])
    assert points[:, 0] == pytest.approx(SNRS_DB, abs=0.3)
    assert curve[[0, -1], 0].tolist() == [-12, 6]
    assert mark[0, 0] == pytest.approx(np.interp(0.5, curve[:, 1], curve[:, 0]), abs=0.01)
    assert list(interval[:, 0]) == [limit["snr50_db_low"], limit["snr50_db_high"]]
    steady, deaf = (text.replace("−", "-") for text in legend(figure))
    assert steady.startswith(f"steady: {limit['snr50_db']:.1f} dB [{limit['snr50_db_low']:.1f}, ")
    assert f"{limit['false_alarms_per_hour']:,.0f} false alarms" in steady
    assert deaf.startswith("deaf: above 6 dB")


def test_an_interval_that_runs_past_both_ends_spans_the_scored_snrs(results):
    limits = results.detection_limits.assign(snr50_db_low=np.nan, snr50_db_high=np.nan)
    figure = mixsnr.plot(replace(results, detection_limits=limits), "detection-limit")
    assert list(figure.axes[0].lines[3].get_xdata()) == [-12, 6]
    assert "dB [< −12, > 6]" in legend(figure)[0]


def test_limits_by_condition_have_a_panel_for_each_detector(results):
    figure = mixsnr.plot(results, "detection-limit", by="condition")
    assert [axes.get_title() for axes in figure.axes] == ["steady", "deaf"]
    marks = [[o.get_xdata()[0] for o in a.lines if o.get_marker() == "|"] for a in figure.axes]
    limits = [of(results.detection_limits, condition=c)["snr50_db"].item() for c in legend(figure)]
    assert marks == [limits, []]
    assert f"steady, wind: {limits[1]:.1f} dB" in figure.caption.replace("−", "-")


def test_det_axes_are_normal_deviates_and_the_eer_lies_on_the_curve(results):
    (axes,) = mixsnr.plot(results, "det", detector="steady", snr_db=-6).axes
    rates = [0.02, 0.1, 0.3, 0.5]
    for pixels in axes.transData.transform(np.c_[rates, rates]).T:
        assert np.corrcoef(pixels, norm.ppf(rates))[0, 1] == pytest.approx(1)
    _, curve, eer, scored = (line.get_xydata() for line in axes.lines)
    row = of(results.table, snr_db=-6).iloc[0]
    assert scored[0] == pytest.approx([1 - row["spe"], 1 - row["sen"]])
    assert eer.tolist() == [[row["eer"]] * 2]
    assert np.hypot(*(curve - eer).T).min() < 0.05
    assert axes.get_legend().get_texts()[0].get_text() == f"{row['eer']:.1%}"


def test_misses_have_a_curve_for_each_snr_and_the_scored_point(results):
    figure = mixsnr.plot(results, "misses", detector="steady", condition="wind")
    assert legend(figure) == ["−12 dB", "−6 dB", "0 dB", "6 dB"]
    lines = [line.get_xydata() for line in figure.axes[0].lines]
    rows = of(results.table, condition="wind")
    expected = np.c_[rows["false_alarms_per_hour"], 100 * (1 - rows["event_sen"])]
    np.testing.assert_allclose(np.concatenate(lines[1::2]), expected)
    for snr_db, curve in zip(SNRS_DB, lines[::2], strict=True):
        tried = of(results.operating_points_by_snr, condition="wind", snr_db=snr_db)
        tried = tried[: tried["false_alarms_per_hour"].argmax() + 1]
        assert len(curve) > 5
        for rate, missed in curve[:-1]:
            found = tried["event_sen"][tried["false_alarms_per_hour"] <= rate].max()
            assert missed == pytest.approx(100 * (1 - found))
    assert legend(mixsnr.plot(results, "misses", snr_db=0)) == ["steady", "deaf"]


def test_the_chosen_metrics_come_first_with_their_fields_plots(results, tmp_path, monkeypatch):
    def only_text(figure, file, **options):  # Drawing takes most of the time.
        file.write(f"{figure.axes[0].get_ylabel()}\n{figure.caption}".encode())

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", only_text)
    chosen = {"metrics": ["dcf", "event_sen"], "rank_by": "snr50_db", "percent": True}
    page, *_ = mixsnr.write_report(results, output=tmp_path / "a.html", plots=tmp_path, **chosen)
    first = page.read_text("utf-8").partition("<details")[0]
    assert [text.partition('"')[0] for text in first.split('alt="Plot: ')[1:]] == [
        "Detection limit by condition",
        "DCF by condition",
        "Event sensitivity by condition",
        "DET curves of frames",
    ]
    assert "DCF (%)" in first.partition("<img")[0] and "MCC" not in first.partition("<img")[0]
    assert (tmp_path / "event_sen-by-condition.png").read_text("utf-8").startswith("Event SEN (%)")


def test_a_spectrogram_shows_a_faint_call_in_its_band(tmp_path):
    """The hum is 70 dB over the call, which would be black if the hum set the colours."""
    rate, folder = 96000, tmp_path / "recordings"
    times_s = np.arange(2 * rate) / rate
    call = 1e-4 * np.sin(2 * np.pi * 36000 * times_s) * (abs(times_s - 1) < 0.1)
    folder.mkdir()
    soundfile.write(folder / "a.wav", call + 0.3 * np.sin(2 * np.pi * 100 * times_s), rate, "FLOAT")
    (folder / "a.txt").write_text("0.9\t1.1\tbat\n", encoding="utf-8")
    corpus = mixsnr.import_recordings(folder, tmp_path / "c", target="bat", band_hz=(30000, 38000))
    (image,) = mixsnr.plot(corpus[0]).axes[1].images
    brightness, (_, _, low_khz, high_khz) = image.norm(image.get_array()), image.get_extent()
    row = brightness[:, brightness.shape[1] // 2].argmax()
    assert low_khz + (row + 0.5) / len(brightness) * (high_khz - low_khz) == pytest.approx(
        36, abs=0.1
    )
    assert brightness[row].max() > 0.8 and high_khz - low_khz < 16
