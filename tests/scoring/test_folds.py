"""Which parts each protocol gives to training, tuning and scoring, on bare manifests."""

from pathlib import Path

import numpy as np
import pytest

import mixsnr
from mixsnr.audio.api import FrameGrid
from mixsnr.corpus.api import CorpusData, Description, Manifests, MixtureRow, SourceRow
from mixsnr.options import EvalOptions
from mixsnr.scoring.corpus_view import CorpusView, Setting
from mixsnr.scoring.protocols import make_folds, scored_scenes, training_plan


def view(groups, splits=None):
    """A recording of ten frames for each letter of `groups`, called 0, 1, 2 and so on."""
    manifests = Manifests([], [], [], [])
    for index, (group, split) in enumerate(
        zip(groups, splits or ["test"] * len(groups), strict=True)
    ):
        name = str(index)
        manifests.mixtures.append(MixtureRow(name, name, split, 0, 1, 1, 0, 1000, "", ""))
        manifests.sources.append(
            SourceRow(name, "", "", group, split, name, "", "", "recording", None, None)
        )
    about = Description(FrameGrid(1000, 0.1, 0.1), ("cough",), None)
    return CorpusView(CorpusData(Path("c"), about, manifests))


def folds_of(scored, protocol, training=None, **options):
    options = EvalOptions(protocol=protocol, **options)
    return make_folds(scored, training or scored, scored_scenes(scored.corpus, options), options)


def names(folds):
    """Each fold as "training|validation|test"."""
    return [
        "|".join("".join(part.scene for part in parts) for parts in (f.train, f.validation, f.test))
        for f in folds
    ]


def test_the_default_protocol():
    whole = view("abc", ["train", "validation", "test"])
    assert names(folds_of(whole, "disjoint")) == ["0|1|2"]
    assert names(folds_of(whole, "disjoint", split="validation")) == ["0||1"]
    assert names(folds_of(whole, "disjoint", view("abc", ["x", "validation", "train"]))) == [
        "2|1|2"
    ]
    assert names(folds_of(whole, "disjoint", view("abc", ["x", "validation", "y"]))) == ["02|1|2"]
    with pytest.raises(mixsnr.InputError, match="no split 'tset'"):
        folds_of(whole, "disjoint", split="tset")
    assert names(folds_of(whole, "disjoint", threshold="tune")) == ["0|1|2"]
    with pytest.raises(mixsnr.InputError, match="tuning needs a validation split"):
        folds_of(whole, "disjoint", split="validation", threshold="tune")


def test_groups_stay_whole_and_the_largest_are_placed_first():
    assert names(folds_of(view("abbc"), "leave-one-group-out")) == ["123||0", "03||12", "012||3"]
    assert names(folds_of(view("abcc"), "k-fold", folds=2)) == ["01||23", "23||01"]
    assert names(folds_of(view("abc"), "k-fold", folds=3, threshold="tune")) == [
        "2|1|0",
        "0|2|1",
        "1|0|2",
    ]
    assert names(folds_of(view("abcd", "xxyy"), "k-fold", folds=2)) == ["23||01", "01||23"]
    assert len(folds_of(view("abcdefg"), "k-fold")) == 5


@pytest.mark.filterwarnings("error")
def test_too_few_or_uneven_folds_are_said():
    assert len(folds_of(view("aab"), "k-fold", folds=2)) == len(
        folds_of(view("ab"), "leave-one-group-out")
    )
    assert len(folds_of(view("aaaabb"), "k-fold", folds=2)) == 2
    for groups, count in (("abcd", None), ("aaab", 2), ("aaabbc", 3)):
        with pytest.warns(mixsnr.MixsnrWarning, match="allow only"):
            folds_of(view(groups), "k-fold", folds=count)
    for groups, count in (("aa", None), ("abb", 3)):
        with pytest.raises(mixsnr.InputError, match=f"too few.* {count or 'two or more'} f"):
            folds_of(view(groups), "k-fold", folds=count)


def test_blocks_are_fifths_and_random_frames_are_60_30_10():
    tests = [fold.test[0].frames for fold in folds_of(view("a"), "blocks")]
    assert tests == [slice(start, start + 2) for start in range(0, 10, 2)]
    (fold,) = folds_of(view("abc"), "random-frames", seed=2**32 + 7)
    ranks = np.random.RandomState(7).permutation(30).reshape(3, 10)
    for parts, low, high in ((fold.train, 0, 18), (fold.test, 18, 27), (fold.validation, 27, 30)):
        drawn = [rank for part in parts for rank in ranks[int(part.scene), part.frames]]
        assert sorted(drawn) == list(range(low, high))


def test_which_mixtures_each_model_learns_from():
    dry_0, dry_6, far_0, far_6 = settings = [Setting(c, s) for c in ("dry", "far") for s in (0, 6)]

    def plan(known=settings, **options):
        return training_plan(settings, known, EvalOptions(**options))

    assert plan() == [(settings, settings)]
    assert plan(train_condition=("far",)) == [([far_0, far_6], settings)]
    assert plan(train_snr=[6]) == [([dry_6, far_6], settings)]
    assert plan(train_snr="matched", train_condition=("dry",)) == [
        ([dry_0], [dry_0, far_0]),
        ([dry_6], [dry_6, far_6]),
    ]
    for options, message in (
        ({"train_snr": [3]}, r"at 3 dB \(SNRs: 0, 6\)"),
        ({"train_snr": [3], "known": [Setting("", None)]}, "none are set"),
        ({"train_condition": ("fra",)}, "no 'fra'.*far"),
        ({"train_condition": ("far",), "known": [Setting("", 0)]}, "It has none"),
    ):
        with pytest.raises(mixsnr.InputError, match=message):
            plan(**options)
