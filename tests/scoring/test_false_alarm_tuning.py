"""--max-false-alarms searches from the top, on validation alone."""

from itertools import groupby

import numpy as np
import pytest
from support import RATE, caveats, make_clips, noise, oracle, write

import mixsnr
from mixsnr.audio.frames import FrameGrid, FrameTimeline
from mixsnr.detectors.decisions import Candidates
from mixsnr.scoring.events import EventRules, TrueEvents
from mixsnr.scoring.thresholds import Sweep

FILES_PER_HOUR = 3600 / 12


def imported(folder, cli, name, count):
    """Recordings of 12 s, each with coughs from 1 to 2 s and from 3 to 4 s."""
    for index in range(count):
        path = write(folder / f"{name}-in/{name}{index}.wav", noise(12, [len(name), index]))
        path.with_suffix(".txt").write_text("1\t2\tcough\n3\t4\tcough\n")
    assert cli("import", folder / f"{name}-in", "-o", folder / name).status == 0
    return mixsnr.open_corpus(folder / name)


def steps(*heights):
    """Scores for equal parts of a recording."""
    return mixsnr.Scores(np.array(heights, dtype=float), hop_s=12 / len(heights))


@pytest.fixture
def two_corpora(tmp_path, cli):
    return imported(tmp_path, cli, "scored", 2), imported(tmp_path, cli, "other", 1)


@pytest.mark.parametrize(
    ("alarms", "threshold"),
    [
        (0.5, 0.85),  # just over the highest false alarm
        (1, 0.75),
        (2, 0.65),  # the second cough is found
        (2.9, 0.65),  # from 0.5 down there are only two again, but three come first
        (3, 0.45),  # any lower, and the two coughs are joined
        (100, 0.45),  # nor is it ever always on
    ],
)
def test_the_threshold_is_the_lowest_before_too_many(two_corpora, alarms, threshold):
    scored, other = two_corpora
    answer = steps(0, 0, 0.9, 0.9, 0.4, 0.4, 0.7, 0.7, 0, 0.8, 0.5, 0.7, 0, 0.6, *[0] * 10)
    noisy = steps(*[0, 0.99] * 6)
    detector = oracle([*scored, *other], lambda e: answer if "other" in e.scene else noisy)
    results = mixsnr.evaluate(
        scored, detector, train_on=other, max_false_alarms=alarms * FILES_PER_HOUR
    )
    assert results.table["threshold"].tolist() == pytest.approx([threshold])
    assert not results.pooled["leaky"].any()


@pytest.mark.parametrize("seed", range(10))
def test_the_search_skips_no_threshold_that_has_too_many(seed):
    rng, grid = np.random.default_rng(seed), FrameGrid(100, 0.1, 0.1)
    timeline = FrameTimeline([400, 300], grid, frames=[40, 30])
    true = np.array([[50, 120], [200, 210], [401, 450]])
    scores = rng.random(70).round(2)
    sweep = Sweep(
        TrueEvents(timeline, true, true[:0], EventRules()),
        [Candidates(timeline, scores, {})],
    )
    is_true = np.isin(np.arange(70), [*range(5, 12), 20, *range(40, 45)])

    def alarms(threshold):
        pieces = groupby(range(70), lambda k: (k < 40, scores[k] >= threshold))
        return sum(is_on and not is_true[list(frames)].any() for (_, is_on), frames in pieces)

    for allowed in range(18):
        expected = max((s for s in scores if alarms(s) > allowed), default=-np.inf)
        assert sweep.highest_exceeding(allowed * 3600 / 7) == expected


@pytest.mark.parametrize("is_noisier", [True, False])
def test_a_rate_far_above_the_tuned_one_is_a_caveat(two_corpora, is_noisier):
    scored, other = two_corpora
    clean = steps(0, 0.9, 0, 0.9, *[0] * 8)
    noisy = steps(0, 0.9, 0, 0.9, 0, 0, 0.9, *[0] * 5) if is_noisier else clean
    detector = oracle([*scored, *other], lambda e: clean if "other" in e.scene else noisy)
    results = mixsnr.evaluate(scored, detector, train_on=other, max_false_alarms=5)
    for text in (str(results), results.to_markdown()):
        assert ("tuned to 5 false alarms per hour, but had 300 " in text) == is_noisier


def test_a_detector_is_not_left_on_to_find_the_one_event_of_each_file(two_corpora):
    scored, other = two_corpora
    detector = oracle([*scored, *other], lambda e: steps(0.1, 0.9, *[0.1] * 10))
    results = mixsnr.evaluate(scored, detector, train_on=other, max_false_alarms=5)
    assert results.table["threshold"].tolist() == [0.5]


def test_events_with_scores_are_tuned_and_hopeless_ones_are_said(two_corpora):
    scored, other = two_corpora
    for cough, threshold in ((0.4, 0.3), (0.1, 0.200001)):
        events = [(1, 2, cough), (6, 7, 0.2)]
        detector = oracle([*scored, *other], lambda e, events=events: events)
        results = mixsnr.evaluate(scored, detector, train_on=other, max_false_alarms=5)
        assert results.table["threshold"].tolist() == pytest.approx([threshold], abs=1e-9)
        assert ("it finds 0% of the cough events that it was tuned on" in str(results)) == (
            cough < 0.2
        )
        assert "tuned on only 12 s, so" in " ".join(caveats(results))


