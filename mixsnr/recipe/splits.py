"""Assign the scenes, and the linked groups of sources, to the splits.

A split must first get the clips that its scenes need. The other groups are then dealt so that each
label follows the splits' shares. A change to the order of any step here changes every corpus.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from mixsnr.errors import InputError, MixsnrWarning, listing, plural, warn
from mixsnr.recipe.groups import grouping_advice, key_against_groups
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.model import USUAL_SPLITS
from mixsnr.synthesis.keys import ANY, KINDS, Kind
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.sources import Source

LabelKey = tuple[Kind, str]
"""A kind and a label. The label "*" counts every clip of the kind."""
Needs = Mapping[str, Counter[LabelKey]]
"""The fewest clips of each label that each split can do with."""

_ATTEMPT_BUDGET = 200_000


class Shortage(InputError):
    """There are too few sources of one `kind` to give each split what it needs."""

    kind = ""


class UnusedSplit(MixsnrWarning):
    """A data set gives some sources to a split that the recipe does not have."""


def assign_scenes(count: int, shares: Mapping[str, float]) -> list[str]:
    """Return a split for each scene. Each split gets at least one, and they take turns."""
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


def assign_sources(
    sources: list[Source],
    link: Callable[[list[Source]], list[list[Source]]],
    needs: Needs,
    file: RecipeFile,
) -> dict[str, list[Source]]:
    """Return the sources of each split. `link` finds the sets of sources that must stay together.

    The clips of an entry that names its split are added last, so that they move no other clip.
    """
    added = [source for source in sources if source.split_by_entry]
    others = [source for source in sources if not source.split_by_entry]
    groups = link(others)
    if not added:
        return assign_groups(groups, needs, file)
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
        assigned = assign_groups(groups, as_without_them, file)
    except InputError:  # The recipe never worked without the added clips.
        assigned = assign_groups(groups, unmet, file)
    for source in added:
        assigned[source.split].append(source)
    split_of = {source: split for split, own in assigned.items() for source in own}
    for linked in link(list(split_of)):
        own = [source for source in linked if source.split_by_entry]
        if apart := [source for source in linked if own and split_of[source] != own[0].split]:
            raise InputError(
                f'{file.path}: split = "{own[0].split}" would leak: {listing(s.name for s in own)} '
                f"must stay with {apart[0].name}, which is in {split_of[apart[0]]}, since they "
                "share a group or the same audio. Take those clips out of the entry, or remove "
                "its split."
            )
    return assigned


def assign_groups(
    groups: list[list[Source]], needs: Needs, file: RecipeFile
) -> dict[str, list[Source]]:
    """Return the sources of each split, with every group in one split."""
    shares = file.recipe.splits
    given = [_given_split(group, file) for group in groups]
    if outside := set(given) - {"", *shares}:
        text = f"{file.path}: clips catalogued as {listing(sorted(outside))} are not used."
        warn(text, UnusedSplit)
    kept = [group for group, split in zip(groups, given, strict=True) if split not in outside]
    counts = list(map(_count_labels, kept))
    for key in sorted(set().union(*needs.values())):
        asked = [need[key] for need in needs.values() if need[key]]
        offered = [count[key] for count in counts if key in count]
        if sum(asked) > sum(offered) or len(asked) > len(offered):
            raise _shortage(key, needs, groups, counts, file)

    # Needs are met greedily, which can fail in one order of the groups and succeed in another.
    for attempt in range(max(3, min(500, _ATTEMPT_BUDGET // max(len(kept), 1)))):
        order = SeededRandom(file.recipe.seed, "splits", attempt).shuffled(range(len(kept)))
        owners = [split for split in given if split not in outside]
        scarce = _meet_needs(owners, counts, needs, order, choices=8 if attempt % 2 else 1)
        if scarce is None:
            _follow_shares(owners, counts, shares, order)
            assigned: dict[str, list[Source]] = {split: [] for split in shares}
            for group, split in zip(kept, owners, strict=True):
                assigned[split] += group
            return assigned
        key = scarce
    raise _shortage(key, needs, groups, counts, file)


def _count_labels(group: list[Source]) -> Counter[LabelKey]:
    return Counter((source.kind, label) for source in group for label in (source.label, ANY))


def _given_split(group: list[Source], file: RecipeFile) -> str:
    """Return the split that a data set itself gives to a group, or a blank."""
    given = {source.split: source for source in group if source.split}
    for split, source in given.items():
        if split not in (*file.recipe.splits, *USUAL_SPLITS):
            raise InputError(
                f"{file.path}: the catalogue puts {source.name} in the split {split!r}, but the "
                f"splits are {listing(file.recipe.splits)}. Correct the catalogue, add that split, "
                "or add its column to ignore_columns."
            )
    if len(given) > 1:
        clash = listing(f"{source.name} in {split}" for split, source in given.items())
        raise InputError(
            f"{file.path}: the catalogue puts {clash}, but they share a group or the same audio. "
            f"Put them in one split.{grouping_advice(group)}"
        )
    return next(iter(given), "")


def _held(owners: list[str], counts: list[Counter[LabelKey]]) -> dict[str, Counter[LabelKey]]:
    """Count the clips of each label that each split holds so far."""
    held: dict[str, Counter[LabelKey]] = defaultdict(Counter)
    for owner, count in zip(owners, counts, strict=True):
        held[owner].update(count)
    return held


def _meet_needs(
    owners: list[str],
    counts: list[Counter[LabelKey]],
    needs: Needs,
    order: list[int],
    *,
    choices: int,
) -> LabelKey | None:
    """Fill in `owners` until every need is met, or return the label that ran out.

    The scarcest label goes first. Of the next `choices` free groups, a split takes the one that
    wastes the fewest clips, which tight recipes depend on.
    """
    held, keys = _held(owners, counts), sorted(set().union(*needs.values()))
    groups_with = {key: [index for index in order if key in counts[index]] for key in keys}
    for key in sorted(keys, key=lambda key: (key[1] == ANY, len(groups_with[key]))):
        free = [index for index in groups_with[key] if not owners[index]]
        for split in sorted(needs, key=lambda split: -needs[split][key]):
            while (lack := needs[split][key] - held[split][key]) > 0:
                if not free:
                    return key
                near = range(len(free))[-choices:]
                index = free.pop(min(near, key=lambda n: abs(counts[free[n]][key] - lack)))
                owners[index] = split
                held[split].update(counts[index])
    return None


def _follow_shares(
    owners: list[str],
    label_counts: list[Counter[LabelKey]],
    shares: Mapping[str, float],
    order: list[int],
) -> None:
    """Give each group without an owner, large ones first, to the split most short of its labels."""
    # Labels with too few groups to follow the shares are counted as one.
    spread = Counter(key for count in label_counts for key in count)
    counts: list[Counter[LabelKey]] = [Counter() for _ in label_counts]
    for merged, count in zip(counts, label_counts, strict=True):
        for (kind, label), n in count.items():
            if label != ANY:
                merged[kind, label if spread[kind, label] > len(shares) else ANY] += n
    held = _held(owners, counts)
    totals = sum(held.values(), Counter[LabelKey]())
    free = [index for index in order if not owners[index]]
    free.sort(key=lambda i: -int(10 * max(n / totals[key] for key, n in counts[i].items())))
    for index in free:
        parts = [(key, n, n / totals[key] ** 2) for key, n in counts[index].items()]
        # The cost is the rise in the sum of squares of a split's part of each label, per share.
        costs = {
            split: sum([weight * (2 * held[split][key] + n) for key, n, weight in parts]) / share
            for split, share in shares.items()
        }
        owners[index] = min(costs, key=costs.__getitem__)
        held[owners[index]].update(counts[index])


def _shortage(
    key: LabelKey,
    needs: Needs,
    groups: list[list[Source]],
    counts: list[Counter[LabelKey]],
    file: RecipeFile,
) -> Shortage:
    """Return the error for a label that cannot serve all splits, with each remedy that applies."""
    kind, label = key
    asked = {split: need[key] for split, need in needs.items() if need[key]}
    offered = [count[key] for count in counts if key in count]
    noun = "clip" if kind in KINDS else kind.removesuffix("s")
    reason = f"The scenes need {sum(asked.values())}"
    remedy = f"Add {noun}s, or ask for fewer scenes"
    if len(asked) > 1:
        wanted = listing(f"{count} for {split}" for split, count in asked.items())
        reason = f"Splits never share a group or the same audio, and they need {wanted}"
        remedy = f"Add {noun}s from more groups, or ask for fewer splits"
        remedy += " or scenes" if max(asked.values()) > 1 else ""
    if max(asked.values()) > 1:
        remedy += f", or set reuse = true under [{kind}]"
    if kind == "backgrounds" and len(asked) > 1:
        remedy += ', or set disjoint = "time" under [backgrounds]'
    scarce = [s for group in groups for s in group if s.kind == kind and label in (s.label, ANY)]
    if own_splits := {source.split for source in scarce} - {""}:
        remedy += (
            f". The source has splits of its own ({listing(sorted(own_splits))}), which are kept. "
            "Give the recipe just those, or to divide the clips anew, add that column to "
            f"ignore_columns, or set {key_against_groups(kind)} for folders"
        )
    what = kind if label == ANY else f"{label!r} {kind}"
    error = Shortage(
        f"{file.path}: too few clips or groups of {what}: found {plural(sum(offered), noun)} "
        f"in {plural(len(offered), 'group')}. {reason}. "
        f"{remedy}.{grouping_advice(scarce)}"
    )
    error.kind = kind
    return error
