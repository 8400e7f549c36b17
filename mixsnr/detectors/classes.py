"""Match the classes that a detector names to those of the true labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from mixsnr.detectors.label_map import LabelMap, mapping_advice
from mixsnr.detectors.training import Target
from mixsnr.errors import InputError, listing
from mixsnr.labels.api import Annotation, fold

UNNAMED_EVENT = "event"
"""What `detect` calls an event when neither the detector nor the user names a class."""
UNNAMED_SCORES = "target"
"""What --save-scores calls its one column when the target has several labels."""
JOINER = "+"
"""`detect` joins the labels of one class with it, as in cough+sneeze."""

_GENERIC = ("positive", "detection", "true", "yes")
_FEW_CLASSES = 12


class ClassesNamed(NamedTuple):
    """What a detector's outputs have called their classes."""

    known: frozenset[str] = frozenset()
    """The true labels that it named."""
    foreign: frozenset[str] = frozenset()
    """The classes that the true labels lack."""
    own_names: frozenset[str] = frozenset()
    """All of them, before the label map."""
    has_unlabelled: bool = False
    has_events: bool = False
    unlabelled_events: int = 0

    def __or__(self, other: "ClassesNamed") -> "ClassesNamed":
        return ClassesNamed(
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
        return not {"", *map(fold, labels)}.isdisjoint(map(fold, self.meaning(name)))

    def select(self, annotation: Annotation, target: Target, *, duration_s: float) -> Annotation:
        """Return what a detector says of one class."""
        names = {name for name in annotation.labels if self.counts_for(target, name)}
        own = annotation.of_class(names, duration_s=duration_s)
        return replace(own, events=self.label_map.apply(own.events))

    def named_in(self, annotation: Annotation) -> ClassesNamed:
        meanings = {name: self.meaning(name) for name in annotation.labels}
        blanks = {"", *(name for name, meaning in meanings.items() if "" in meaning)}
        unlabelled = sum(event.label in blanks for event in annotation.events)
        has_blank_scores = annotation.scores is not None and (len(blanks) > 1 or not meanings)
        return ClassesNamed(
            known=frozenset().union(*meanings.values()) - {""},
            foreign=frozenset(self.label_map.ours(n) for n in meanings if not meanings[n]),
            own_names=frozenset(meanings) - blanks,
            has_unlabelled=unlabelled > 0 or has_blank_scores,
            has_events=annotation.scores is None,
            unlabelled_events=unlabelled,
        )

    def check(self, named: ClassesNamed, targets: Sequence[Target]) -> None:
        """Refuse names that would leave a target without its detections by mistake."""
        if named.has_unlabelled and named.own_names and len(targets) > 1:
            raise InputError("some of its events have a label and some have none. Label them all.")
        if named.has_events:
            self._check_events(named, targets)
        elif len(targets) == 1 and not named.has_unlabelled:
            self._check_scores(named, targets[0])

    def _check_events(self, named: ClassesNamed, targets: Sequence[Target]) -> None:
        """A label map that gives the target has settled which of the classes stand for it."""
        open_labels = [t[0] for t in targets if len(t) == 1 and not self.label_map.gives(t[0])]
        for name in sorted(named.foreign):
            for label in open_labels:
                if fold(name) in _GENERIC or fold(name).startswith(fold(label)):
                    raise InputError(
                        f"is {name!r} the target {label!r}? If so, add --label-map "
                        f"{f'{name}={label}'!r}, or leave labels blank. If not, name the classes "
                        f"that are, as in --label-map {f'{label}={label}'!r}."
                    )

    def _check_scores(self, named: ClassesNamed, target: Target) -> None:
        if set(map(fold, named.known)).isdisjoint(map(fold, target)):
            names = sorted(named.own_names)
            shown = listing(names) if len(names) <= _FEW_CLASSES else f"{len(names):,} classes"
            raise InputError(
                f"it has scores for {shown}, but none for {listing(target)}. "
                + mapping_advice(target, names)
            )
