"""Match the classes that a detector names to those of the true labels.

Names are compared with `fold`, so case, spaces and underscores do not matter. Output without a
label counts for any class.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from mixsnr.errors import Caveat, InputError, listing, nearest, suggestion, warn
from mixsnr.labels.annotation import Annotation, Event
from mixsnr.labels.names import clean, fold

Target = tuple[str, ...]
"""The labels that are scored together as one class."""

UNNAMED_EVENT = "event"
"""What `detect` calls an event when neither the detector nor the user names a class."""
UNNAMED_SCORES = "target"
"""What --save-scores calls its one column when the target has several labels."""
JOINER = "+"
"""`detect` joins the labels of one class with it, as in cough+sneeze."""

_MAY_MEAN_THE_TARGET = ("positive", "detection", "true", "yes")


@dataclass(frozen=True)
class LabelMap:
    """The user's --label-map, from a detector's names ("theirs") to the true labels ("ours")."""

    pairs: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: str | Iterable[str] | Mapping[str, str]) -> "LabelMap":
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
        """Refuse a map to a label that does not exist. `owner` says whose the labels are."""
        for theirs, ours in self.pairs.items():
            if fold(ours) not in map(fold, labels):
                raise InputError(
                    f"--label-map maps {theirs!r} to {ours!r}, and {where} has no such label. "
                    f"The {owner}'s name comes last. {suggestion(ours, labels)}"
                )

    def ours(self, name: str) -> str:
        return next((new for old, new in self.pairs.items() if fold(old) == fold(name)), name)

    def gives(self, label: str) -> bool:
        """Return whether any name is mapped to this label."""
        return fold(label) in map(fold, self.pairs.values())

    def apply(self, events: list[Event]) -> list[Event]:
        """Rename events. Those that then have the same times and class keep the highest score."""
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
        """Warn of pairs that apply to none of the classes that the detectors have `named`."""
        for theirs, ours in self.pairs.items():
            if theirs not in self.used_for(named):
                near = nearest(theirs, named)
                advice = f"Did you mean {near!r}?" if near else "Check its spelling."
                warn(
                    f"no detector named {theirs!r}, which was to count as {ours!r}. That name is "
                    f"from --label-map. {advice}",
                    Caveat,
                )


class NamedClasses(NamedTuple):
    """The classes that a detector has named in its outputs."""

    known: frozenset[str] = frozenset()
    """The true labels that it named."""
    foreign: frozenset[str] = frozenset()
    """The classes that the true labels lack."""
    own_names: frozenset[str] = frozenset()
    """All the classes that it named, before the label map."""
    has_unlabelled: bool = False
    """Whether any of its scores or events had no class."""
    has_events: bool = False
    """Whether any answer was a list of events, and not frame scores."""
    unlabelled_events: int = 0

    def __or__(self, other: "NamedClasses") -> "NamedClasses":
        return NamedClasses(
            known=self.known | other.known,
            foreign=self.foreign | other.foreign,
            own_names=self.own_names | other.own_names,
            has_unlabelled=self.has_unlabelled or other.has_unlabelled,
            has_events=self.has_events or other.has_events,
            unlabelled_events=self.unlabelled_events + other.unlabelled_events,
        )


@dataclass(frozen=True)
class Classes:
    """The true labels, and the user's map from a detector's names to them."""

    labels: tuple[str, ...]
    label_map: LabelMap = field(default_factory=LabelMap)

    @cached_property
    def _spelling(self) -> dict[str, str]:
        return {fold(label): label for label in self.labels}

    def meaning(self, name: str) -> set[str]:
        """Return the true labels that a detector's name stands for. A blank stands for any."""
        name = self.label_map.ours(name)
        if fold(name) in self._spelling:
            return {self._spelling[fold(name)]}
        # A label map says which classes are meant, so then no name is taken for a blank.
        if not name or (fold(name) in (UNNAMED_EVENT, UNNAMED_SCORES) and not self.label_map.pairs):
            return {""}
        parts = map(fold, name.split(JOINER))
        return {self._spelling[part] for part in parts if part in self._spelling}

    def counts_for(self, labels: Iterable[str], name: str) -> bool:
        """Return whether a detector's name stands for any of these labels."""
        return not {"", *map(fold, labels)}.isdisjoint(map(fold, self.meaning(name)))

    def select(self, annotation: Annotation, target: Target, *, duration_s: float) -> Annotation:
        """Return what a detector says of one class."""
        names = {name for name in annotation.labels if self.counts_for(target, name)}
        own = annotation.of_class(names, duration_s=duration_s)
        return replace(own, events=self.label_map.apply(own.events))

    def named_in(self, annotation: Annotation) -> NamedClasses:
        """Return the classes that one answer names."""
        meanings = {name: self.meaning(name) for name in annotation.labels}
        blanks = {"", *(name for name, meaning in meanings.items() if "" in meaning)}
        unlabelled = sum(event.label in blanks for event in annotation.events)
        has_blank_scores = annotation.scores is not None and (len(blanks) > 1 or not meanings)
        return NamedClasses(
            known=frozenset().union(*meanings.values()) - {""},
            foreign=frozenset(self.label_map.ours(n) for n in meanings if not meanings[n]),
            own_names=frozenset(meanings) - blanks,
            has_unlabelled=unlabelled > 0 or has_blank_scores,
            has_events=annotation.scores is None,
            unlabelled_events=unlabelled,
        )

    def check(self, named: NamedClasses, targets: Sequence[Target]) -> None:
        """Refuse names that would leave a target without its detections by mistake."""
        if named.has_unlabelled and named.own_names and len(targets) > 1:
            raise InputError("some of its events have a label and some have none. Label them all.")
        if named.has_events:
            # A label map that gives the target has settled which classes stand for it.
            unsettled = [t[0] for t in targets if len(t) == 1 and not self.label_map.gives(t[0])]
            for name, label in product(sorted(named.foreign), unsettled):
                if fold(name) in _MAY_MEAN_THE_TARGET or fold(name).startswith(fold(label)):
                    raise InputError(
                        f"is {name!r} the target {label!r}? If so, add --label-map "
                        f"{f'{name}={label}'!r}, or leave labels blank. If not, name the classes "
                        f"that are, as in --label-map {f'{label}={label}'!r}."
                    )
        elif len(targets) == 1 and not named.has_unlabelled:
            names = sorted(named.own_names)
            if set(map(fold, named.known)).isdisjoint(map(fold, targets[0])):
                shown = listing(names) if len(names) <= 12 else f"{len(names):,} classes"
                raise InputError(
                    f"it has scores for {shown}, but none for {listing(targets[0])}. "
                    + mapping_advice(targets[0], names)
                )


def mapping_advice(labels: Iterable[str], names: Collection[str]) -> str:
    """Return advice on labels that none of a detector's `names` stands for."""
    pairs = [repr(f"{near}={label}") for label in labels if (near := nearest(label, names))]
    example = f", such as {listing(pairs)}" if pairs else ""
    return f"If it has another name for that, give --label-map THEIRS=OURS{example}."
