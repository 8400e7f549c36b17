"""Scenes in which nothing happens, and scripts in a drawn order."""

import math

import numpy as np
import pytest
from support import db, manifest, write_recipe

import mixsnr

QUIET = 'name = "quiet"\ncount = {}\nduration_s = 2\nevents = []'
BUSY = 'name = "s"\ncount = 4\nevents = ["cough", "speech"]'
REUSE = {"events": "reuse = true", "backgrounds": "reuse = true"}


def every_second(audio, sample_rate):
    """Detects 0.25 s from 0.5 s on, and the same a second later."""
    return [(0.5, 0.75), (1.5, 1.75)]


def test_the_background_has_the_level_that_it_has_under_events(clips, cli):
    top = "snr_db = [-6, 15, inf]\nlevel_dbfs = -30"
    corpus = mixsnr.build(write_recipe(clips, top=top, scenes=QUIET.format(2)), clips / "c")
    for example in corpus:
        power = np.mean(example.audio.astype(float) ** 2)
        if example.snr_db < math.inf:
            assert db(power) == pytest.approx(-30 - example.snr_db, abs=0.01)
        else:
            assert power == 0
        assert not example.events and example.samples == 16000
    assert {row["measured_snr_db"] for row in manifest(corpus.path, "mixtures")} == {""}
    assert "In 6 mixtures with no target" in cli("verify", corpus.path).out


def test_adding_quiet_scenes_gives_each_split_its_share_and_moves_no_event(clips):
    top = "splits = { train = 0.5, test = 0.5 }"
    before = mixsnr.build(write_recipe(clips, top=top, scenes=BUSY, **REUSE), clips / "a")
    scenes = f"{QUIET.format(3)}\n[[scenes]]\n{BUSY}"
    after = mixsnr.build(write_recipe(clips, top=top, scenes=scenes, **REUSE), clips / "b")
    columns = ["scene", "source", "onset_sample"]
    assert after.events[columns].equals(before.events[columns])
    assert set(after.mixtures.query("scene.str.startswith('quiet')")["split"]) == {"train", "test"}


def test_the_stream_draws_them_in_proportion_to_their_count(clips):
    scenes = f"{QUIET.format(12)}\n[[scenes]]\n{BUSY}"
    recipe = write_recipe(clips, top="splits = { train = 1 }", scenes=scenes, **REUSE)
    quiet = [e for e in mixsnr.stream(recipe, duration_s=3, snr_db=6).take(400) if not e.events]
    assert len(quiet) / 400 == pytest.approx(0.75, abs=0.06)
    assert quiet[0].samples == 24000
    assert db(np.mean(quiet[0].audio ** 2)) == pytest.approx(-32, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*(holds|hold) no")
@pytest.mark.parametrize(
    "options",
    [{}, {"per_class": True}, {"seeds": 2}, {"conditions": {"dry": {}, "cut": {"clip_db": 6}}}],
    ids=lambda options: "".join(options),
)
def test_with_no_target_false_alarms_stand_in_for_sen_and_mcc(clips, options):
    """The recipe has no [events] either."""
    options = dict(options)
    recipe = {
        "sample_rate": 8000,
        "snr_db": [0, 6],
        "backgrounds": {"source": clips / "backgrounds"},
        "scenes": [{"count": 3, "duration_s": 2, "events": []}],
        "conditions": options.pop("conditions", {}),
    }
    results = mixsnr.evaluate(recipe, [every_second, "energy"], **options)
    assert results.pooled["false_alarms_per_hour"].iloc[0] == pytest.approx(3600)
    for text in (str(results), results.to_markdown(), results.to_latex()):
        text = " ".join(text.split())
        assert "3,600" in text and "so there is no SEN or MCC" in text
        assert text.count("SEN") == text.count("MCC") == 1


def test_of_two_detectors_neither_is_bold_for_its_false_alarms_alone(clips):
    recipe = write_recipe(clips, scenes=QUIET.format(2))
    with pytest.warns(mixsnr.MixsnrWarning):
        results = mixsnr.evaluate(recipe, [every_second, lambda audio, rate: [(0.5, 0.75)]])
    assert "| 1,800 |" in results.to_markdown() and "**" not in results.to_markdown()


def test_shuffle_draws_the_order_of_the_entries_and_keeps_each_together(clips):
    script = 'count = 30\nevents = [{ label = "cough", count = 2 }, "speech"]\nshuffle = '
    orders = {}
    for shuffle in ("true", "false"):
        recipe = write_recipe(clips, top="snr_db = 0", scenes=script + shuffle, **REUSE)
        events = mixsnr.build(recipe, clips / shuffle).events
        orders[shuffle] = set(events.groupby("scene")["label"].agg(" ".join))
    assert orders["false"] == {"cough cough speech"}
    assert orders["true"] == {"cough cough speech", "speech cough cough"}


@pytest.mark.parametrize(
    ("scenes", "message"),
    [
        ("duration_s = 5\nshuffle = true", "shuffle draws the order"),
        ('events = []\nduration_s = 5\ndraw = "cough"', "nothing to draw"),
        ("events = []\nduration_s = 0", "above 0"),
        ('events = [{ label = "cough", count = [0, 2] }]', "the SNR needs one"),
    ],
)
def test_a_scene_that_is_neither_kind_is_refused(clips, refused, scenes, message):
    assert message in refused("build", write_recipe(clips, scenes=scenes), "-o", clips / "c")
