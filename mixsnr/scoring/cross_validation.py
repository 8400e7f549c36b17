"""Plan a recipe for cross-validation, when shared sources tie its scenes together.

Folds share no source, but the scenes of one split all draw on the same speakers and backgrounds.
Such a recipe is planned again with a split for each fold. docs/guides/cross-validate.md has the
rules.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from mixsnr import parallel
from mixsnr.corpus.build import corpus_in_memory
from mixsnr.corpus.corpus import Corpus
from mixsnr.errors import Caveat, InputError, MixsnrWarning, plural, warn
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.allocation import allocate
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.splits import Shortage, UnusedSplit
from mixsnr.scoring.protocols import DEFAULT_FOLDS, are_enough, fewest_folds, linked_scenes

_SHORTEST_LOOP_S = 1.0
"""A shorter piece of noise, repeated to fill a scene, is a poor stand-in for the whole."""


def open_for_folds(file: RecipeFile, options: EvalOptions, *, learns: bool) -> Corpus:
    """Return a recipe's own corpus if that can be divided, or else one with a split for each fold.

    Its own is also returned if its speakers can be parted and its noise cannot. The folds then
    share the noise, and `make_folds` says so.
    """
    with _quietly():
        corpus = _choose_plan(file, options, learns=learns)
    for stored in corpus.description.warnings:
        if not stored.caveat:  # The evaluation repeats the caveats.
            warn(stored.text)
    return corpus


def _choose_plan(file: RecipeFile, options: EvalOptions, *, learns: bool) -> Corpus:
    try:
        own = corpus_in_memory(file, jobs=options.jobs)
    except Shortage:
        if len(file.recipe.splits) == 1:
            raise
        own = plan_folds(file, 1, jobs=options.jobs)  # Its splits ask too much, and are not needed.
    sets, sharing_noise = (
        linked_scenes(own, list(own.scenes), with_noise=with_noise) for with_noise in (True, False)
    )
    # A few noise files must not decide the number of folds, or each model learns from too little.
    wanted = len(sharing_noise)
    if options.protocol is Protocol.K_FOLD:
        wanted = min(options.folds or DEFAULT_FOLDS, wanted)
    lacks_folds = len(sets) < wanted
    if are_enough(own, sets, options, learns=learns) and not lacks_folds:
        return own
    would_do = are_enough(own, sharing_noise, options, learns=learns)
    try:
        count = _count_folds(file, options, learns=learns)
        planned = plan_folds(file, count, jobs=options.jobs)
    except InputError:
        if would_do:
            return own
        raise
    if would_do and _shortest_loop_s(planned) < _SHORTEST_LOOP_S:
        return own
    noise = "stretches of the noise" if planned.description.splits_by_time else "noise files"
    apart = f"groups and {noise}" if file.recipe.backgrounds else "groups"
    text = f"Planned {file.path.name} as {count} folds, each with its own {apart}."
    if file.recipe.events is not None and "reuse" not in file.recipe.events.model_fields_set:
        text += " A fold repeats its clips if it runs out."
    parallel.announce(text)
    return planned


def plan_folds(file: RecipeFile, count: int, *, jobs: int | None = None) -> Corpus:
    """Plan a recipe with a split for each fold. If the backgrounds are too few, each is divided."""
    file = file.with_keys(splits=_splits(count))
    if (events := file.recipe.events) is not None and "reuse" not in events.model_fields_set:
        file = file.with_keys(events=events.model_copy(update={"reuse": True}))
    with _quietly(), _explaining(file):
        try:
            corpus = corpus_in_memory(file, jobs=jobs)
        except Shortage as shortage:
            if shortage.kind != "backgrounds" or (keys := file.recipe.backgrounds) is None:
                raise
            by_time = keys.model_copy(update={"disjoint": "time"})
            corpus = corpus_in_memory(file.with_keys(backgrounds=by_time), jobs=jobs)
    # The folds are scored together, so it does not matter that one of them lacks a label.
    about, names = corpus.description, list(map(repr, file.recipe.splits))
    kept = tuple(own for own in about.warnings if not any(name in own.text for name in names))
    corpus.description = replace(about, warnings=kept)
    if (loop_s := _shortest_loop_s(corpus)) < _SHORTEST_LOOP_S:
        text = (
            f"the noise was divided among {count} folds, so some scenes repeat as little as "
            f"{loop_s:.1f} s of it. Add longer noise files, or use fewer folds."
        )
        corpus.description = corpus.description.with_warnings([(text, Caveat)])
    return corpus


def planned_folds(corpus: Corpus) -> int | None:
    """Return the count with which `plan_folds` made this corpus, or None if it did not."""
    splits = (corpus.description.recipe or {}).get("splits", {})
    return len(splits) if splits and splits == _splits(len(splits)) else None


def _splits(count: int) -> dict[str, float]:
    return {f"fold {n:0{len(str(count))}} of {count}": 1 / count for n in range(1, count + 1)}


def _count_folds(file: RecipeFile, options: EvalOptions, *, learns: bool) -> int:
    """Return how many folds to plan. Each needs a scene, and a group that can supply the target."""
    with _explaining(file):
        whole = allocate(
            file.with_keys(splits=_splits(1)), jobs=options.jobs or parallel.cores(), skip_bad=False
        )
    targets = [s for s in whole.all_clips if s.kind == "events" and s.label in whole.targets]
    groups = len({source.group for source in [*targets, *(r.source for r in whole.recordings)]})
    count, scenes = groups, len(whole.outlines)
    if options.protocol is Protocol.K_FOLD:
        count = options.folds or min(DEFAULT_FOLDS, groups, scenes)
    count = max(count, fewest_folds(options, learns=learns))
    if groups < count:
        raise InputError(
            f"{file.path}: the target comes from {plural(groups, 'group')}, such as speakers, "
            f"which is too few for {count} folds. Add more groups, or ask for fewer --folds. "
            f"{whole.grouping}"
        )
    if scenes < count:
        raise InputError(
            f"{file.path}: {count} folds need at least as many scenes, and the recipe has "
            f"{scenes}. Raise a scene's count, or use --protocol k-fold with fewer --folds."
        )
    return count


def _shortest_loop_s(corpus: Corpus) -> float:
    """Return the shortest piece of a divided background that is repeated to fill a scene."""
    rows = corpus.tables["backgrounds"] if corpus.description.splits_by_time else []
    loops = [row.loop_offset_sample - row.loop_onset_sample for row in rows if row.looped]
    return min(loops, default=float("inf")) / corpus.sample_rate


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide the warnings of a plan that may be discarded. Its corpus stores them."""
    with warnings.catch_warnings(action="ignore", category=MixsnrWarning):
        yield


@contextmanager
def _explaining(file: RecipeFile) -> Iterator[None]:
    """Say why an error speaks of splits that the recipe does not have."""
    try:
        with warnings.catch_warnings(action="error", category=UnusedSplit):
            yield
    except UnusedSplit:
        raise InputError(
            f"{file.path}: its sources come with splits of their own, so they cannot be divided "
            "anew for cross-validation. Use those splits with the default protocol, or add their "
            "column to ignore_columns."
        ) from None
    except InputError as error:
        raise InputError(
            f"{error}\nThis happened while planning a split for each fold of cross-validation."
        ) from None
