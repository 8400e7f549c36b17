"""Which audio each protocol gives a detector for training, tuning and scoring."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from support import RATE, noise, notes_of, write, write_recipe

import mixsnr


@pytest.fixture
def recorded(tmp_path):
    """Import a recording of 2 s for each letter of `groups`. They are called 0, 1, 2 and so on."""
    numbers = itertools.count()

    def make(groups, splits=None):
        folder = tmp_path / str(number := next(numbers))
        for index, group in enumerate(groups):
            path = write(folder / f"in/{group}{number}/{index}.wav", noise(2, [number, index]))
            path.with_suffix(".txt").write_text("0.2\t0.6\tcough\n", encoding="utf-8")
        corpus = mixsnr.import_recordings(folder / "in", folder / "c", frames=(0.1, 0.1))
        if splits:
            path = corpus.path / "manifests/mixtures.csv"
            pd.read_csv(path, dtype=str).assign(split=list(splits)).to_csv(path, index=False)
        with warnings.catch_warnings(action="ignore"):
            return mixsnr.open_corpus(corpus.path)

    return make


def spy_on(corpus, name=lambda example: example.scene[-1], **options):
    """Return, for each model, the names of what it was trained on, was offered and then ran on."""
    corpora, models = [corpus, options.get("train_on") or []], []
    names = {example.audio.tobytes(): name(example) for each in corpora for example in each}

    class Spy:
        def fit(self, examples, validation):
            models.append([list(map(name, examples)), list(map(name, validation)), []])

        def detect(self, audio, sample_rate):
            models[-1][2].append(names.get(audio.tobytes(), audio))
            return []

    return models, mixsnr.evaluate(corpus, Spy, **options)


def folds_of(corpus, protocol, **options):
    """Return each fold as "training|validation|test". Tuning runs on the validation first."""
    folds = []
    for train, validation, run in spy_on(corpus, protocol=protocol, **options)[0]:
        tuned = validation if "threshold" in options else []
        assert run[: len(tuned)] == tuned
        folds.append("|".join(map("".join, (train, validation, run[len(tuned) :]))))
    return folds


def test_the_default_protocol(recorded):
    whole = recorded("abc", ["train", "validation", "test"])
    assert folds_of(whole, "disjoint") == ["0|1|2"]
    assert folds_of(whole, "disjoint", split="validation") == ["0||1"]
    for splits, fold in (
        (["x", "validation", "train"], "2|1|2"),
        (["x", "validation", "y"], "02|1|2"),
    ):
        assert folds_of(whole, "disjoint", train_on=recorded("abc", splits)) == [fold]
    with pytest.raises(mixsnr.InputError, match="no split 'tset'"):
        folds_of(whole, "disjoint", split="tset")
    assert folds_of(whole, "disjoint", threshold="tune") == ["0|1|2"]
    with pytest.raises(mixsnr.InputError, match="tuning needs a validation split"):
        folds_of(whole, "disjoint", split="validation", threshold="tune")


def test_groups_stay_whole_and_the_largest_are_placed_first(recorded):
    assert folds_of(recorded("abbc"), "leave-one-group-out") == ["123||0", "03||12", "012||3"]
    assert folds_of(recorded("abcc"), "k-fold", folds=2) == ["01||23", "23||01"]
    tuned = folds_of(recorded("abc"), "k-fold", folds=3, threshold="tune")
    assert tuned == ["2|1|0", "0|2|1", "1|0|2"]
    assert folds_of(recorded("abcd", "xxyy"), "k-fold", folds=2) == ["23||01", "01||23"]
    assert len(folds_of(recorded("abcdefg"), "k-fold")) == 5


@pytest.mark.parametrize(
    ("groups", "options", "count", "said"),
    [
        ("aab", {"folds": 2}, 2, ""),
        ("ab", {"protocol": "leave-one-group-out"}, 2, ""),
        ("aaaabb", {"folds": 2}, 2, ""),
        ("abcd", {}, 4, "There are 4 folds and not 5"),
        ("aaab", {"folds": 2}, 2, "the folds are uneven"),
        ("aaabbc", {"folds": 3}, 3, "the folds are uneven"),
    ],
)
def test_few_or_uneven_folds_are_said(recorded, capsys, groups, options, count, said):
    models, results = spy_on(recorded(groups), **{"protocol": "k-fold"} | options)
    assert len(models) == count
    lines = [*capsys.readouterr().err.splitlines(), *notes_of(results)]
    assert "".join(line.split(",")[0] for line in lines if "folds" in line) == said


def test_too_few_groups_for_the_folds_are_refused(recorded):
    for groups, count in (("aa", None), ("abb", 3)):
        with pytest.raises(mixsnr.InputError, match=f"too few for {count or 2} folds"):
            folds_of(recorded(groups), "k-fold", folds=count)
    with pytest.raises(mixsnr.InputError, match="--folds 3 or more"):
        folds_of(recorded("abc"), "k-fold", folds=2, threshold="tune")


def test_blocks_are_fifths(recorded):
    corpus = recorded("a")
    models, _ = spy_on(corpus, protocol="blocks")
    assert np.array_equal([run for *_, (run,) in models], corpus[0].audio.reshape(5, 2 * RATE // 5))


def test_random_frames_are_60_30_10(recorded):
    corpus, given = recorded("abc"), []
    ranks = np.random.RandomState(7).permutation(60).reshape(3, 20, 1)
    rank_of = {example.audio.tobytes(): own for example, own in zip(corpus, ranks, strict=True)}

    class Spy:
        hop_s = length_s = 0.1

        def features(self, audio, sample_rate):
            return rank_of[audio.tobytes()]

        def fit_frames(self, features, targets):
            given.append(sorted(features[:, 0]))

        def score_frames(self, features):
            given.append(sorted(features[:, 0]))
            return features[:, 0] / 60

        def detect(self, audio, sample_rate):
            raise AssertionError("random-frames scores features")

    mixsnr.evaluate(corpus, Spy, protocol="random-frames", seed=2**32 + 7, threshold="tune")
    assert given == [list(range(36)), list(range(54, 60)), list(range(36, 54))]


def test_which_mixtures_each_model_learns_from(clips, recorded):
    top = "snr_db = [0, 6]\nsplits = { train = 0.5, test = 0.5 }"
    recipe = write_recipe(clips, top=f"{top}\n[conditions.dry]\n[conditions.far]\nlowpass_hz = 900")
    corpus, every = mixsnr.build(recipe, clips / "c"), ["dry0", "dry6", "far0", "far6"]

    def plan(**options):
        models, _ = spy_on(corpus, lambda e: f"{e.condition}{e.snr_db:g}", **options)
        return [(train, run) for train, _, run in models]

    assert plan() == [(every, every)]
    assert plan(train_condition="far") == [(["far0", "far6"], every)]
    assert plan(train_snr=[6]) == [(["dry6", "far6"], every)]
    assert plan(train_snr="matched", train_condition="dry") == [
        (["dry0"], ["dry0", "far0"]),
        (["dry6"], ["dry6", "far6"]),
    ]
    imported = recorded("a")
    for options, message in (
        ({"train_snr": [3]}, r"at 3 dB \(SNRs: 0, 6\)"),
        ({"train_snr": [3], "train_on": imported}, "none are set"),
        ({"train_condition": "fra"}, "no condition 'fra'.*far"),
        ({"train_condition": "far", "train_on": imported}, "It has none"),
    ):
        with pytest.raises(mixsnr.InputError, match=message):
            plan(**options)
