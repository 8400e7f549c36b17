"""Endless examples to train on, from one split's sources. Nothing is written."""

from __future__ import annotations

import contextlib
import math
import operator
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import count, islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any, overload

import numpy as np

from mixsnr import limits, parallel
from mixsnr.audio.frames import to_sample
from mixsnr.corpus.corpus import Corpus, open_corpus
from mixsnr.corpus.example import Example, ExampleSequence, resampled
from mixsnr.corpus.folder import DESCRIPTION_FILE, LOCAL_FILE, CorpusKind, Description
from mixsnr.corpus.plans import source_row, whole_recording
from mixsnr.corpus.provenance import SourceUse, TrainingAudio, shared_sources, source_uses
from mixsnr.corpus.rebuild import find_sources
from mixsnr.errors import InputError, checks_keywords, passed_on, suggestion, warn
from mixsnr.files.paths import without_local_paths
from mixsnr.labels.annotation import Event
from mixsnr.recipe.inspection import Inspector
from mixsnr.recipe.loading import RecipeFile, RecipeLike, load_recipe, parse_recipe, plain_values
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.stream import (
    SnrChoice,
    SplitSources,
    StreamPlanner,
    parse_augment,
    split_sources,
)
from mixsnr.synthesis.keys import KINDS, split_name
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.render import SceneAudio
from mixsnr.synthesis.sources import Source
from mixsnr.synthesis.tracks import DryTracks

AugmentLike = bool | Mapping[str, Any]
SnrLike = float | Sequence[float] | None


