"""Which audio trains, tunes and tests a detector. docs/reference/protocols.md has the protocols.

A protocol divides the scenes into folds. Each scene has one mixture at each setting, so a piece of
audio is named by a `Part` of a scene together with a `Setting`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from mixsnr import parallel
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.example import Example, excerpt
from mixsnr.corpus.folder import CorpusKind
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.provenance import SourceUse, TrainingAudio, source_uses
from mixsnr.errors import Caveat, InputError, listing, plural, suggestion, warn
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.groups import linked_groups
from mixsnr.recipe.model import in_split_order

DEFAULT_FOLDS = 5
_BLOCKS = 5
_TRAIN_SHARE, _TEST_SHARE = 0.6, 0.3
_HELD_OUT_EVERY = 5
_NOISE_KINDS = ("background", "room")

Sets = list[list[str]]
"""Scenes that have been divided, by their names."""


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
    shares_noise: bool = False
    """Whether its test has backgrounds or rooms in common with other folds, as a caveat says."""

    def unseen_sources(self, corpus: Corpus, settings: list[Setting]) -> frozenset[SourceUse]:
        """Return the sources of its test that must be new to a model and to its threshold."""
        scored = sources_in(corpus, self.test, settings)
        if not self.shares_noise:
            return scored
        return frozenset(u for u in scored if corpus.source_rows[u.name].kind not in _NOISE_KINDS)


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

    @property
    def validation_sources(self) -> frozenset[SourceUse]:
        return sources_in(self.corpus, self.fold.validation, self.settings)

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
        raise InputError(
            f"{whole.mixture}: it is too short to be cut into time blocks. Use another protocol."
        )
    onsets, _ = corpus.description.grid.edges(frames.stop + 1, start=frames.start)
    is_last = frames.stop == frame_count(corpus, part.scene)
    return excerpt(whole, int(onsets[0]), whole.samples if is_last else int(onsets[-1]))


def frame_count(corpus: Corpus, scene: str) -> int:
    return corpus.description.grid.count(corpus.scenes[scene].samples)


def sources_in(
    corpus: Corpus, parts: Iterable[Part], settings: Iterable[Setting]
) -> frozenset[SourceUse]:
    """Return the clips and recordings in the mixtures of these parts' scenes, at these settings."""
    uses: set[SourceUse] = set()
    conditions = {setting.condition for setting in settings}
    for name, condition in product({part.scene for part in parts}, conditions):
        scene = corpus.scenes[name]
        uses.update(source_uses(scene.sources_under(condition), corpus.description, scene.split))
    return frozenset(uses)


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
            f"{corpus.path}: this challenge keeps the labels of its {split} split secret. Its "
            "README.md says how to score yourself, and how to submit."
        )
    raise InputError(
        f"{corpus.path}: has no split {split!r} to score. Name one with --split, or use "
        f"--protocol k-fold. {suggestion(split, [*splits_of(corpus), 'all'])}"
    )


def make_folds(
    corpus: Corpus, training: Corpus, scenes: list[str], options: EvalOptions, *, learns: bool
) -> list[Fold]:
    """Divide the scored scenes into folds. Without --train-on, `training` is `corpus` itself.

    `learns` says whether any of the detectors learns.
    """
    shares_noise = False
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
            divided, shares_noise = _by_groups(corpus, scenes, options, learns=learns)
            pieces = list(map(_whole, divided))
    folds, tunes_a_rate = [], options.max_false_alarms is not None
    for index, test in enumerate(pieces):
        held = _to_tune_on(corpus, pieces, index, options)
        others = (piece for i, piece in enumerate(pieces) if i not in (index, *held))
        train = [part for piece in others for part in piece]
        validation = [part for i in held for part in pieces[i]]
        folds.append(
            Fold(train, validation, test, may_tune_on_train=tunes_a_rate, shares_noise=shares_noise)
        )
    return folds