def test_imported_recordings_are_told_how_to_tune_and_each_way_works(tmp_path, cli, refused):
    corpus = imported(tmp_path, cli, "nights", 5)
    message = refused("eval", corpus.path, "-d", "energy", "--max-false-alarms", 5)
    assert "--protocol k-fold" in message and "recipe" not in message

    def scores(example):
        alarm = 0.3 + int(example.scene[-1]) / 10
        return steps(0, 0.9, 0, 0.9, 0, 0, alarm, 0, 0, 0, 0, 0)

    results = mixsnr.evaluate(corpus, oracle(corpus, scores), protocol="k-fold", max_false_alarms=5)
    # Each is tuned on the other four, so only the one with the worst false alarm keeps it.
    assert sorted(results.info["detectors"][0]["thresholds"][0]) == pytest.approx(
        [0.75, *[0.8] * 4]
    )
    assert results.pooled["false_alarms"].tolist() == [0] and not results.pooled["leaky"].any()


@pytest.fixture
def recipe(tmp_path):
    make_clips(tmp_path)
    return {
        "sample_rate": RATE,
        "snr_db": [10, 20],
        "events": {"source": tmp_path / "events", "reuse": True},
        "backgrounds": {"source": tmp_path / "backgrounds", "reuse": True},
        "splits": {"train": 0.2, "validation": 0.2, "test": 0.6},
        "scenes": [{"count": 10, "duration_s": 10}],
    }


def chancy(audio, sample_rate):
    """One event each second, with a score that is drawn from the audio."""
    rng = np.random.default_rng(np.abs(audio[:50] * 1e6).astype(int))
    return [(second + 0.4, second + 0.41, rng.random()) for second in range(len(audio) // RATE)]


def test_more_time_is_drawn_from_the_validation_sources(recipe, tmp_path):
    corpus = mixsnr.build(recipe, tmp_path / "c")
    heard = []

    def listening(audio, sample_rate):
        heard.append(len(audio) / sample_rate)
        return chancy(audio, sample_rate)

    results = mixsnr.evaluate(corpus, listening, max_false_alarms=60)
    about = results.info["detectors"][0]
    assert about["tuned_on"]["hours"] == pytest.approx(10 / 60, rel=0.02)
    assert sum(heard) == pytest.approx(600 + 20 + 120, abs=10.1)
    assert not about["leaky"] and "cannot show" not in str(results)
    assert "to at most 60 false alarms per hour" in results.to_markdown()
    assert "tuned on 20 s of stored audio and 9.7 min of new scenes" in str(results)
    # Some 85% of the 3,600 events an hour are false, so 60 of them score over 0.98.
    (threshold,) = set(results.table["threshold"])
    assert 0.96 < threshold < 0.998
    on_validation = mixsnr.evaluate(corpus, chancy, split="validation", threshold=threshold)
    assert on_validation.pooled["false_alarms_per_hour"][0] <= 60


def test_the_rate_also_holds_on_the_stored_validation_mixtures(recipe, tmp_path):
    corpus = mixsnr.build(recipe, tmp_path / "c")
    stored = {example.audio.tobytes() for example in corpus}

    def worse_on_stored(audio, sample_rate):
        return [(0, 0.1, 0.8 if audio.tobytes() in stored else 0.0)]

    results = mixsnr.evaluate(corpus, worse_on_stored, max_false_alarms=60)
    assert results.table["threshold"].tolist() == pytest.approx([0.8, 0.8], abs=1e-4)


def test_drawn_time_is_as_quiet_as_the_stored_time(recipe):
    recipe["scenes"].append({"name": "quiet", "count": 5, "events": [], "duration_s": 60})
    are_quiet = []

    def listening(audio, sample_rate):
        levels = audio.reshape(-1, RATE // 10).std(axis=1)
        are_quiet.extend([levels.max() < 2 * np.median(levels)] * (len(audio) // RATE))
        return []

    mixsnr.evaluate(recipe, listening, max_false_alarms=20)
    assert len(are_quiet) > 1800 and np.mean(are_quiet) == pytest.approx(0.75, abs=0.01)


def test_predictions_cannot_be_drawn_for_and_say_what_they_support(recipe, tmp_path):
    corpus = mixsnr.build(recipe, tmp_path / "c")
    mixsnr.evaluate(corpus, {"x": "energy"}, split="all", save_scores=tmp_path / "s")
    results = mixsnr.evaluate(corpus, predictions=tmp_path / "s/x", max_false_alarms=5)
    assert "tuned on only 20 s, so" in str(results)
    assert "at least 36 min" in str(results)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["0"], "above 0"),
        (["inf"], "above 0"),
        (["5", "--threshold", "0.3"], "Leave out --threshold"),
        (["5", "--protocol", "random-frames"], "counts no events"),
        (["5", "--split", "all"], "validation split"),
    ],
)
def test_what_cannot_be_tuned_is_refused(tiny_corpus, refused, words, named):
    assert named in refused("eval", tiny_corpus.path, "-d", "energy", "--max-false-alarms", *words)


@pytest.mark.parametrize(
    "options", [{"protocol": "blocks"}, {"per_class": True}, {"train_snr": "matched"}]
)
def test_it_goes_with_other_options(recipe, options):
    results = mixsnr.evaluate(recipe, "energy", max_false_alarms=900, **options)
    assert results.info["detectors"][0]["threshold_from"] == "tuned"
    assert results.pooled["false_alarms_per_hour"].max() < 1800
