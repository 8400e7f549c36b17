"""Hand out a split's clips in a shuffled order, using all of them before repeating one."""

from collections import defaultdict, deque
from collections.abc import Callable
from itertools import islice

from mixsnr.synthesis.api import SeededRandom, Source


class ClipPool:
    """One split's clips of one label."""

    def __init__(self, sources: list[Source], rng: SeededRandom, *, reuse: bool) -> None:
        self.sources = sources
        self._rng = rng
        self._reuse = reuse
        self._queue = deque(rng.shuffled(sources))

    @property
    def weight(self) -> int:
        """How many clips it can still offer, for drawing labels in proportion."""
        return len(self.sources if self._reuse else self._queue)

    @property
    def unused(self) -> int:
        """How many clips are left in the current round."""
        return len(self._queue)

    def upcoming(self, count: int) -> list[Source]:
        return list(islice(self._queue, count))

    def find(self, accept: Callable[[Source], bool]) -> Source | None:
        """The next clip that is acceptable. Those passed over keep their place."""
        found = next(filter(accept, self._queue), None)
        if found is None and self._reuse:
            self.refill()
            found = next(filter(accept, self._queue), None)
        return found

    def refill(self) -> None:
        if self._reuse:
            waiting = set(self._queue)
            self._queue += self._rng.shuffled([s for s in self.sources if s not in waiting])

    def take(self, source: Source) -> None:
        self._queue.remove(source)


def make_pools(sources: list[Source], *, seed: int, split: str, reuse: bool) -> dict[str, ClipPool]:
    by_label = defaultdict(list)
    for source in sources:
        by_label[source.label].append(source)
    # The word "deck" is part of the seed: another would change every corpus.
    return {
        label: ClipPool(found, SeededRandom(seed, "deck", found[0].kind, split, label), reuse=reuse)
        for label, found in sorted(by_label.items())
    }