def _to_tune_on(
    corpus: Corpus, pieces: list[list[Part]], tested: int, options: EvalOptions
) -> list[int]:
    """Return the piece after the tested one, or as many as it takes to give an MCC.

    An MCC needs frames of the target and other frames, and a group may have only one kind.
    """
    if not options.tunes:
        return []
    following = [(tested + step) % len(pieces) for step in range(1, len(pieces))]
    if options.max_false_alarms is not None or (options.per_class and len(options.target) != 1):
        return following[:1]
    kinds: set[bool] = set()
    for count, index in enumerate(following, start=1):
        for part in pieces[index]:
            example = corpus.example(corpus.scenes[part.scene].mixtures[0])
            kinds.update(np.unique(example.targets[part.index][example.known[part.index]]))
        if len(kinds) == 2:
            return following[:count]
    return following[:1]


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
    """Return a fold with no test. Without `splits`, it trains on all but the validation split.

    Recordings that have no such split are tuned on every fifth group.
    """
    validation = [] if "validation" in splits else scenes_in(corpus, "validation")
    train = [scene for split in splits for scene in scenes_in(corpus, split)]
    train = train or [scene for scene in corpus.scenes if scene not in validation]
    if validation or not tunes:
        parts = _whole(train), _whole(validation)
        return Fold(*parts, [], train_splits=splits, has_validation_split=True)
    if corpus.description.kind is CorpusKind.SYNTHETIC:
        raise _no_validation(corpus)
    groups = linked_scenes(corpus, train, with_noise=True)
    if len(groups) < _HELD_OUT_EVERY:
        groups = linked_scenes(corpus, train, with_noise=False)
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
        "Add one to the recipe's [splits], cross-validate with `mixsnr eval --protocol k-fold`, "
        "or give a fixed --threshold."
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


def linked_scenes(corpus: Corpus, scenes: list[str], *, with_noise: bool) -> Sets:
    """Return the sets of scenes that a shared group or clip ties together.

    Without `with_noise`, a background or a room ties nothing, unless it is of a speaker's group.
    """
    keys = {scene: corpus.leakage_keys(scene) for scene in scenes}
    if with_noise:
        return linked_groups(keys)
    rows = (row for row in corpus.source_rows.values() if row.kind not in _NOISE_KINDS)
    names = {name for row in rows for name in (row.source, row.group)}
    return linked_groups({s: [key for key in own if own[key] in names] for s, own in keys.items()})


def fewest_folds(options: EvalOptions, *, learns: bool) -> int:
    """Return the folds that were asked for, or else one each to test, to train and to tune."""
    fewest = 3 if learns and options.tunes else 2
    if options.folds is not None and options.folds < fewest:
        raise InputError(
            "a detector that learns needs one fold to train on, one to tune on and one to be "
            "scored on. Give --folds 3 or more, or a fixed --threshold."
        )
    return options.folds or fewest


def are_enough(corpus: Corpus, sets: Sets, options: EvalOptions, *, learns: bool) -> bool:
    """Return whether sets of scenes can make the folds, and leave events to train or tune on."""
    needs_events = learns or (options.tunes and options.max_false_alarms is None)
    has_events = _count_with_events(corpus, sets) >= 2 or not needs_events
    return len(sets) >= fewest_folds(options, learns=learns) and has_events


def _count_with_events(corpus: Corpus, sets: Sets) -> int:
    return sum(any(corpus.scenes[scene].events for scene in own) for own in sets)


def _by_groups(
    corpus: Corpus, scenes: list[str], options: EvalOptions, *, learns: bool
) -> tuple[Sets, bool]:
    """Divide scenes into folds that share no group or clip, and say whether they share noise.

    They share noise only if the folds cannot be made otherwise.
    """
    groups = linked_scenes(corpus, scenes, with_noise=True)
    without_noise = linked_scenes(corpus, scenes, with_noise=False)
    if shares_noise := not are_enough(corpus, groups, options, learns=learns):
        groups = without_noise
    if not are_enough(corpus, groups, options, learns=learns):
        raise _too_few_groups(corpus, groups, fewest_folds(options, learns=learns))
    folds = groups
    if options.protocol is Protocol.K_FOLD:
        folds = _deal(corpus, scenes, groups, options.folds or min(DEFAULT_FOLDS, len(groups)))
    if not (learns or options.tunes):  # Every scene is then scored in one pass.
        return folds, False
    if shares_noise:
        _warn_of_shared_noise(corpus, folds)
    _describe_folds(corpus, folds, options, groups=len(without_noise))
    return folds, shares_noise


