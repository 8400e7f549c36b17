"""Deal scenes, and families of sources, to the splits."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from mixsnr.errors import InputError, listing, warn
from mixsnr.synthesis.chance import Chance
from mixsnr.synthesis.plan import Source
from mixsnr.synthesis.recipe import ANY, USUAL_SPLITS, Kind

Good = tuple[Kind, str]
"""A kind and a label. The label "*" counts every clip of the kind."""
Needs = Mapping[str, Counter[Good]]
"""The fewest clips of each good that each split can do with."""

_ATTEMPT_BUDGET = 200_000


def deal_scenes(count: int, shares: Mapping[str, float]) -> list[str]:
    """A split for each scene: at least one each, and interleaved, so all kinds of scene spread."""
    total = sum(shares.values())
    ideal = {split: count * share / total for split, share in shares.items()}
    quota = {split: max(1, int(ideal[split])) for split in shares}
    while (excess := sum(quota.values()) - count) != 0:
        if excess < 0:
            quota[max(shares, key=lambda split: ideal[split] - quota[split])] += 1
        else:
            quota[max(shares, key=lambda split: quota[split])] -= 1
    slots = [((n + 0.5) / quota[split], split) for split in shares for n in range(quota[split])]
    return [split for _, split in sorted(slots, key=lambda slot: slot[0])]


def deal_sources(
    families: list[list[Source]],
    *,
    needs: Needs,
    shares: Mapping[str, float],
    seed: int,
    where: object,
) -> dict[str, list[Source]]:
    """Give each family to one split: first to meet needs, then to follow the shares per label."""
    pins = [_pinned(family, shares, where) for family in families]
    if outside := {pin for pin in pins if pin and pin not in shares}:
        warn(f"{where}: clips catalogued as {listing(sorted(outside))} are not used.")
    kept = [index for index, pin in enumerate(pins) if not pin or pin in shares]
    families, pins = [families[index] for index in kept], [pins[index] for index in kept]
    holdings = [_holding(family) for family in families]
    holders = defaultdict(list)
    for index, holding in enumerate(holdings):
        for good in holding:
            holders[good].append(index)
    totals = {good: sum(holdings[i][good] for i in found) for good, found in holders.items()}
    wanted = sorted({good for need in needs.values() for good in need})
    for good in wanted:
        asked = [need[good] for need in needs.values() if need[good]]
        if sum(asked) > totals.get(good, 0) or len(asked) > len(holders[good]):
            raise _shortage(good, needs, totals, holders, where)

    for attempt in range(max(3, min(500, _ATTEMPT_BUDGET // max(len(families), 1)))):
        deal = _Deal(holdings, pins, shares, totals)
        order = Chance(seed, "splits", attempt).shuffled(range(len(families)))
        short = deal.meet(needs, order, by_fit=attempt % 2 == 1)
        if short is None:
            deal.share_out(order)
            dealt: dict[str, list[Source]] = {split: [] for split in shares}
            for family, split in zip(families, deal.owners, strict=True):
                dealt[split] += family
            return dealt
        scarce = short
    raise _shortage(scarce, needs, totals, holders, where)


def _holding(family: list[Source]) -> dict[Good, int]:
    holding: dict[Good, int] = {}
    for source in family:
        for good in (source.kind, source.label), (source.kind, ANY):
            holding[good] = holding.get(good, 0) + 1
    return holding


def _pinned(family: list[Source], shares: Mapping[str, float], where: object) -> str:
    pins = {source.split: source for source in family if source.split}
    for split, source in pins.items():
        if split not in shares and split not in USUAL_SPLITS:
            raise InputError(
                f"{where}: the catalogue puts {source.name} in the split {split!r}, but the splits "
                f"are {listing(shares)}. Correct the catalogue, or add that split."
            )
    if len(pins) > 1:
        clash = listing(f"{source.name} in {split}" for split, source in pins.items())
        raise InputError(
            f"{where}: the catalogue puts {clash}, but they share a group or the same audio. "
            "Put them in one split."
        )
    return next(iter(pins), "")


class _Deal:
    def __init__(
        self,
        holdings: list[dict[Good, int]],
        pins: list[str],
        shares: Mapping[str, float],
        totals: Mapping[Good, int],
    ) -> None:
        self.owners = [""] * len(holdings)
        self._holdings, self._shares = holdings, shares
        self._held = {split: dict.fromkeys(totals, 0) for split in shares}
        for index, split in enumerate(pins):
            if split:
                self._give(index, split)

    def _give(self, index: int, split: str) -> None:
        self.owners[index] = split
        for good, count in self._holdings[index].items():
            self._held[split][good] += count

    def meet(self, needs: Needs, order: list[int], *, by_fit: bool) -> Good | None:
        """Meet every need, scarcest good first, or return the one that ran out.

        `by_fit` takes the families that waste least, which tight recipes depend on.
        """
        goods = sorted({good for need in needs.values() for good in need})
        free = {good: [i for i in order if good in self._holdings[i]] for good in goods}
        for good in sorted(goods, key=lambda good: (good[1] == ANY, len(free[good]))):
            candidates = [index for index in free[good] if not self.owners[index]]
            for split in sorted(needs, key=lambda split: -needs[split][good]):
                while (lack := needs[split][good] - self._held[split][good]) > 0:
                    if not candidates:
                        return good
                    near = range(max(len(candidates) - (8 if by_fit else 1), 0), len(candidates))
                    best = min(near, key=lambda i: abs(self._holdings[candidates[i]][good] - lack))
                    self._give(candidates.pop(best), split)
        return None

    def share_out(self, order: list[int]) -> None:
        """Give each remaining family, large ones first, to the split most short of its labels."""
        holdings = self._pooled_holdings()
        totals: Counter[Good] = Counter()
        held: dict[str, Counter[Good]] = {split: Counter() for split in self._shares}
        for holding, owner in zip(holdings, self.owners, strict=True):
            for good, count in holding.items():
                totals[good] += count
                if owner:
                    held[owner][good] += count
        free = [index for index in order if not self.owners[index]]
        free.sort(key=lambda i: -int(10 * max([n / totals[g] for g, n in holdings[i].items()])))
        for index in free:
            parts = [(good, n, n / totals[good] ** 2) for good, n in holdings[index].items()]
            # The rise in the sum of squares of each label's dealt part, over the split's share.
            costs = {
                split: sum([weight * (2 * held[split][good] + n) for good, n, weight in parts])
                / share
                for split, share in self._shares.items()
            }
            owner = self.owners[index] = min(costs, key=costs.__getitem__)
            for good, count, _ in parts:
                held[owner][good] += count

    def _pooled_holdings(self) -> list[dict[Good, int]]:
        """Labels with too few families to follow the shares are counted as one."""
        spread = Counter(good for holding in self._holdings for good in holding)
        pooled = []
        for holding in self._holdings:
            counts: dict[Good, int] = {}
            for good, count in holding.items():
                if good[1] != ANY:
                    key = good if spread[good] > len(self._shares) else (good[0], ANY)
                    counts[key] = counts.get(key, 0) + count
            pooled.append(counts)
        return pooled


def _shortage(
    good: Good,
    needs: Needs,
    totals: Mapping[Good, int],
    holders: Mapping[Good, list[int]],
    where: object,
) -> InputError:
    kind, label = good
    asked = {split: need[good] for split, need in needs.items() if need[good]}
    what = kind if label == ANY else f"{label!r} {kind}"
    remedies = ["Add clips from more groups", "ask for fewer scenes or splits"]
    if max(asked.values()) > 1:
        remedies.append(f"set reuse = true under [{kind}]")
    if kind == "backgrounds" and len(asked) > 1:
        remedies.append('set disjoint = "time" under [backgrounds]')
    return InputError(
        f"{where}: too few clips or groups of {what}: there are {totals.get(good, 0)} clip(s) in "
        f"{len(holders[good])} group(s), splits never share a group, and they need "
        f"{listing(f'{count} for {split}' for split, count in asked.items())}. "
        + ", or ".join(remedies)
        + "."
    )
