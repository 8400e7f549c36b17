"""What a detector has learnt from, and the decisions that were chosen for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mixsnr.corpus.api import Example, Material, SourceUse
from mixsnr.detectors.decision import Decision, ThresholdFrom
from mixsnr.labels.api import same_class

Target = tuple[str, ...]
"""The labels that are scored together as one class."""


@dataclass(frozen=True)
class Training:
    sources: frozenset[SourceUse] = frozenset()
    """Those seen for fitting or for tuning."""
    complete: bool = True
    """False when it may have seen others."""
    sample_rate: int | None = None
    target: Target = ()
    builtin_sounds: bool = False
    frames_s: tuple[float, float] | None = None
    """The length and the hop of its examples' frames."""
    material: Material = field(default_factory=Material)
    decisions: Mapping[Target, Decision] = field(default_factory=dict)
    """By class. One under no label at all holds for every class."""
    from_file: bool = False
    retuned: "Training | None" = None
    """For a loaded detector, this record with what evaluations have chosen since. It is what
    gets saved, while evaluations go on from the file's, so that none depends on an earlier one."""

    def then(self, later: "Training") -> "Training":
        """The record after more training, which outdates the decisions."""
        return Training(
            sources=self.sources | later.sources,
            complete=self.complete and later.complete,
            sample_rate=later.sample_rate or self.sample_rate,
            target=later.target or self.target,
            builtin_sounds=self.builtin_sounds or later.builtin_sounds,
            frames_s=later.frames_s or self.frames_s,
            material=self.material | later.material,
        )

    def has_learnt(self, target: Target) -> bool:
        return not self.target or same_class(self.target, target)

    def decision(self, target: Target) -> Decision:
        """A class without its own has no threshold, and takes the rest from another's."""
        own = (d for known, d in self.decisions.items() if same_class(known, target))
        decision = next(own, self.decisions.get(()))
        if decision is None:
            other = next(iter(self.decisions.values()), Decision(frames_s=self.frames_s))
            decision = replace(other, threshold=None)
        origin = ThresholdFrom.DEFAULT if decision.threshold is None else ThresholdFrom.SAVED
        return replace(decision, threshold_from=origin)

    def deciding(self, target: Target, decision: Decision) -> "Training":
        """With this decision for one class, in place of any earlier one."""
        known = next((known for known in self.decisions if same_class(known, target)), target)
        return replace(self, decisions={**self.decisions, known: decision})


UNKNOWN = Training(complete=False)


def seen_in(data: Any) -> Training:
    """The record of some examples, or of a stream."""
    if data is None or isinstance(data, str | int | float):
        return Training()
    if hasattr(data, "source_uses"):
        sources = frozenset(data.source_uses())
        return replace(seen_in([data[0]]), sources=sources, material=data.material())
    examples: list[Any] = list(data) if isinstance(data, Sequence) else [None]
    if not all(isinstance(example, Example) and example._sources for example in examples):
        return UNKNOWN
    if not examples:
        return Training()
    first = examples[0]
    return Training(
        sources=frozenset(use for example in examples for use in example._sources),
        sample_rate=first.sample_rate,
        target=first.target_labels,
        builtin_sounds=any(example._builtin_sounds for example in examples),
        frames_s=(first._grid.length_s, first._grid.hop_s),
        material=Material.of(examples),
    )