class Stream:
    """Endless examples. Example `i` depends only on the recipe, the stream's arguments and `i`."""

    def __init__(
        self,
        sources: SplitSources,
        only_snrs_db: Sequence[float] | None = None,
        only_conditions: Sequence[str] | None = None,
        sample_rate: int | None = None,
        *,
        duration_s: float = 4,
        seed: int = 0,
        snr_db: SnrLike = None,
        augment: AugmentLike = False,
    ) -> None:
        """`stream` explains the keywords, and `stream_opener` the arguments that overrule them."""
        recipe = sources.recipe
        snrs = SnrChoice.over(recipe.snr_db if snr_db is None else _snr_range(snr_db, recipe))
        settings = parse_augment(augment, recipe, snr_is_set=snr_db is not None)
        if only_snrs_db is not None:
            snrs = SnrChoice.among(only_snrs_db)
            settings = settings and settings.without("high_snr")
        conditions = list(recipe.conditions)
        if only_conditions is not None:
            conditions = [name for name in conditions if name in only_conditions]
            settings = settings and settings.without("room", "device")
        shortest_s = (settings or recipe).gap_s[0] + recipe.frames.length_s
        if not (isinstance(duration_s, Real) and shortest_s <= duration_s <= limits.MAX_SCENE_S):
            raise InputError(
                f"duration_s is {duration_s!r}. Give seconds from {shortest_s:g}, which is a gap "
                f"and a frame, to {limits.MAX_SCENE_S}."
            )
        self._planner: StreamPlanner = StreamPlanner(
            sources,
            samples=to_sample(duration_s, recipe.sample_rate),
            seed=_whole("seed", seed),
            snrs=snrs,
            conditions=conditions,
            augment=settings,
        )
        self._sources: SplitSources = sources
        self._uses: dict[tuple[str, str], SourceUse] = _source_uses(sources)
        self.sample_rate: int = sample_rate or recipe.sample_rate
        self.labels: tuple[str, ...] = sources.labels

    def __repr__(self) -> str:
        return f"<Stream of the split {self._sources.split!r}: {len(self._uses)} sources>"

    def __getitem__(self, index: int) -> Example:
        if isinstance(index, slice):
            raise TypeError("a stream has no end to slice from. Use .take(count, start=...).")
        if (index := operator.index(index)) < 0:
            raise IndexError("a stream has no end to count back from. Give an index from 0.")
        scene, snr_db = self._planner.scene(index)
        recipe = self._planner.recipe
        rate = recipe.sample_rate
        foreground = scene.foreground
        used = dict.fromkeys(use.source for use in scene.uses())
        example = Example(
            mixture=scene.name,
            scene=scene.name,
            split=scene.split,
            snr_db=snr_db,
            sample_rate=rate,
            samples=scene.samples,
            events=tuple(
                Event(e.onset / rate, e.offset / rate, e.label) for e in foreground.labels()
            ),
            condition=scene.chains[0].condition,
            labels=self.labels,
            unknown=tuple(Event(a / rate, b / rate, label) for a, b, label in foreground.unknown()),
            band_hz=recipe.band_hz,
            _target_labels=self._sources.targets,
            _grid=recipe.grid,
            _read=partial(_render, scene, recipe, snr_db),
            _sources=tuple(self._uses[source.kind, source.name] for source in used),
            _builtin_sounds=any(source.file is None for source in used),
            _event_sources=tuple(event.source.name for event in foreground.labels()),
        )
        return resampled(example, self.sample_rate)

    def __iter__(self) -> Iterator[Example]:
        return map(self.__getitem__, count())

    def take(self, count: int, *, start: int = 0, most_quiet: int | None = None) -> Examples:
        """Give a stretch of the stream, which has a length, as a `DataLoader` needs.

        Parameters
        ----------
        count : int
            The number of examples.
        start : int
            The index of the first.
        most_quiet : int
            After so many scenes with `events = []`, further ones are passed over.

        Returns
        -------
        sequence of Example
            It makes each example when that is asked for.
        """
        first, count = _whole("start", start), _whole("count", count)
        if most_quiet is None:
            return Examples(self, range(first, first + count))
        indices = self._planner.indices(first, most_quiet=_whole("most_quiet", most_quiet))
        return Examples(self, list(islice(indices, count)))

    def source_uses(self) -> tuple[SourceUse, ...]:
        """Return every source that it can draw."""
        return tuple(self._uses.values())

    def training_audio(self) -> TrainingAudio:
        """Return every SNR and condition that it can draw."""
        return TrainingAudio(
            snrs_db=frozenset(self._planner.snr_ranges_db),
            conditions=frozenset(self._planner.conditions),
            added=frozenset(self._planner.added_effects),
        )


class Examples(ExampleSequence):
    """A stretch of a stream."""

    def __init__(self, stream: Stream, indices: Sequence[int]) -> None:
        self._stream, self._indices = stream, indices

    def __repr__(self) -> str:
        return f"<{len(self)} examples of {self._stream!r}>"

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: int) -> Example: ...
    @overload
    def __getitem__(self, index: slice) -> Examples: ...
    def __getitem__(self, index: int | slice) -> Example | Examples:
        if isinstance(index, slice):
            return Examples(self._stream, self._indices[index])
        return self._stream[self._indices[index]]


