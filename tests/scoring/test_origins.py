"""by_origin.csv, and what is said and drawn of it."""

import numpy as np
import pytest
from support import RATE, ROOT, noise, oracle, write

import mixsnr


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Every other clip is from the clinic. Events overlap, and two labels are the target."""
    folder, lines = tmp_path_factory.mktemp("origins"), ["path,label,origin"]
    for label in ("cough", "wheeze", "speech"):
        for index in range(8):
            write(folder / f"{label}{index}.wav", noise(0.11 + 0.03 * index, len(lines)))
            lines.append(f"{label}{index}.wav,{label},{'=clinic' if index % 2 else 'web'}")
    (folder / "events.csv").write_text("\n".join(lines), encoding="utf-8")
    write(folder / "backgrounds/hum/a.wav", noise(2, 99))
    recipe = {
        "sample_rate": RATE,
        "snr_db": [0, 10],
        "gap_s": [0, 0.1],
        "target": ["cough", "wheeze"],
        "events": {"source": folder / "events.csv", "reuse": True},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        "conditions": {"dry": {}, "pocket": {"lowpass_hz": 900}},
        "scenes": [{"count": 6, "duration_s": 4, "overlap": 0.1}],
    }
    return mixsnr.build(recipe, folder / "corpus")


def hearing_only(corpus, origins):
    events = corpus.events.merge(corpus.sources[["source", "origin"]])
    events = events[events["origin"].isin(origins) & (events["label"] != "speech")]
    columns = ["onset_s", "offset_s", "label"]
    return oracle(corpus, lambda e: events[events["scene"] == e.scene][columns].values.tolist())


@pytest.mark.parametrize("options", [{}, {"ignore_edges": 0.03}, {"per_class": True}])
def test_the_counts_by_origin_add_up_to_the_totals(corpus, options):
    rng = np.random.default_rng(0)
    results = mixsnr.evaluate(corpus, lambda audio, rate: rng.random(159), **options)
    for total in results.table.dropna(subset="tp").itertuples():
        rows = results.by_origin.query("condition == @total.condition and snr_db == @total.snr_db")
        labels = [total.label] if "per_class" in options else ["cough", "wheeze"]
        targets, others = (rows[rows["label"].isin(labels) == side] for side in (True, False))
        assert targets[["detected", "frames"]].sum().tolist() == [total.tp, total.tp + total.fn]
        assert targets["events"].sum() == corpus.events["label"].isin(labels).sum()
        if "per_class" not in options:
            assert others[["detected", "frames"]].sum().tolist() == [total.fp, total.fp + total.tn]


def test_a_detector_that_hears_one_origin_is_shown_up(corpus, tmp_path, cli):
    detectors = {
        "one": hearing_only(corpus, ["web"]),
        "both": hearing_only(corpus, ["web", "=clinic"]),
    }
    mixsnr.evaluate(corpus, detectors).save(tmp_path / "results")
    results = mixsnr.open_results(tmp_path / "results")
    shares = results.by_origin.query("label == 'cough'").groupby(["detector", "origin"])["share"]
    assert shares.min()["one", "web"] > 0.9 > 0.15 > shares.max()["one", "=clinic"]
    assert shares.min()["both"].tolist() == [1, 1]
    for text in (str(results), results.to_markdown(), results.to_latex()):
        assert text.count("SEN differs by origin") == 1 and "on web, 0.0" in text

    one, both = (line.get_xdata() for line in mixsnr.plot(results, "sen-by-origin").axes[0].lines)
    assert sorted(np.round(one)) == [0, 1] and list(both) == [1, 1]
    assert cli("report", corpus.path, tmp_path / "results", "-o", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Plot: Sensitivity by origin" in page and "Controls, the MCC" not in page


def test_a_difference_between_a_few_events_is_not_remarked_on(corpus):
    results = mixsnr.evaluate(corpus, hearing_only(corpus, ["web"]))
    results.by_origin["events"] = results.by_origin["label"].eq("cough").astype(int)
    assert "SEN differs" not in str(results)


def test_older_results_and_corpora_have_no_origins():
    with pytest.raises(mixsnr.InputError, match="by_origin"):
        mixsnr.plot(ROOT / "tests/format_3/results", "sen-by-origin")
