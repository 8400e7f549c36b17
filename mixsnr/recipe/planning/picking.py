"""Choose which of a split's clips a scene gets."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Protocol

from mixsnr.errors import InputError
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.planning.inspection import Inspector
from mixsnr.recipe.planning.outline import Outline
from mixsnr.recipe.planning.pools import make_pools
from mixsnr.synthesis.api import ANY, KINDS, Kind, SeededRandom, Source

# How many of a label's next clips spare threads may decode before they are drawn.
_EVENTS_AHEAD = 4


class Picker(Protocol):
    def find(
        self,
        kind: Kind,
        outline: Outline,
        weights: dict[str, float],
        rng: SeededRandom,
        suits: Callable[[Source], bool],
    ) -> Source:
        """Draw a label by weight, and then one of its clips that suits the scene."""

    def take(self, source: Source, outline: Outline) -> None:
        """Note that the scene uses the clip."""


class RoundPicker:
    """For a corpus: scenes are planned in order, and all clips are used before one is repeated."""

    def __init__(
        self, recipe: Recipe, assigned: dict[str, list[Source]], inspector: Inspector
    ) -> None:
        self._recipe = recipe
        self._inspector = inspector
        self._reuse = {kind: getattr(recipe.library(kind), "reuse", False) for kind in KINDS}
        self._pools = {
            (kind, split): make_pools(
                [source for source in sources if source.kind == kind],
                seed=recipe.seed,
                split=split,
                reuse=self._reuse[kind],
            )
            for kind in KINDS
            for split, sources in assigned.items()
        }
        self._users: dict[object, str] = {}

    def expect_backgrounds(self, outlines: list[Outline]) -> None:
        """Have spare threads start on the backgrounds that scenes name."""
        asked = Counter((o.split, label) for o in outlines for label in o.background)
        for (split, label), count in asked.items():
            if pool := self._pools["backgrounds", split].get(label):
                self._inspector.expect(pool.upcoming(count))

    def find(
        self,
        kind: Kind,
        outline: Outline,
        weights: dict[str, float],
        rng: SeededRandom,
        suits: Callable[[Source], bool],
    ) -> Source:
        pools = self._pools[kind, outline.split]
        label = rng.weighted(list(weights), list(weights.values()))
        left = list(pools.values()) if label == ANY else [pools[label]] if label in pools else []
        unsuited = False

        def accept(source: Source) -> bool:
            nonlocal unsuited
            if not self._is_free(source, outline.split):
                return False
            unsuited |= not suits(source)
            return suits(source)

        # Any background will do, so all are used once before any is used twice.
        in_rounds = kind == "backgrounds" and label == ANY
        if in_rounds and not any(pool.unused for pool in left):
            for pool in left:
                pool.refill()
        while left := [pool for pool in left if pool.weight]:
            sizes = [pool.unused for pool in left] if in_rounds else []
            pool = rng.weighted(left, sizes if any(sizes) else [pool.weight for pool in left])
            if (source := pool.find(accept)) is not None:
                return source
            left.remove(pool)
        raise self._exhausted(kind, label, outline, unsuited=unsuited)

    def _identity(self, source: Source, split: str) -> object:
        audio_hash = self._inspector.audio_hash(source)
        shared = source.kind == "backgrounds" and self._recipe.splits_by_time and not source.split
        return (audio_hash, split) if shared else audio_hash

    def _is_free(self, source: Source, split: str) -> bool:
        """False for a copy of audio that another split has used, or that may not be reused."""
        user = self._users.get(self._identity(source, split))
        return user is None or (user == split and self._reuse[source.kind])

    def take(self, source: Source, outline: Outline) -> None:
        split = outline.split
        pool = self._pools[source.kind, split][source.label]
        pool.take(source)
        self._users[self._identity(source, split)] = split
        if source.kind == "events":
            self._inspector.expect(pool.upcoming(_EVENTS_AHEAD))
        elif ANY in outline.background:
            self._inspector.expect(pool.upcoming(1))

    def _exhausted(self, kind: Kind, label: str, outline: Outline, *, unsuited: bool) -> InputError:
        what = kind if label == ANY else f"{label!r} {kind}"
        scene = f"the scene {outline.name!r} in the split {outline.split!r}"
        if unsuited and kind == "events":
            return InputError(
                f"{outline.place}: the {what} left for {scene} are all longer than it. "
                "Raise duration_s, or add shorter clips."
            )
        if unsuited:
            return InputError(
                f'{outline.place}: with disjoint = "time", the {what} leave under 0.1 s for '
                f"{scene}. Add longer recordings."
            )
        reuse = "" if self._reuse[kind] else f", or set reuse = true under [{kind}]"
        return InputError(
            f"{outline.place}: too few clips of {what}: they ran out at {scene} (copies of one "
            f"clip count once). Add clips, or ask for fewer or shorter scenes{reuse}."
        )


class RandomPicker:
    """For a stream: any clip may come next, whatever the scenes before have used."""

    def __init__(self, sources: list[Source]) -> None:
        self._sources: dict[tuple[Kind, str], list[Source]] = defaultdict(list)
        for source in sorted(sources, key=lambda source: source.name):
            for label in (source.label, ANY):
                self._sources[source.kind, label].append(source)

    def find(
        self,
        kind: Kind,
        outline: Outline,
        weights: dict[str, float],
        rng: SeededRandom,
        suits: Callable[[Source], bool],
    ) -> Source:
        sources = self._sources[kind, rng.weighted(list(weights), list(weights.values()))]
        if suits(source := rng.choice(sources)):
            return source
        if suitable := list(filter(suits, sources)):
            return rng.choice(suitable)
        raise InputError(
            f'with disjoint = "time", the {kind} leave under 0.1 s for the split '
            f"{outline.split!r}. Add longer recordings."
        )

    def take(self, source: Source, outline: Outline) -> None:
        """Nothing is used up."""