@checks_keywords
def stream(
    recipe: RecipeLike | Corpus,
    split: str = "train",
    *,
    duration_s: float = 4,
    seed: int = 0,
    snr_db: SnrLike = None,
    augment: AugmentLike = False,
    skip_bad: bool = False,
) -> Stream:
    """Mix new scenes without end, from the sources of one split. Nothing is written.

    Parameters
    ----------
    recipe : path, dict or Corpus
        A recipe, or a built corpus or its folder.
    split : str
        The split whose sources are drawn.
    duration_s : float
        The length of every example.
    seed : int
        It changes the scenes, and never which sources are in which split.
    snr_db : float or (low, high)
        One SNR, or a range to draw from uniformly. The default is the recipe's range.
    augment : bool or dict
        True varies the clips and adds overlap, rooms and devices. A dict changes the values that it
        names. See docs/reference/streams.md.
    skip_bad : bool
        Go on without unusable clips. This can change the splits, so use the same value as for
        `build`.

    Returns
    -------
    Stream
        An iterable with `labels` and `sample_rate`, and no length. Its item `i` is an `Example`
        that depends only on these arguments and `i`. `take(count, start=0)` gives a stretch of it
        as a sequence, and with `most_quiet=N` that holds at most N scenes with `events = []`.

    Examples
    --------
    >>> examples = mixsnr.stream(recipe, duration_s=2, snr_db=3).take(1000)
    >>> len(examples), examples[7].audio.shape, examples[7].snr_db
    (1000, (32000,), 3.0)
    """
    name = split_name(split)
    if isinstance(recipe, str | os.PathLike):
        path = Path(recipe)
        if path.is_dir() or path.name == DESCRIPTION_FILE:
            recipe = open_corpus(path if path.is_dir() else path.parent)
    if isinstance(recipe, Corpus):
        sources = _corpus_sources(recipe, name)
    else:
        sources = split_sources(load_recipe(recipe), name, jobs=parallel.cores(), skip_bad=skip_bad)
    return Stream(sources, duration_s=duration_s, seed=seed, snr_db=snr_db, augment=augment)


def stream_opener(
    corpus: Corpus,
    splits: Sequence[str],
    *,
    snrs_db: Sequence[float] | None,
    conditions: Sequence[str] | None,
    sample_rate: int | None,
) -> Callable[..., Stream] | None:
    """Return a function that opens streams on some splits, or None if there is nothing to mix.

    If `snrs_db` or `conditions` are given, the streams keep to them whatever a detector asks for.
    So with `conditions`, augmentation adds no rooms or devices.
    """
    description = corpus.description
    if description.kind is CorpusKind.IMPORTED or description.withheld or not splits:
        return None
    try:
        sources = reduce(SplitSources.joined, (_corpus_sources(corpus, name) for name in splits))
    except InputError as error:
        first_lines = " ".join(line.strip() for line in str(error).splitlines()[:2]).rstrip(".")
        raise InputError(f"{first_lines}. `mixsnr rebuild` takes the sources' new place.") from None
    return partial(Stream, sources, snrs_db, conditions, sample_rate)


def _whole(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} is {value!r}. Give a whole number from 0.")
    return int(value)


def _snr_range(given: SnrLike, recipe: Recipe) -> list[float]:
    pair = plain_values(given)
    pair = pair if isinstance(pair, list) else [pair, pair]
    most = limits.MAX_ABS_SNR_DB
    is_pair = len(pair) == 2 and all(isinstance(end, int | float) for end in pair)
    if pair != [math.inf] * 2 and not (is_pair and -most <= pair[0] <= pair[1] <= most):
        raise InputError(
            f"snr_db is {given!r}. Give one number or (low, high), within ±{most}, or inf for no "
            "background."
        )
    if recipe.backgrounds is None and pair[0] < math.inf:
        raise InputError(f"snr_db is {given!r}, but the recipe has no [backgrounds]. Add them.")
    return pair


def _render(scene: ScenePlan, recipe: Recipe, snr_db: float) -> Iterator[np.ndarray]:
    audio = SceneAudio(DryTracks(scene, recipe), scene.chains[0])
    return audio.mixture(audio.measure([snr_db]), snr_db)


def _source_uses(sources: SplitSources) -> dict[tuple[str, str], SourceUse]:
    """Describe every source that a split offers, by its kind and name."""
    recipe, sha256s = sources.recipe, sources.sha256s
    rows = (source_row(source, sha256, sources.split) for source, sha256 in sha256s.items())
    description = Description(recipe.grid, sources.targets, recipe.to_json())
    keys = [(source.kind, source.name) for source in sha256s]
    return dict(zip(keys, source_uses(rows, description, sources.split), strict=True))


