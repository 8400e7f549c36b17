"""Which audio trains, tunes and tests a detector. docs/reference/protocols.md has the protocols.

A protocol divides the scenes into folds. Each scene has one mixture at each setting, so a piece of
audio is named by a `Part` of a scene together with a `Setting`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.example import Example, excerpt
from mixsnr.corpus.folder import CorpusKind
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.provenance import SourceUse, TrainingAudio
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.groups import linked_groups
from mixsnr.recipe.model import in_split_order

_BLOCKS = 5
_TRAIN_SHARE, _TEST_SHARE = 0.6, 0.3
_DEFAULT_FOLDS = 5
_HELD_OUT_EVERY = 5


class Setting(NamedTuple):
    """A condition and an SNR, which tell the mixtures of a scene apart. Imports have neither."""

    condition: str
    snr_db: float | None

    @classmethod
    def of(cls, row: MixtureRow) -> "Setting":
        return cls(row.condition, None if math.isnan(row.snr_db) else row.snr_db)

    def columns(self) -> dict[str, Any]:
        snr_db = math.nan if self.snr_db is None else self.snr_db
        return {"condition": self.condition, "snr_db": snr_db}


@dataclass(frozen=True, eq=False)
class Part:
    """A whole scene, or some of its `frames`: a time block as a slice, or an array of indices."""

    scene: str
    frames: slice | np.ndarray | None = None

    @property
    def index(self) -> slice | np.ndarray:
        return slice(None) if self.frames is None else self.frames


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
    """Whether it tunes on the validation split, whose sources may give new scenes."""
    may_tune_on_train: bool = False
    """Whether a detector that does not learn may tune on the training parts as well."""


class TrainingSet(NamedTuple):
    """What one model is trained and tuned on: a fold of a corpus, at some of its settings."""

    corpus: Corpus
    fold: Fold
    settings: list[Setting]

    @property
    def snrs_db(self) -> list[float]:
        return sorted({setting.snr_db for setting in self.settings if setting.snr_db is not None})

    @property
    def audio(self) -> TrainingAudio:
        """Its corpus, SNRs and conditions, for captions."""
        return replace(TrainingAudio.of(self.settings), corpora=frozenset([self.corpus.name]))

    def examples(self, parts: list[Part]) -> list[Example]:
        return [example_of(self.corpus, part, each) for part in parts for each in self.settings]


def settings_of(corpus: Corpus) -> list[Setting]:
    """Return a corpus's settings, by condition and then by SNR. Every scene must have each once."""
    settings = list(dict.fromkeys(map(Setting.of, corpus.mixture_rows)))
    for scene in corpus.scenes.values():
        if not len(settings) == len(scene.mixtures) == len(set(map(Setting.of, scene.mixtures))):
            raise InputError(
                f"{corpus.path}: mixtures.csv does not list the scene {scene.name!r} once at each "
                "SNR and condition. Restore the manifests."
            )
    conditions = [setting.condition for setting in settings]
    return sorted(settings, key=lambda own: (conditions.index(own.condition), own.snr_db or 0))


def mixture_of(corpus: Corpus, scene: str, setting: Setting) -> MixtureRow:
    rows = (row for row in corpus.scenes[scene].mixtures if row.condition == setting.condition)
    return next(row for row in rows if setting.snr_db in (None, row.snr_db))


def example_of(corpus: Corpus, part: Part, setting: Setting) -> Example:
    """Return a part's audio. A time block ends where the next one's first frame begins."""
    whole, frames = corpus.example(mixture_of(corpus, part.scene, setting)), part.frames
    if not isinstance(frames, slice):
        return whole
    if frames.stop - frames.start < 4:
        raise InputError(f"{whole.mixture}: too short for time blocks. Use another protocol.")
    onsets, _ = corpus.description.grid.edges(frames.stop + 1, start=frames.start)
    is_last = frames.stop == frame_count(corpus, part.scene)
    return excerpt(whole, int(onsets[0]), whole.samples if is_last else int(onsets[-1]))


def frame_count(corpus: Corpus, scene: str) -> int:
    return corpus.description.grid.count(corpus.scenes[scene].samples)


