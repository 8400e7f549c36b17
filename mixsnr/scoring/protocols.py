"""Which scenes train, tune and test a detector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mixsnr.corpus.api import CorpusData, CorpusKind
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.api import in_split_order, linked_groups
from mixsnr.scoring.corpus_view import CorpusView, Part, Setting

_BLOCKS = 5
_TRAIN_SHARE, _TEST_SHARE = 0.6, 0.3
_DEFAULT_FOLDS = 5
_HELD_OUT_EVERY = 5


@dataclass(frozen=True)
class Fold:
    train: list[Part]
    validation: list[Part]
    test: list[Part]
    ranks: dict[str, np.ndarray] | None = None
    """For random frames: each frame's place in the draw, so that training can take fewer."""
    train_splits: Sequence[str] = ()
    """The splits that it trains on whole, whose sources a stream may therefore draw from."""
    has_validation_split: bool = False
    shares_training: bool = False
    """Whether a detector that does not learn may tune on the training parts as well."""


def scenes_in(corpus: CorpusData, split: str) -> list[str]:
    mixtures = corpus.manifests.mixtures_of
    return [scene for scene, (row, *_) in mixtures.items() if split in ("all", row.split)]


def scored_scenes(corpus: CorpusData, options: EvalOptions) -> list[str]:
    split = corpus.split_called(options.scored_split)
    scenes = scenes_in(corpus, split)
    if not scenes and split in corpus.description.withheld:
        raise InputError(
            f"{corpus.path}: this challenge keeps the labels of its {split} split. Its README.md "
            "says how to score yourself, and how to submit."
        )
    if not scenes:
        known = [*in_split_order(row.split for row in corpus.manifests.mixtures), "all"]
        raise InputError(
            f"{corpus.path}: has no split {split!r} to score. Name one with --split, or use "
            f"--protocol k-fold. {suggestion(split, known)}"
        )
    return scenes


