"""Conditions as a second axis, and the stream that `fit` is offered."""

import numpy as np
import pytest
from support import noise, oracle, write, write_recipe

import mixsnr

TOP = """splits = { train = 0.5, test = 0.5 }
conditions = { dry = {}, pocket = { lowpass_hz = 1000 } }"""


@pytest.fixture
def corpus(clips):
    recipe = write_recipe(clips, top=TOP, scenes='count = 6\nevents = ["cough", "speech"]')
    return mixsnr.build(recipe, clips / "c")


def test_each_condition_is_set_against_the_first(corpus):
    # Perfect when dry. In the pocket, perfect at 15 dB and silent at -6 dB.
    detect = oracle(corpus, lambda e: e.targets & (e.condition == "dry" or e.snr_db == 15))
    results = mixsnr.evaluate(corpus, detect)
    assert results.table[["condition", "snr_db", "sen"]].values.tolist() == [
        ["dry", -6, 1],
        ["dry", 15, 1],
        ["pocket", -6, 0],
        ["pocket", 15, 1],
    ]
    pocket = results.conditions.query("condition == 'pocket'")
    assert pocket["snr_db"].tolist() == [-6, 15, "all"]
    for end in ("", "_low", "_high"):
        assert pocket[f"sen_diff{end}"].tolist() == pytest.approx([-1, 0, -0.5])
    assert results.pooled[["sen", "mean_mcc"]].values[0] == pytest.approx([0.75, 0.75])


def learner(log):
    class Learner:
        def fit(self, examples, stream):
            drawn = stream and [stream(duration_s=3)[index] for index in range(6)]
            log.append((list(examples), drawn))

        def detect(self, audio, sample_rate):
            return []

    return Learner


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [({"dry", "pocket"}, {-6, 15})]),
        ({"train_condition": "pocket", "train_snr": [15]}, [({"pocket"}, {15})]),
        ({"train_condition": ["dry"], "train_snr": "matched"}, [({"dry"}, {-6}), ({"dry"}, {15})]),
    ],
)
def test_examples_and_stream_keep_to_what_may_be_learnt(corpus, options, expected):
    results = mixsnr.evaluate(corpus, learner(log := []), **options)
    tested = {name for example in corpus.split("test") for name in example.sources}
    for (examples, drawn), (conditions, snrs_db) in zip(log, expected, strict=True):
        assert ({e.condition for e in examples}, {e.snr_db for e in examples}) == (
            conditions,
            snrs_db,
        )
        assert {e.condition for e in drawn} <= conditions
        assert all(min(snrs_db) <= e.snr_db <= max(snrs_db) for e in drawn)
        assert not tested & {name for example in drawn for name in example.sources}
    assert not results.pooled["leaky"][0]


def test_cross_validation_offers_no_stream_and_an_unknown_condition_is_refused(corpus):
    mixsnr.evaluate(corpus, learner(log := []), protocol="k-fold", folds=2)
    assert [drawn for _, drawn in log] == [None, None]
    with pytest.raises(mixsnr.InputError, match="Did you mean 'pocket'"):
        mixsnr.evaluate(corpus, learner([]), train_condition="poket")


def test_all_that_a_stream_can_draw_is_on_the_record(clips):
    recipe = write_recipe(clips, top="splits = { train = 0.5, test = 0.5 }")
    corpus = mixsnr.build(recipe, clips / "c")
    names = {use.name for use in mixsnr.stream(corpus, split="train").source_uses()}
    undrawn = min(name for name in names - set(corpus.sources["source"]) if "cough" in name)
    (clips / "e.csv").write_text(f"path,label\nevents/{undrawn},cough\n", encoding="utf-8")
    write(clips / "other/hum/x.wav", noise(3, 999))
    recipe = write_recipe(
        clips,
        events='source = "e.csv"',
        backgrounds='source = "other"',
        scenes='events = ["cough"]',
        name="o.toml",
    )

    class Without(learner([])):
        def fit(self, examples, stream):
            pass

    results = mixsnr.evaluate(recipe, [learner([]), Without], train_on=corpus, split="all")
    assert results.pooled["leaky"].tolist() == [1, 0]


def test_a_shared_room_widens_only_the_intervals_of_its_condition(clips):
    for index in range(3):
        tail = noise(0.05, index) * np.exp(-np.arange(400) / 60)
        write(clips / f"rooms/r{index}.wav", np.r_[0.9, tail], subtype="FLOAT")
    top = 'snr_db = 0\nconditions = { dry = {}, room = { room = { source = "rooms" } } }'
    recipe = write_recipe(clips, top=top, scenes='count = 8\nevents = ["cough"]')
    corpus = mixsnr.build(recipe, clips / "c")
    detect = oracle(corpus, lambda e: e.targets & ("r0.wav" not in " ".join(e.sources)))
    dry, room = mixsnr.evaluate(corpus, detect, split="all").table.to_dict("records")
    assert dry["sen"] == room["sen"] and room["sen_low"] < dry["sen_low"] - 0.05
