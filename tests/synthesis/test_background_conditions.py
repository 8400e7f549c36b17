"""A condition that sets a background puts the same foreground under each noise."""

import re

import numpy as np
import pytest
import soundfile as sf
from support import (
    RATE,
    SECRET_SEED,
    db,
    label_mask,
    manifest,
    noise,
    three_kinds,
    tone,
    write,
)

import mixsnr

HZ = {"fan": 500, "whine": 2000}
NOISES = {name: {"background": name} for name in HZ}
HALVES = {"train": 0.5, "test": 0.5}


@pytest.fixture
def recipes(tmp_path):
    """Beside `hum`, which is white, the backgrounds are tones whose pitch tells the file."""
    for label, hz in HZ.items():
        for index in range(4):
            audio = tone(4, hz + 20 * index) + noise(4, index, level=0.001)
            write(tmp_path / f"backgrounds/{label}/{label}-{'abcd'[index]}.wav", audio)
    return three_kinds(tmp_path, snr_db=[0, 10], splits=HALVES, conditions=NOISES)


def heard(audio):
    """The name of the background whose tone is the loudest in some audio."""
    hz = round(np.abs(np.fft.rfft(audio, 4 * RATE)).argmax() / 4 / 20) * 20
    label = min(HZ, key=lambda name: abs(HZ[name] - hz))
    return f"{label}/{label}-{'abcd'[(hz - HZ[label]) // 20]}.wav"


def by_name(corpus):
    return dict(zip(corpus.mixtures["mixture"], corpus.mixtures["sha256"], strict=True))


@pytest.mark.parametrize("kind", ["clips", "whole"])
def test_each_mixture_has_the_same_foreground_and_the_noise_that_is_listed(recipes, tmp_path, kind):
    corpus = mixsnr.build(recipes[kind], tmp_path / "c", stems=True)
    layers = corpus.backgrounds.set_index(["scene", "condition"])["source"]
    assert layers.index.is_unique
    events, splits = manifest(corpus.path, "events"), {}
    for example, row in zip(corpus, corpus.mixtures.itertuples(), strict=True):
        clean = sf.read(corpus.path / row.foreground.replace("whine", "fan"))[0] * row.scale
        rest = example.audio - clean
        source = heard(rest)
        assert source == layers[row.scene, row.condition] and source.startswith(row.condition)
        assert [name for name in example.sources if name.startswith(tuple(HZ))] == [source]
        assert splits.setdefault(source, row.split) == row.split
        own = [event for event in events if event["scene"] == row.scene]
        if (mask := label_mask(own, len(rest), ["cough"] if kind == "whole" else None)).any():
            snr_db = db(np.mean(clean[mask] ** 2), np.mean(rest**2))
            assert snr_db == pytest.approx(row.snr_db, abs=0.01)
    assert set(corpus.backgrounds["condition"]) == set(HZ)
    assert set(corpus.sources.query("kind == 'background'")["label"]) == set(HZ)
    assert mixsnr.verify(corpus).measured == len(corpus)
    assert mixsnr.rebuild(corpus, tmp_path / "again").fingerprint == corpus.fingerprint
    assert "background: whine" in (corpus.path / "README.md").read_text(encoding="utf-8")


def test_a_new_condition_moves_no_other_and_shares_the_noise_of_its_like(recipes, tmp_path):
    recipe = recipes["clips"] | {"splits": {"test": 1}, "conditions": {"own": {}} | NOISES}
    before = mixsnr.build(recipe, tmp_path / "a")
    recipe["conditions"] |= {
        "both": {"background": ["fan", "whine"]},
        "far": {"background": "FAN", "room": {"rt60_s": 0.3}, "clip_db": 3},
    }
    after = mixsnr.build(recipe, tmp_path / "b", stems=True)
    assert by_name(before).items() < by_name(after).items()
    assert before.plan_fingerprint != after.plan_fingerprint
    stems = {path.stem: path.read_bytes() for path in (after.path / "stems").iterdir()}
    assert stems["busy_001_far_background"] == stems["busy_001_fan_background"]
    assert stems["busy_001_far_foreground"] != stems["busy_001_fan_foreground"]
    conditions = after.backgrounds.query("scene == 'busy_001'")["condition"]
    assert conditions.tolist() == ["", "fan", "whine", "both", "both", "far"]
    assert mixsnr.verify(mixsnr.rebuild(after, tmp_path / "again")).worst_error_db < 0.01


