"""Match the classes that a detector names to those of a corpus."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mixsnr.audio.frames import FrameGrid
from mixsnr.detection.hearing import Answer, to_answer
from mixsnr.detection.label_map import LabelMap, mapping_advice
from mixsnr.detection.outputs import SAVED_TARGET
from mixsnr.detection.predictions import Prediction, to_prediction
from mixsnr.detection.training import Target
from mixsnr.errors import InputError, listing
from mixsnr.labels.names import fold

_GENERIC = ("event", SAVED_TARGET, "positive", "detection", "true", "yes")
_FEW_CLASSES = 12


class Naming(NamedTuple):
    """What a detector's outputs have called their classes."""

    named: frozenset[str] = frozenset()
    """The corpus's labels that it named."""
    foreign: frozenset[str] = frozenset()
    """The classes that the corpus lacks."""
    own_names: frozenset[str] = frozenset()
    """All of them, before the label map."""
    has_unlabelled: bool = False
    has_events: bool = False
    unlabelled_events: int = 0

    def __or__(self, other: "Naming") -> "Naming":
        return Naming(
            named=self.named | other.named,
            foreign=self.foreign | other.foreign,
            own_names=self.own_names | other.own_names,
            has_unlabelled=self.has_unlabelled or other.has_unlabelled,
            has_events=self.has_events or other.has_events,
            unlabelled_events=self.unlabelled_events + other.unlabelled_events,
        )


class ClassPredictions(NamedTuple):
    by_target: dict[Target, Prediction]
    naming: Naming


@dataclass(frozen=True)
class Classes:
    """What is to be scored, among the labels of a corpus."""

    targets: tuple[Target, ...]
    labels: tuple[str, ...]
    grid: FrameGrid
    label_map: LabelMap = field(default_factory=LabelMap)

    def read(self, given: Any, samples: int) -> ClassPredictions:
        answer = to_answer(given, self.label_map, frames=self.grid.count(samples))
        output, names = answer.output, answer.names
        spelling = {fold(label): label for label in self.labels}
        alias = [SAVED_TARGET] if len(self.targets) == 1 and not isinstance(output, list) else []
        known = {*spelling, *alias}
        unlabelled = sum(not event.label for event in output) if isinstance(output, list) else 0
        naming = Naming(
            named=frozenset(spelling[fold(name)] for name in names if fold(name) in spelling),
            foreign=frozenset(name for name in names if fold(name) not in known),
            own_names=answer.own_names,
            has_events=isinstance(output, list),
            has_unlabelled=unlabelled > 0 if isinstance(output, list) else not names,
            unlabelled_events=unlabelled,
        )
        if isinstance(output, list):
            self._check_events(naming)
        else:
            self._check_scores(answer, alias)

        def predict(labels: list[str]) -> Prediction:
            return to_prediction(output, grid=self.grid, samples=samples, labels=labels)

        if not names:
            return ClassPredictions(dict.fromkeys(self.targets, predict([])), naming)
        if naming.has_unlabelled and len(self.targets) > 1:
            raise InputError("some of its events have a label and some have none. Label them all.")
        return ClassPredictions({t: predict([*t, *alias]) for t in self.targets}, naming)

    def _check_events(self, naming: Naming) -> None:
        """A label map that gives the target has settled which of the classes stand for it."""
        open_labels = [t[0] for t in self.targets if len(t) == 1 and not self.label_map.gives(t[0])]
        for name in sorted(naming.foreign):
            for label in open_labels:
                if fold(name) in _GENERIC or fold(name).startswith(fold(label)):
                    raise InputError(
                        f"is {name!r} the target {label!r}? If so, add --label-map "
                        f"{f'{name}={label}'!r}, or leave labels blank. If not, name the classes "
                        f"that are, as in --label-map {f'{label}={label}'!r}."
                    )

    def _check_scores(self, answer: Answer, alias: list[str]) -> None:
        if len(self.targets) > 1 or not answer.names:
            return
        (target,) = self.targets
        if set(map(fold, answer.names)).isdisjoint(map(fold, [*target, *alias])):
            names = sorted(answer.own_names)
            shown = listing(names) if len(names) <= _FEW_CLASSES else f"{len(names):,} classes"
            raise InputError(
                f"it has scores for {shown}, but none for {listing(target)}. "
                + mapping_advice(target, names)
            )
