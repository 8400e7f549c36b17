"""Assign scenes, and linked groups of sources, to the splits."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial

from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.recipe.sources.grouping import BY_COLUMN, BY_FILE, BY_PATTERN, BY_RECORDING
from mixsnr.recipe.split_names import USUAL_SPLITS
from mixsnr.synthesis.api import ANY, Kind, SeededRandom, Source

LabelKey = tuple[Kind, str]
"""A kind and a label. The label "*" counts every clip of the kind."""
Needs = Mapping[str, Counter[LabelKey]]
"""The fewest clips of each key that each split can do with."""

_ATTEMPT_BUDGET = 200_000


def assign_scenes(count: int, shares: Mapping[str, float]) -> list[str]:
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


def divide_sources(
    sources: list[Source],
    link: Callable[[list[Source]], list[list[Source]]],
    *,
    needs: Needs,
    shares: Mapping[str, float],
    seed: int,
    where: object,
) -> dict[str, list[Source]]:
    """Give each source to a split. `link` finds the sets of sources that must stay together.

    The clips of an entry that names its split are added last, so that they move no other clip.
    """
    added = [source for source in sources if source.split_by_entry]
    others = [source for source in sources if not source.split_by_entry]
    assign = partial(assign_sources, link(others), shares=shares, seed=seed, where=where)
    if not added:
        return assign(needs=needs)
    offered = _count_labels(others)
    unmet = {
        split: need - _count_labels([source for source in added if source.split == split])
        for split, need in needs.items()
    }
    as_without_them = {
        split: unmet[split] | Counter({key: n for key, n in need.items() if key in offered})
        for split, need in needs.items()
    }
    try:
        assigned = assign(needs=as_without_them)
    except InputError:  # the recipe never worked without the added clips
        assigned = assign(needs=unmet)
    for source in added:
        assigned[source.split].append(source)
    split_of = {source: split for split, own in assigned.items() for source in own}
    for linked in link(list(split_of)):
        _check_together(linked, split_of, where)
    return assigned


def _check_together(linked: list[Source], split_of: Mapping[Source, str], where: object) -> None:
    added = [source for source in linked if source.split_by_entry]
    apart = [source for source in linked if added and split_of[source] != added[0].split]
    if apart:
        raise InputError(
            f'{where}: split = "{added[0].split}" would leak: {listing(s.name for s in added)} '
            f"must stay with {apart[0].name}, which is in {split_of[apart[0]]}, since they share "
            "a group or the same audio. Take those clips out of the entry, or remove its split."
        )


def assign_sources(
    groups: list[list[Source]],
    *,
    needs: Needs,
    shares: Mapping[str, float],
    seed: int,
    where: object,
) -> dict[str, list[Source]]:
    """Give each group to one split: first to meet needs, then to follow the shares per label."""
    pins = [_pinned(group, shares, where) for group in groups]
    if outside := {pin for pin in pins if pin and pin not in shares}:
        warn(f"{where}: clips catalogued as {listing(sorted(outside))} are not used.")
    listed = [source for group in groups for source in group]
    kept = [index for index, pin in enumerate(pins) if not pin or pin in shares]
    groups, pins = [groups[index] for index in kept], [pins[index] for index in kept]
    label_counts = [_count_labels(group) for group in groups]
    groups_with = defaultdict(list)
    for index, counts in enumerate(label_counts):
        for key in counts:
            groups_with[key].append(index)
    totals = {key: sum(label_counts[i][key] for i in found) for key, found in groups_with.items()}
    wanted = sorted({key for need in needs.values() for key in need})
    for key in wanted:
        asked = [need[key] for need in needs.values() if need[key]]
        if sum(asked) > totals.get(key, 0) or len(asked) > len(groups_with[key]):
            raise _shortage(key, needs, totals, groups_with, listed, where)

    for attempt in range(max(3, min(500, _ATTEMPT_BUDGET // max(len(groups), 1)))):
        assignment = _Assignment(label_counts, pins, shares, totals)
        order = SeededRandom(seed, "splits", attempt).shuffled(range(len(groups)))
        short = assignment.meet_needs(needs, order, by_fit=attempt % 2 == 1)
        if short is None:
            assignment.follow_shares(order)
            assigned: dict[str, list[Source]] = {split: [] for split in shares}
            for group, split in zip(groups, assignment.owners, strict=True):
                assigned[split] += group
            return assigned
        scarce = short
    raise _shortage(scarce, needs, totals, groups_with, listed, where)


def _count_labels(group: list[Source]) -> Counter[LabelKey]:
    return Counter((source.kind, label) for source in group for label in (source.label, ANY))


def _pinned(group: list[Source], shares: Mapping[str, float], where: object) -> str:
    pins = {source.split: source for source in group if source.split}
    for split, source in pins.items():
        if split not in shares and split not in USUAL_SPLITS:
            raise InputError(
                f"{where}: the catalogue puts {source.name} in the split {split!r}, but the splits "
                f"are {listing(shares)}. Correct the catalogue, add that split, or add its column "
                "to ignore_columns."
            )
    if len(pins) > 1:
        clash = listing(f"{source.name} in {split}" for split, source in pins.items())
        raise InputError(
            f"{where}: the catalogue puts {clash}, but they share a group or the same audio. "
            f"Put them in one split.{grouping_advice(group)}"
        )
    return next(iter(pins), "")


class _Assignment:
    def __init__(
        self,
        label_counts: list[Counter[LabelKey]],
        pins: list[str],
        shares: Mapping[str, float],
        totals: Mapping[LabelKey, int],
    ) -> None:
        self.owners = [""] * len(label_counts)
        self._label_counts, self._shares = label_counts, shares
        self._held = {split: dict.fromkeys(totals, 0) for split in shares}
        for index, split in enumerate(pins):
            if split:
                self._give(index, split)

    def _give(self, index: int, split: str) -> None:
        self.owners[index] = split
        for key, count in self._label_counts[index].items():
            self._held[split][key] += count

    def meet_needs(self, needs: Needs, order: list[int], *, by_fit: bool) -> LabelKey | None:
        """Meet every need, scarcest key first, or return the one that ran out.

        `by_fit` takes the groups that waste least, which tight recipes depend on.
        """
        keys = sorted({key for need in needs.values() for key in need})
        free = {key: [i for i in order if key in self._label_counts[i]] for key in keys}
        for key in sorted(keys, key=lambda key: (key[1] == ANY, len(free[key]))):
            candidates = [index for index in free[key] if not self.owners[index]]
            for split in sorted(needs, key=lambda split: -needs[split][key]):
                while (lack := needs[split][key] - self._held[split][key]) > 0:
                    if not candidates:
                        return key
                    near = range(max(len(candidates) - (8 if by_fit else 1), 0), len(candidates))
                    best = min(
                        near, key=lambda i: abs(self._label_counts[candidates[i]][key] - lack)
                    )
                    self._give(candidates.pop(best), split)
        return None

    def follow_shares(self, order: list[int]) -> None:
        """Give each remaining group, large ones first, to the split most short of its labels."""
        label_counts = self._merged_counts()
        totals: Counter[LabelKey] = Counter()
        held: dict[str, Counter[LabelKey]] = {split: Counter() for split in self._shares}
        for counts, owner in zip(label_counts, self.owners, strict=True):
            for key, count in counts.items():
                totals[key] += count
                if owner:
                    held[owner][key] += count
        free = [index for index in order if not self.owners[index]]
        free.sort(key=lambda i: -int(10 * max([n / totals[g] for g, n in label_counts[i].items()])))
        for index in free:
            parts = [(key, n, n / totals[key] ** 2) for key, n in label_counts[index].items()]
            # The rise in the sum of squares of each label's assigned part, over the split's share.
            costs = {
                split: sum([weight * (2 * held[split][key] + n) for key, n, weight in parts])
                / share
                for split, share in self._shares.items()
            }
            owner = self.owners[index] = min(costs, key=costs.__getitem__)
            for key, count, _ in parts:
                held[owner][key] += count

    def _merged_counts(self) -> list[Counter[LabelKey]]:
        """Labels with too few groups to follow the shares are counted as one."""
        spread = Counter(key for counts in self._label_counts for key in counts)
        merged: list[Counter[LabelKey]] = [Counter() for _ in self._label_counts]
        for total, counts in zip(merged, self._label_counts, strict=True):
            for (kind, label), count in counts.items():
                if label != ANY:
                    total[kind, label if spread[kind, label] > len(self._shares) else ANY] += count
        return merged


def _shortage(
    key: LabelKey,
    needs: Needs,
    totals: Mapping[LabelKey, int],
    groups_with: Mapping[LabelKey, list[int]],
    listed: list[Source],
    where: object,
) -> InputError:
    kind, label = key
    asked = {split: need[key] for split, need in needs.items() if need[key]}
    what = kind if label == ANY else f"{label!r} {kind}"
    remedies = ["Add clips from more groups", "ask for fewer scenes or splits"]
    if max(asked.values()) > 1:
        remedies.append(f"set reuse = true under [{kind}]")
    if kind == "backgrounds" and len(asked) > 1:
        remedies.append('set disjoint = "time" under [backgrounds]')
    scarce = [s for s in listed if s.kind == kind and label in (s.label, ANY)]
    fixed = ""
    if own_splits := {source.split for source in scarce} - {""}:
        fixed = (
            f" The source has splits of its own ({listing(sorted(own_splits))}), which are kept. "
            "Give the recipe just those, or to divide the clips anew, add that column to "
            f"ignore_columns, or set {_key_against_groups(kind)} for folders."
        )
    return InputError(
        f"{where}: too few clips or groups of {what}: found {plural(totals.get(key, 0), 'clip')} "
        f"in {plural(len(groups_with[key]), 'group')}, splits never share a group, and they need "
        f"{listing(f'{count} for {split}' for split, count in asked.items())}. "
        + ", or ".join(remedies)
        + f".{fixed}{grouping_advice(scarce)}"
    )


def grouping_advice(sources: Collection[Source]) -> str:
    """Return sentences, after a space, on how to undo the groups that mixsnr found by itself."""
    given = ("", BY_FILE, BY_COLUMN, BY_PATTERN, BY_RECORDING)
    found = [source for source in sources if source.file and source.grouped_by not in given]
    if not found:
        return ""
    return (
        f" They were grouped by {' and by '.join(sorted({s.grouped_by for s in found}))}, which "
        f"gave {listing(sorted({repr(s.group) for s in found}), most=4)}. If those are not "
        f"speakers, places or recordings, set {_key_against_groups(found[0].kind)} in their source."
    )


def _key_against_groups(kind: Kind) -> str:
    return "group_by_folder = false" if kind == "recordings" else 'group_by = "file"'