def test_the_plan_knows_which_condition_has_which_noise(recipes, tmp_path):
    corpus = mixsnr.build(recipes["clips"], tmp_path / "c")
    path = corpus.path / "manifests/backgrounds.csv"
    swapped = {",fan\n": ",whine\n", ",whine\n": ",fan\n"}
    path.write_text(re.sub(",(fan|whine)\n", lambda found: swapped[found[0]], path.read_text()))
    with pytest.raises(mixsnr.InputError, match="changed after it was made"):
        mixsnr.verify(corpus)


def test_one_recording_of_each_noise_serves_all_splits_in_separate_stretches(recipes, tmp_path):
    for path in tmp_path.glob("backgrounds/*/*-[bcd].wav"):
        path.unlink()
    with pytest.raises(mixsnr.InputError, match='disjoint = "time"'):
        mixsnr.build(recipes["clips"], dry_run=True)
    recipes["clips"]["backgrounds"]["disjoint"] = "time"
    corpus = mixsnr.build(recipes["clips"], dry_run=True)
    layers = corpus.backgrounds.merge(corpus.mixtures[["scene", "split"]])
    assert ((layers["start_sample"] < 2 * RATE) == (layers["split"] == "train")).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_scene_that_takes_any_background_leaves_the_conditions_theirs(recipes, tmp_path, seed):
    scenes = [{"count": 4, "events": "cough"}]
    recipe = recipes["clips"] | {"seed": seed, "splits": {"test": 1}, "scenes": scenes}
    recipe |= {"backgrounds": {"source": tmp_path / "backgrounds"}}
    corpus = mixsnr.build(recipe | {"conditions": {"own": {}} | NOISES}, dry_run=True)
    assert corpus.backgrounds["condition"].tolist() == ["", "fan", "whine"] * 4


def test_the_plot_of_each_events_own_snr_names_its_noise(recipes, tmp_path):
    figure = mixsnr.plot(mixsnr.build(recipes["clips"], tmp_path / "c"), "event-snr")
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    assert "first condition, fan." in " ".join(text.get_text() for text in texts).replace("\n", " ")


@pytest.mark.parametrize("kind", ["clips", "whole"])
def test_a_stream_gives_each_example_the_noise_of_its_condition(recipes, tmp_path, kind):
    corpus = mixsnr.build(recipes[kind], tmp_path / "c")
    of_test = set(corpus.split("test").sources["source"])
    examples = mixsnr.stream(corpus, duration_s=1, snr_db=-20).take(12)
    for example in examples:
        source = heard(example.audio)
        assert source.startswith(example.condition) and source in set(example.sources) - of_test
    assert {example.condition for example in examples} == set(HZ)


def test_a_noise_that_a_detector_has_trained_on_is_a_leak(recipes, tmp_path):
    """The two corpora share nothing but the backgrounds of their second condition."""
    one_split = {"splits": {"train": 1}, "conditions": {"hum": {"background": "hum"}} | NOISES}
    training = mixsnr.build(recipes["clips"] | one_split, tmp_path / "c")
    write(tmp_path / "backgrounds/new/n.wav", noise(4, 999))
    for second, leaks in (("new", 0), ("whine", 1)):
        conditions = {"first": {"background": "new"}, "second": {"background": second}}
        scored = recipes["whole"] | {"splits": {"test": 1}, "conditions": conditions}
        results = mixsnr.evaluate(scored, "logmel-gbm[trees=1]", train_on=training)
        assert results.table["leaky"].max() == leaks


def test_a_challenge_keeps_the_conditions_and_names_no_file(recipes, tmp_path):
    conditions = {"low": {"background": "fan"}, "high": {"background": "whine"}}
    recipe = recipes["clips"] | {"seed": SECRET_SEED, "conditions": conditions}
    mixsnr.export(mixsnr.build(recipe, tmp_path / "c"), "challenge", tmp_path / "x")
    public = mixsnr.open_corpus(tmp_path / "x/public")
    assert public.description.background_conditions == ("low", "high")
    assert set(public.backgrounds["condition"]) == {"low", "high"}
    assert "whine" not in (public.path / "corpus.json").read_text(encoding="utf-8")
    assert "whine-" not in public.backgrounds.to_csv() + public.sources.to_csv()
    assert mixsnr.verify(public).mixtures == 8


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"conditions": {"a": {"background": "fam"}}}, "conditions.a.background: unknown label"),
        ({"conditions": {"a": {"background": []}}}, "conditions.a.background"),
        ({"backgrounds": None, "snr_db": "inf"}, "there are no [backgrounds]"),
        ({"scenes": [{"count": 2, "events": "cough", "background": "hum"}]}, "never be used"),
    ],
)
def test_a_background_that_cannot_be_used_is_refused(recipes, keys, said):
    with pytest.raises(mixsnr.InputError, match=re.escape(said)):
        mixsnr.build(recipes["clips"] | keys, dry_run=True)
