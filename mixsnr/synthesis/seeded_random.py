"""Random choices that stay the same in every release of Python and NumPy.

`random.Random.random` is the one method whose sequence Python guarantees, so all is built on it.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import TypeVar

T = TypeVar("T")


class SeededRandom:
    """A generator for one purpose, so that adding a draw in one place moves none elsewhere."""

    def __init__(self, seed: int, *purpose: object) -> None:
        self._next = random.Random("\0".join(map(str, (seed, *purpose)))).random

    def integer(self, low: int, high: int) -> int:
        """Draw uniformly from `low` to `high`, both included."""
        return low + int(self._next() * (high - low + 1))

    def chance(self, share: float) -> bool:
        return self._next() < share

    def uniform(self, low: float, high: float, *, decimals: int) -> float:
        """Draw a rounded number, which the manifests can hold exactly and in few digits."""
        return min(max(round(low + self._next() * (high - low), decimals), low), high) + 0.0

    def within(self, bounds: Sequence[float] | None, absent: float, *, decimals: int) -> float:
        """Draw from a recipe's range, or return `absent` if the recipe gives none.

        An absent key uses up a draw too, so that adding the key changes no other draw.
        """
        return self.uniform(*(bounds or [absent, absent]), decimals=decimals)

    def normal(self, deviation: float, *, decimals: int) -> float:
        radius = math.sqrt(-2 * math.log(1 - self._next()))
        return round(deviation * radius * math.cos(2 * math.pi * self._next()), decimals) + 0.0

    def choice(self, items: Sequence[T]) -> T:
        return items[self.integer(0, len(items) - 1)]

    def shuffled(self, items: Sequence[T]) -> list[T]:
        return sorted(items, key=lambda _: self._next())

    def weighted(self, items: Sequence[T], weights: Sequence[float]) -> T:
        totals = list(accumulate(weights))
        return items[bisect_right(totals, self._next() * totals[-1])]
