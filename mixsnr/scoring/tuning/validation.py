"""What a threshold is tuned on, and what comes of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from mixsnr.corpus.api import SourceUse
from mixsnr.detectors.api import Model, Target
from mixsnr.scoring.corpus_view import CorpusView, Part, Setting
from mixsnr.scoring.leakage import sources_in
from mixsnr.scoring.predicting import Pairs
from mixsnr.scoring.protocols import Fold


@dataclass(frozen=True, kw_only=True)
class Validation:
    view: CorpusView
    parts: list[Part]
    settings: list[Setting]
    may_draw: bool
    """Whether the parts are a validation split, and the detector can hear new scenes of it."""

    @classmethod
    def of(
        cls, fold: Fold, view: CorpusView, settings: list[Setting], model: Model
    ) -> "Validation":
        """A detector that does not learn may also tune on training parts that the fold shares."""
        spare = fold.train if fold.shares_training and not model.learns else []
        return cls(
            view=view,
            parts=fold.validation + spare,
            settings=settings,
            may_draw=fold.has_validation_split and not model.is_external,
        )

    @property
    def pairs(self) -> Pairs:
        return [(part, setting) for part in self.parts for setting in self.settings]

    def sources(self, tunings: Iterable["Tuned"]) -> frozenset[SourceUse]:
        """All that those tunings have heard."""
        return sources_in(self.view.corpus, self.parts).union(*(t.drawn_sources for t in tunings))


@dataclass(frozen=True, kw_only=True)
class Tuned:
    threshold: float
    against: Target
    """The labels of the training corpus that stood for the class."""
    hours: float = 0
    """For a rate of false alarms: the time heard, with each scene counted once."""
    drawn_hours: float = 0
    """The part of that which was drawn anew."""
    drawn_sources: frozenset[SourceUse] = frozenset()
    lacks_quiet_scenes: bool = False
    """Whether every scene held events, in a recipe that could have some without."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Its sensitivity and false alarms there."""
    too_costly: str = ""
    """If the rate costs over half of the sensitivity at the best event F1, a sentence says so."""
    trade_off: str = ""
    """Then this shows the other thresholds, and the sounds that rule them out."""
