"""Give a detector's classes the names that a corpus has for them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from mixsnr.errors import Caveat, InputError, listing, suggestion, warn
from mixsnr.labels.api import Event, clean, fold

LabelMapOption = str | Iterable[str] | Mapping[str, str]
_ALIKE, _STEM, _MOST_NEAR = 0.75, 4, 5


@dataclass(frozen=True)
class LabelMap:
    pairs: Mapping[str, str] = field(default_factory=dict)
    """Our name for each of theirs, as they were given."""

    @classmethod
    def parse(cls, given: LabelMapOption) -> "LabelMap":
        texts = [given] if isinstance(given, str) else given
        pairs = given.items() if isinstance(given, Mapping) else [str(t).split("=") for t in texts]
        by_fold: dict[str, tuple[str, str]] = {}
        for pair in pairs:
            if len(pair) != 2 or not all(isinstance(name, str) and clean(name) for name in pair):
                raise InputError(
                    f"--label-map {'='.join(map(str, pair))!r}: write THEIRS=OURS with one "
                    "equals sign, such as Slam=door_slam. Repeat the flag for each class."
                )
            theirs, ours = map(clean, pair)
            _, earlier = by_fold.setdefault(fold(theirs), (theirs, ours))
            if fold(earlier) != fold(ours):
                raise InputError(
                    f"--label-map maps {theirs!r} to both {earlier!r} and {ours!r}. Keep one."
                )
        return cls(dict(by_fold.values()))

    def check_against(self, labels: Collection[str], *, where: object, owner: str) -> None:
        """Each of our names must be one of the labels. `owner` is what the message calls those."""
        for theirs, ours in self.pairs.items():
            if fold(ours) not in map(fold, labels):
                raise InputError(
                    f"--label-map maps {theirs!r} to {ours!r}, and {where} has no such label. "
                    f"The {owner}'s name comes last. {suggestion(ours, labels)}"
                )

    def ours(self, name: str) -> str:
        return next((new for old, new in self.pairs.items() if fold(old) == fold(name)), name)

    def gives(self, label: str) -> bool:
        return fold(label) in map(fold, self.pairs.values())

    def apply(self, events: list[Event]) -> list[Event]:
        """Rename events. A stretch that is listed under several of their classes is one of ours."""
        if not self.pairs:
            return events
        names = {name: self.ours(name) for name in {event.label for event in events}}
        mapped = {name for name, ours in names.items() if self.gives(ours)}
        best: dict[tuple[float, float, str], Event] = {}
        for event in sorted(events, key=lambda event: 1 if event.score is None else event.score):
            if event.label in mapped:
                label = names[event.label]
                best[event.onset_s, event.offset_s, fold(label)] = event._replace(label=label)
        return [*(event for event in events if event.label not in mapped), *best.values()]

    def used_for(self, named: Iterable[str]) -> dict[str, str]:
        """Return the pairs that apply to a detector which has named these classes."""
        known = set(map(fold, named))
        return {theirs: ours for theirs, ours in self.pairs.items() if fold(theirs) in known}

    def warn_of_unused(self, named: Collection[str]) -> None:
        """`named` are the classes of all the detectors, in their own words."""
        for theirs, ours in self.pairs.items():
            if theirs not in self.used_for(named):
                near = near_names(theirs, named)
                advice = f"Did you mean {near[0]!r}?" if near else "Check its spelling."
                warn(
                    f"no detector named {theirs!r}, so --label-map added nothing of it to "
                    f"{ours!r}. {advice}",
                    Caveat,
                )


def near_names(label: str, names: Iterable[str]) -> list[str]:
    """Those that are spelt like the label or share a word with it, the nearest first."""

    def stems(name: str) -> set[str]:
        return {word[:_STEM] for word in re.findall(r"\w{3,}", fold(name))}

    likeness = {name: SequenceMatcher(None, fold(label), fold(name)).ratio() for name in names}
    near = [name for name in likeness if likeness[name] >= _ALIKE or stems(name) & stems(label)]
    return sorted(near, key=lambda name: (-likeness[name], name))[:_MOST_NEAR]


def mapping_advice(labels: Iterable[str], names: Collection[str]) -> str:
    """For labels that none of a detector's `names` stands for."""
    near = {label: found for label in labels if (found := near_names(label, names))}
    if not near:
        return "If it has another name for that, give --label-map THEIRS=OURS."
    nearest = [f"{listing(map(repr, found))} for {label}" for label, found in near.items()]
    label, (first, *_) = next(iter(near.items()))
    pair = f"{first}={label}"
    return f"Its nearest are {'; '.join(nearest)}. To use one, add --label-map {pair!r}."