def _deal(corpus: Corpus, scenes: list[str], groups: Sets, count: int) -> Sets:
    """Give each group, largest first, to the smallest fold, unless each split can be a fold."""
    number = {scene: index for index, group in enumerate(groups) for scene in group}
    by_split = linked_groups({s: [corpus.scenes[s].split, number[s]] for s in scenes})
    folds: Sets = [[] for _ in range(count)]
    for group in sorted(by_split if len(by_split) == count else groups, key=len, reverse=True):
        min(folds, key=len).extend(group)
    return folds


def _too_few_groups(corpus: Corpus, groups: Sets, count: int) -> InputError:
    if corpus.description.kind is CorpusKind.SYNTHETIC:
        return InputError(
            f"{corpus.path}: its scenes have speakers or clips in common, so they cannot be "
            f"divided into {count} folds. Give `mixsnr eval` the recipe instead, without --split "
            "or --predictions, and it will plan scenes for each fold."
        )
    with_events = _count_with_events(corpus, groups)
    found = plural(len(groups), "group")
    found += f" ({with_events} with events)" if with_events < len(groups) else ""
    ungroup = "import it with --no-group-by-folder"
    if corpus.description.kind is CorpusKind.RECORDINGS:
        ungroup = "set group_by_folder = false under [recordings]"
    return InputError(
        f"{corpus.path}: its recordings form {found}, which is too few for {count} folds. Add "
        f"recordings of other speakers. If its groups are not speakers, {ungroup}."
    )


def _warn_of_shared_noise(corpus: Corpus, folds: Sets) -> None:
    remedy = "Use more noise files, or longer ones."
    if corpus.on_disk:
        remedy = "Given the recipe instead, `mixsnr eval` divides the noise if there is enough."
    what = "noise"
    rooms = [{r.room for s in own for r in corpus.scenes[s].conditions if r.room} for own in folds]
    if sum(map(len, rooms)) > len(set().union(*rooms)):
        what = "noise and rooms" if corpus.tables["backgrounds"] else "rooms"
        remedy = "Give each fold a measured room and a noise file of its own."
    warn(
        f"the folds have different speakers or recordings but share their {what}, so a detector "
        f"that was trained or tuned may do worse in {what} that it has not met. {remedy}",
        Caveat,
    )


def _describe_folds(corpus: Corpus, folds: Sets, options: EvalOptions, *, groups: int) -> None:
    """Say so if the folds are fewer than a user would expect, or uneven.

    `groups` is the number of sets that the scenes would form if they could share noise.
    """
    sizes, count = sorted(map(len, folds)), len(folds)
    # Where each fold is a split of single recordings, the planner has balanced their targets.
    is_planned = groups == sum(sizes) and count == len({corpus.scenes[f[0]].split for f in folds})
    tied = "recordings of one group"
    if corpus.description.kind is CorpusKind.SYNTHETIC:
        tied = "scenes that share a speaker, a clip or a noise file"
        # Its recipe can be planned with a fold for each group of the target.
        events = (event for own in folds for scene in own for event in corpus.scenes[scene].events)
        of_target = {event.group for event in events if event.label in corpus.description.targets}
        groups = min(len(of_target), sum(sizes))
    elif count < groups and corpus.description.kind is CorpusKind.RECORDINGS:
        tied = "recordings that share a group or a noise file"
    is_k_fold = options.protocol is Protocol.K_FOLD
    expected = (options.folds or DEFAULT_FOLDS) if is_k_fold else groups
    reason = f"because {tied} stay in one fold."
    if count < (more := min(expected, groups)):
        recipe = " on its recipe" if corpus.on_disk else ""
        reason += f" For {more} folds, use --protocol k-fold --folds {more}{recipe}."
    if is_k_fold and sizes[-1] > 2 * sizes[0] and not is_planned:
        warn(f"the folds are uneven, with {listing(sizes)} scenes, {reason}")
    elif count < expected:
        parallel.announce(f"There are {count} folds and not {expected}, {reason}")


def training_plan(
    scored: list[Setting], available: list[Setting], options: EvalOptions
) -> list[tuple[list[Setting], list[Setting]]]:
    """Return, for each model of a fold, the settings that it learns from and is scored on."""
    conditions = {setting.condition for setting in available} - {""}
    for name in options.train_condition:
        if name not in conditions:
            advice = suggestion(name, conditions) if conditions else "It has none. Leave this out."
            raise InputError(
                f"--train-condition: the training corpus has no condition {name!r}. {advice}"
            )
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