def _corpus_sources(corpus: Corpus, split: str) -> SplitSources:
    """Return all that the recipe gives to a split or, if that has changed, what the split used."""
    description, path = corpus.description, corpus.path
    if description.kind is CorpusKind.IMPORTED:
        raise InputError(f"{path}: imported, so it has no clips to mix. Give a recipe.")
    if description.withheld:
        raise InputError(
            f"{path}: a challenge comes without its clips, so nothing new can be mixed. Learn "
            "from its mixtures: mixsnr.open_corpus(path).split('train')."
        )
    if split not in (splits := {scene.split for scene in corpus.scenes.values()}):
        raise InputError(f"{path}: has no split {split!r}. {suggestion(split, splits)}")
    recipe = parse_recipe(description.recipe or {}, where=path / DESCRIPTION_FILE)
    if (sources := _sources_from_recipe(corpus.whole, recipe, split)) is None:
        sources = _sources_from_manifests(corpus, recipe, split)
        warn(
            f"{path}: its recipe's clips cannot be listed as they were when it was built, so "
            f"the stream has only those that its {split!r} scenes used, and gives other scenes "
            "than the recipe's stream. Build it again to draw on all of them."
        )
    return replace(sources, targets=description.targets, labels=corpus.labels)


def _sources_from_recipe(corpus: Corpus, recipe: Recipe, split: str) -> SplitSources | None:
    """List the split's sources again, or return None unless they agree with the corpus's splits."""
    locations, skip_bad = corpus.description.locations, bool(corpus.description.skipped)
    if locations.source_roots and locations.recipe_folder is None:
        return None
    if locations.recipe is not None:
        recipe = parse_recipe(locations.recipe, where=corpus.path / LOCAL_FILE)
    folder = corpus.locate(locations.recipe_folder or "")
    file = RecipeFile(folder / "recipe", recipe, is_built=True)
    try:
        with _without_repeating(corpus.description):
            sources = split_sources(file, split, jobs=parallel.cores(), skip_bad=skip_bad)
        offered = _source_uses(sources).values()
    except InputError:
        return None
    own: set[SourceUse] = set()
    others: set[SourceUse] = set()
    for scene in corpus.scenes.values():
        (own if scene.split == split else others).update(corpus.source_uses(scene.name))
    # A library that has gained or lost a clip is divided anew, and may cross the old splits.
    has_all = {use.audio for use in own} <= {use.audio for use in offered}
    return sources if has_all and not shared_sources(offered, others) else None


@contextlib.contextmanager
def _without_repeating(description: Description) -> Iterator[None]:
    """Pass on only the warnings that the corpus's build did not give."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for text, category in dict.fromkeys(map(passed_on, caught)):
        # The build may have named a folder by a relative path, of which this is the last part.
        if not any(own.text.endswith(without_local_paths(text)) for own in description.warnings):
            warn(text, category)


def _sources_from_manifests(corpus: Corpus, recipe: Recipe, split: str) -> SplitSources:
    """Return the sources that the scenes of a split used."""
    scenes = [scene for scene in corpus.scenes.values() if scene.split == split]
    found, _ = find_sources(corpus, sorted({row for scene in scenes for row in scene.sources}), {})
    rooms: dict[str, list[Source]] = {}
    used = {(row.room, row.condition) for scene in scenes for row in scene.conditions if row.room}
    for name, condition in sorted(used):
        rooms.setdefault(condition, []).append(found[name].source)
    # A recording's level is that of the corpus's own targets, whichever are being scored.
    recordings = [
        whole_recording(corpus.scenes[name], listed, tuple(recipe.target))
        for name, listed in found.items()
        if listed.source.kind == "recordings"
    ]
    return SplitSources(
        recipe=recipe,
        split=split,
        clips=[source for source, _ in found.values() if source.kind in KINDS],
        recordings=recordings,
        rooms=rooms,
        inspector=Inspector(recipe, jobs=1),
        targets=(),
        labels=(),
    )