def sources_in(corpus: Corpus, parts: Iterable[Part]) -> frozenset[SourceUse]:
    """Return the clips and recordings that were used in the scenes of these parts."""
    return frozenset(use for scene in {p.scene for p in parts} for use in corpus.source_uses(scene))


def splits_of(corpus: Corpus) -> list[str]:
    return in_split_order(scene.split for scene in corpus.scenes.values())


def scenes_in(corpus: Corpus, split: str) -> list[str]:
    return [scene.name for scene in corpus.scenes.values() if split in ("all", scene.split)]


def scored_scenes(corpus: Corpus, options: EvalOptions) -> list[str]:
    """Return the scenes of the split that is to be scored, which must have some."""
    split = corpus.split_called(options.scored_split)
    if scenes := scenes_in(corpus, split):
        return scenes
    if split in corpus.description.withheld:
        raise InputError(
            f"{corpus.path}: this challenge keeps the labels of its {split} split. Its README.md "
            "says how to score yourself, and how to submit."
        )
    raise InputError(
        f"{corpus.path}: has no split {split!r} to score. Name one with --split, or use "
        f"--protocol k-fold. {suggestion(split, [*splits_of(corpus), 'all'])}"
    )


def make_folds(
    corpus: Corpus, training: Corpus, scenes: list[str], options: EvalOptions
) -> list[Fold]:
    """Divide the scored scenes into folds. Without --train-on, `training` is `corpus` itself."""
    match options.protocol:
        case Protocol.DISJOINT:
            return [_by_splits(corpus, training, scenes, tunes=options.tunes)]
        case Protocol.RANDOM_FRAMES:
            return [_random_frames(corpus, scenes, options.seed)]
        case Protocol.BLOCKS:
            counts = {scene: frame_count(corpus, scene) for scene in scenes}
            pieces = [
                [Part(s, slice(n * i // _BLOCKS, n * j // _BLOCKS)) for s, n in counts.items()]
                for i, j in pairwise(range(_BLOCKS + 1))
            ]
        case Protocol.K_FOLD | Protocol.LEAVE_ONE_GROUP_OUT:
            pieces = [_whole(piece) for piece in _sharing_no_source(corpus, scenes, options)]
    folds, tunes_a_rate = [], options.max_false_alarms is not None
    for index, test in enumerate(pieces):
        held = (index + 1) % len(pieces) if options.tunes else None
        train = [part for i, piece in enumerate(pieces) if i not in (index, held) for part in piece]
        validation = [] if held is None else pieces[held]
        folds.append(Fold(train, validation, test, may_tune_on_train=tunes_a_rate))
    return folds


def _whole(scenes: Iterable[str]) -> list[Part]:
    return list(map(Part, scenes))


def _by_splits(corpus: Corpus, training: Corpus, scenes: list[str], *, tunes: bool) -> Fold:
    """Return the one fold of the disjoint protocol, which follows the corpus's splits."""
    splits = ["train"] if scenes_in(training, "train") else []
    if training is not corpus:
        return replace(fold_for_training(training, splits, tunes=tunes), test=_whole(scenes))
    train, validation = scenes_in(corpus, "train"), scenes_in(corpus, "validation")
    validation = [] if set(validation) & set(scenes) else validation
    if tunes and not validation:
        raise _no_validation(corpus)
    parts = _whole(train), _whole(validation), _whole(scenes)
    return Fold(*parts, train_splits=splits, has_validation_split=True)


def fold_for_training(corpus: Corpus, splits: Sequence[str], *, tunes: bool) -> Fold:
    """Return a fold with no test. Without `splits`, it trains on all but the validation split."""
    validation = [] if "validation" in splits else scenes_in(corpus, "validation")
    train = [scene for split in splits for scene in scenes_in(corpus, split)]
    train = train or [scene for scene in corpus.scenes if scene not in validation]
    if validation or not tunes:
        parts = _whole(train), _whole(validation)
        return Fold(*parts, [], train_splits=splits, has_validation_split=True)
    if corpus.description.kind is not CorpusKind.IMPORTED:
        raise _no_validation(corpus)
    groups = linked_groups({scene: corpus.leakage_keys(scene) for scene in train})
    held = dict.fromkeys(scene for group in groups[::_HELD_OUT_EVERY] for scene in group)
    kept = (scene for scene in train if scene not in held)
    return Fold(_whole(kept), _whole(held), [], may_tune_on_train=True)


def _no_validation(corpus: Corpus) -> InputError:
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


def _random_frames(corpus: Corpus, scenes: list[str], seed: int) -> Fold:
    """Divide the frames 60/30/10, as the Hu-moments paper does, in the same way at every SNR."""
    ends = np.cumsum([frame_count(corpus, scene) for scene in scenes])
    order = np.random.RandomState(seed % 2**32).permutation(ends[-1])
    ranks = dict(zip(scenes, np.split(order, ends[:-1]), strict=True))
    bounds = [round(s * ends[-1]) for s in (0, _TRAIN_SHARE, _TRAIN_SHARE + _TEST_SHARE, 1)]
    train, test, validation = (
        [Part(s, np.flatnonzero((low <= own) & (own < high))) for s, own in ranks.items()]
        for low, high in pairwise(bounds)
    )
    return Fold(train, validation, test, ranks)


def _sharing_no_source(corpus: Corpus, scenes: list[str], options: EvalOptions) -> list[list[str]]:
    """Divide scenes into sets that share no source, group or audio with one another."""
    keys = {scene: corpus.leakage_keys(scene) for scene in scenes}
    groups = linked_groups(keys)
    if len(groups) < (options.folds or 2):
        remedy = (
            "If its groups are not speakers, import it with --no-group-by-folder."
            if corpus.description.kind is CorpusKind.IMPORTED
            else "Build it with one split for each fold: [splits] with fold1 = 0.2, fold2 = 0.2 "
            "and so on."
        )
        raise InputError(
            f"{corpus.path}: shared sources link its scenes into {plural(len(groups), 'set')}, "
            f"too few for {options.protocol} with {options.folds or 'two or more'} folds. {remedy}"
        )
    if options.protocol is Protocol.LEAVE_ONE_GROUP_OUT:
        return groups
    folds: list[list[str]] = [[] for _ in range(options.folds or min(_DEFAULT_FOLDS, len(groups)))]
    by_split = linked_groups({s: [corpus.scenes[s].split, *keys[s]] for s in scenes})
    for group in sorted(by_split if len(by_split) == len(folds) else groups, key=len, reverse=True):
        min(folds, key=len).extend(group)
    sizes = sorted(map(len, folds))
    if len(folds) < (options.folds or _DEFAULT_FOLDS) or sizes[-1] > 2 * sizes[0]:
        warn(
            f"shared sources allow only {len(folds)} folds of {listing(sizes)} scenes. For even "
            "folds, build the corpus with one split for each."
        )
    return folds


def training_plan(
    scored: list[Setting], available: list[Setting], options: EvalOptions
) -> list[tuple[list[Setting], list[Setting]]]:
    """Return, for each model of a fold, the settings that it learns from and is scored on."""
    conditions = {setting.condition for setting in available} - {""}
    for name in options.train_condition:
        if name not in conditions:
            advice = suggestion(name, conditions) if conditions else "It has none: leave this out."
            raise InputError(f"--train-condition: the training corpus has no {name!r}. {advice}")
    if options.train_condition:
        available = [own for own in available if own.condition in options.train_condition]

    def at(*snrs_db: float | None) -> list[Setting]:
        known = dict.fromkeys(setting.snr_db for setting in available)
        if absent := [math.nan if own is None else own for own in snrs_db if own not in known]:
            shown = ", ".join(f"{snr_db:g}" for snr_db in known if snr_db is not None)
            raise InputError(
                f"--train-snr: there are no training mixtures at {absent[0]:g} dB (SNRs: "
                f"{shown or 'none are set'}). Choose among them, or use 'all'."
            )
        return [setting for setting in available if setting.snr_db in snrs_db]

    if options.train_snrs == "all":
        return [(available, scored)]
    if options.train_snrs == "matched":
        snrs_db = dict.fromkeys(setting.snr_db for setting in scored)
        return [(at(snr_db), [s for s in scored if s.snr_db == snr_db]) for snr_db in snrs_db]
    return [(at(*map(float, options.train_snrs)), scored)]
