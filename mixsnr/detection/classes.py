"""Match the classes that a detector names to those of a corpus."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mixsnr.audio.frames import FrameGrid
from mixsnr.detection.outputs import Output, labels_of, parse_output
from mixsnr.detection.predictions import Prediction, to_prediction
from mixsnr.detection.training import Target
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.names import fold

_GENERIC = ("event", "target", "positive", "detection", "true", "yes")


class ClassPredictions(NamedTuple):
    by_target: dict[Target, Prediction]
    named: frozenset[str] = frozenset()
    """The corpus's labels that the detector named."""
    has_unlabelled: bool = False


@dataclass(frozen=True)
class Classes:
    """What is to be scored, among the labels of a corpus."""

    targets: tuple[Target, ...]
    labels: tuple[str, ...]
    grid: FrameGrid

    def read(self, given: Any, samples: int) -> ClassPredictions:
        output = parse_output(given, frames=self.grid.count(samples))
        spelling = {fold(label): label for label in self.labels}
        names = labels_of(output)
        named = frozenset(spelling[fold(name)] for name in names if fold(name) in spelling)
        foreign = sorted(name for name in names if fold(name) not in spelling)
        # Saved scores call their one column "target" when the target has several labels.
        alias = ["target"] * (len(self.targets) == 1 and not isinstance(output, list))
        self._check(output, named, [name for name in foreign if fold(name) not in alias])

        def predict(labels: list[str]) -> Prediction:
            return to_prediction(output, grid=self.grid, samples=samples, labels=labels)

        blank = any(not e.label for e in output) if isinstance(output, list) else not names
        if not names:
            return ClassPredictions(dict.fromkeys(self.targets, predict([])), named, blank)
        if blank and len(self.targets) > 1:
            raise InputError("some of its events have a label and some have none. Label them all.")
        return ClassPredictions({t: predict([*t, *alias]) for t in self.targets}, named, blank)

    def _check(self, output: Output, named: frozenset[str], foreign: list[str]) -> None:
        wanted = [label for target in self.targets for label in target]
        if isinstance(output, list):
            for name in foreign:
                for (label,) in (target for target in self.targets if len(target) == 1):
                    if fold(name) in _GENERIC or fold(name).startswith(fold(label)):
                        raise InputError(
                            f"is {name!r} the target {label!r}? Use that label, or leave labels "
                            "blank."
                        )
                warn(f"ignored predictions of {name!r}: the corpus has no such label.")
            return
        has_alias = len(named) + len(foreign) < len(labels_of(output))
        if len(self.targets) == 1 and labels_of(output) and not (has_alias or named & {*wanted}):
            raise InputError(
                f"it has scores for {listing(sorted(labels_of(output)))}, but none for "
                f"{listing(wanted)}. Name the target's column after it, or 'score'."
            )
        if foreign:
            warn(f"ignored its scores for {listing(foreign)}: the corpus has no such label.")