def make_folds(
    scored: CorpusView, training: CorpusView, scenes: list[str], options: EvalOptions
) -> list[Fold]:
    """Training and validation parts belong to `training`, which is usually `scored` itself."""
    match options.protocol:
        case Protocol.DISJOINT:
            return [_own_splits(scored.corpus, training.corpus, scenes, options)]
        case Protocol.RANDOM_FRAMES:
            return [_random_frames(scored, scenes, options.seed)]
        case Protocol.BLOCKS:
            counts = {scene: scored.frame_count(scene) for scene in scenes}
            pieces = [
                [Part(s, slice(n * i // _BLOCKS, n * j // _BLOCKS)) for s, n in counts.items()]
                for i, j in pairwise(range(_BLOCKS + 1))
            ]
        case Protocol.K_FOLD | Protocol.LEAVE_ONE_GROUP_OUT:
            pieces = [list(map(Part, s)) for s in _separable(scored.corpus, scenes, options)]
    folds = []
    for index, test in enumerate(pieces):
        held = (index + 1) % len(pieces) if options.tunes else None
        train = [part for i, piece in enumerate(pieces) if i not in (index, held) for part in piece]
        validation = [] if held is None else pieces[held]
        needs_time = options.max_false_alarms is not None
        folds.append(Fold(train, validation, test, shares_training=needs_time))
    return folds


def _own_splits(
    corpus: CorpusData, training: CorpusData, scenes: list[str], options: EvalOptions
) -> Fold:
    test, splits = list(map(Part, scenes)), ["train"] if scenes_in(training, "train") else []
    if training is not corpus:
        fold = fold_for_training(training, splits, tunes=options.tunes)
        return replace(fold, test=test)
    validation = scenes_in(corpus, "validation")
    validation = [] if set(validation) & set(scenes) else validation
    if options.tunes and not validation:
        raise _no_validation(corpus)
    train = list(map(Part, scenes_in(corpus, "train")))
    return Fold(
        train, list(map(Part, validation)), test, train_splits=splits, has_validation_split=True
    )


def fold_for_training(corpus: CorpusData, splits: Sequence[str], *, tunes: bool) -> Fold:
    """For a corpus that is not scored. Without `splits`, it trains on all but the validation."""
    validation = [] if "validation" in splits else scenes_in(corpus, "validation")
    train = [scene for split in splits for scene in scenes_in(corpus, split)]
    train = train or [scene for scene in scenes_in(corpus, "all") if scene not in validation]
    if validation or not tunes:
        train_parts, validation_parts = list(map(Part, train)), list(map(Part, validation))
        return Fold(
            train_parts, validation_parts, [], train_splits=splits, has_validation_split=True
        )
    if corpus.description.kind is not CorpusKind.IMPORTED:
        raise _no_validation(corpus)
    groups = linked_groups({scene: corpus.leakage_keys(scene) for scene in train})
    held = [scene for group in groups[::_HELD_OUT_EVERY] for scene in group]
    is_held = set(held)
    kept = [scene for scene in train if scene not in is_held]
    return Fold(list(map(Part, kept)), list(map(Part, held)), [], shares_training=True)


def _no_validation(corpus: CorpusData) -> InputError:
    if corpus.description.kind is CorpusKind.IMPORTED:
        return InputError(
            f"{corpus.path}: tuning needs a validation split, and imported recordings have none. "
            "Add --protocol k-fold to tune each on the others, or --train-on CORPUS to tune on "
            "another corpus. To tune a saved detector on all of them, use `mixsnr train`."
        )
    return InputError(
        f"{corpus.path}: tuning needs a validation split that is not being scored. "
        "Add one to the recipe's [splits], or give a fixed --threshold."
    )


def _random_frames(view: CorpusView, scenes: list[str], seed: int) -> Fold:
    """The Hu-moments paper's 60/30/10. All SNRs share it, so training on several leaks no more."""
    ends = np.cumsum(list(map(view.frame_count, scenes)))
    order = np.random.RandomState(seed % 2**32).permutation(ends[-1])
    ranks = dict(zip(scenes, np.split(order, ends[:-1]), strict=True))
    bounds = [round(s * ends[-1]) for s in (0, _TRAIN_SHARE, _TRAIN_SHARE + _TEST_SHARE, 1)]
    train, test, validation = (
        [Part(s, np.flatnonzero((low <= own) & (own < high))) for s, own in ranks.items()]
        for low, high in pairwise(bounds)
    )
    return Fold(train, validation, test, ranks)


def _separable(corpus: CorpusData, scenes: list[str], options: EvalOptions) -> list[list[str]]:
    """Sets of scenes that share no source, group or audio with one another."""
    groups = linked_groups({scene: corpus.leakage_keys(scene) for scene in scenes})
    if len(groups) < (options.folds or 2):
        remedy = (
            "Build it with one split for each fold: [splits] with fold1 = 0.2, fold2 = 0.2 and "
            "so on."
        )
        if corpus.description.kind is CorpusKind.IMPORTED:
            remedy = "If its groups are not speakers, import it with --no-group-by-folder."
        raise InputError(
            f"{corpus.path}: shared sources link its scenes into {plural(len(groups), 'set')}, "
            f"too few for {options.protocol} with {options.folds or 'two or more'} folds. {remedy}"
        )
    if options.protocol is Protocol.LEAVE_ONE_GROUP_OUT:
        return groups
    count = options.folds or min(_DEFAULT_FOLDS, len(groups))
    splits = {scene: corpus.manifests.mixtures_of[scene][0].split for scene in scenes}
    by_split = linked_groups(
        {scene: [splits[scene], *corpus.leakage_keys(scene)] for scene in scenes}
    )
    if len(by_split) == count:
        groups = by_split
    folds: list[list[str]] = [[] for _ in range(count)]
    for group in sorted(groups, key=len, reverse=True):
        min(folds, key=len).extend(group)
    sizes = sorted(map(len, folds))
    if count < (options.folds or _DEFAULT_FOLDS) or sizes[-1] > 2 * sizes[0]:
        warn(
            f"shared sources allow only {count} folds of {listing(sizes)} scenes. For even folds, "
            "build the corpus with one split for each."
        )
    return folds


def training_plan(
    scored: list[Setting], known: list[Setting], options: EvalOptions
) -> list[tuple[list[Setting], list[Setting]]]:
    """For each model to train: the settings that it learns from, and those that it is scored on."""

    conditions = {setting.condition for setting in known} - {""}
    for name in options.train_condition:
        if name not in conditions:
            advice = suggestion(name, conditions) if conditions else "It has none: leave this out."
            raise InputError(f"--train-condition: the training corpus has no {name!r}. {advice}")
    known = [v for v in known if v.condition in (options.train_condition or [v.condition])]

    def at(*snrs_db: float | None) -> list[Setting]:
        have = dict.fromkeys(setting.snr_db for setting in known)
        for snr_db in snrs_db:
            if snr_db not in have:
                shown = ", ".join(f"{value:g}" for value in have if value is not None)
                raise InputError(
                    "--train-snr: there are no training mixtures at "
                    f"{math.nan if snr_db is None else snr_db:g} dB (SNRs: "
                    f"{shown or 'none are set'}). Choose among them, or use 'all'."
                )
        return [setting for setting in known if setting.snr_db in snrs_db]

    if options.train_snrs == "all":
        return [(known, scored)]
    if options.train_snrs == "matched":
        snrs_db = dict.fromkeys(setting.snr_db for setting in scored)
        return [(at(snr_db), [v for v in scored if v.snr_db == snr_db]) for snr_db in snrs_db]
    return [(at(*map(float, options.train_snrs)), scored)]
