"""The explosive-cough detector of Rocha et al. (2017): find events, then classify each."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from mixsnr import Example, InputError, shared_features
from mixsnr.detectors.api import records_training
from mixsnr.detectors.bundled.features.relieff import best, relieff
from mixsnr.detectors.bundled.models.base import ArrayModel
from mixsnr.detectors.bundled.models.logistic import OneAgainstAll
from mixsnr.detectors.bundled.options import choice, flag
from mixsnr.detectors.bundled.progress import progress
from mixsnr.detectors.papers.features.event_descriptors import (
    BASELINE,
    NAMES,
    PROPOSED,
    describe_events,
)
from mixsnr.detectors.papers.features.onsets import RATE, band_passed, find_events

_FEATURE_SETS = {"combined": NAMES, "proposed": PROPOSED, "baseline": BASELINE, "best-ten": NAMES}
_RELIEF_EVENTS = 3000
_TARGET, _BACKGROUND = "0", "1"  # they sort before "2" + label


def _candidates(audio: np.ndarray, sample_rate: int, *, adaptive: bool) -> np.ndarray:
    """A row for each event: its onset and offset in seconds, then its descriptors."""
    signal = band_passed(audio, sample_rate)
    spans = find_events(signal, adaptive=adaptive)
    times_s = np.minimum(spans / RATE, len(audio) / sample_rate)
    return np.hstack((times_s, describe_events(signal, spans)))


_CANDIDATES = {on: shared_features(partial(_candidates, adaptive=on)) for on in (False, True)}


class Explosive(ArrayModel):
    """Return each event that RMS thresholds find, scored by logistic regression.

    `features` is `combined`, `proposed`, `baseline` or `best-ten`. With `adaptive`, the
    thresholds rise with the recording's noise floor.
    """

    FIELDS = ("columns",)
    mixsnr_threshold = 0.5  # its events are candidates, most of which it rejects

    def __init__(self, *, features: str = "combined", adaptive: bool = False) -> None:
        self.feature_set = choice("features", features, _FEATURE_SETS)
        self.adaptive = flag("adaptive", adaptive)
        self._model = OneAgainstAll()

    @property
    def selected(self) -> list[str]:
        """The names of the descriptors that the trained detector uses."""
        return [NAMES[column] for column in super().get_state()["columns"]]

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        tables, names = [], []
        for example in progress(examples, desc="events"):
            table = _CANDIDATES[self.adaptive](example.audio, example.sample_rate)
            table = table[_is_known(table[:, :2], example)]
            tables.append(table[:, 2:])
            names += _class_names(table[:, :2], example)
        if not 0 < names.count(_TARGET) < len(names):
            remedy = "" if self.adaptive else "try adaptive=true, "
            raise InputError(
                "training needs both kinds of event, and the target is in "
                f"{names.count(_TARGET):,} of the {len(names):,} found. "
                f"Check the target label, {remedy}or train at higher SNRs."
            )
        rows, classes = np.concatenate(tables), np.unique(names, return_inverse=True)[1]
        columns = np.array([NAMES.index(name) for name in _FEATURE_SETS[self.feature_set]])
        if self.feature_set == "best-ten":
            columns = _best_ten(rows, classes)
        self._model.fit(rows[:, columns], classes)
        super().set_state({"columns": columns})

    def detect(self, audio: np.ndarray, sample_rate: int) -> list[tuple[float, float, float]]:
        columns = super().get_state()["columns"]
        table = _CANDIDATES[self.adaptive](audio, sample_rate)
        scores = self._model.score(table[:, 2:][:, columns])
        return list(zip(table[:, 0].tolist(), table[:, 1].tolist(), scores.tolist(), strict=True))

    def get_state(self) -> dict[str, np.ndarray]:
        return super().get_state() | self._model.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        super().set_state(state)
        self._model.set_state(state)


def _is_known(times_s: np.ndarray, example: Example) -> np.ndarray:
    """For each candidate, whether its middle lies outside the unknown stretches."""
    step_s = 0.01
    frames = (times_s.mean(axis=1) / step_s).astype(int)
    return example.known_on(frames.max(initial=0) + 1, hop_s=step_s, length_s=step_s)[frames]


def _class_names(times_s: np.ndarray, example: Example) -> list[str]:
    """For each candidate, the target or other label that covers most of it, or the background."""
    targets = set(example.target_events)
    spans: dict[str, list[tuple[float, float]]] = {}
    for event in example.events:
        spans.setdefault(_TARGET if event in targets else "2" + event.label, []).append(event[:2])
    names = np.full(len(times_s), _BACKGROUND, dtype=object)
    for name in sorted(spans, reverse=True):  # where labels overlap, the target wins
        covered_s, reach_s = np.zeros(len(times_s)), 0.0
        for onset_s, offset_s in sorted(spans[name]):
            start_s, reach_s = max(onset_s, reach_s), max(offset_s, reach_s)
            covered_s += np.diff(np.clip(times_s, start_s, reach_s))[:, 0]
        names[2 * covered_s > times_s[:, 1] - times_s[:, 0]] = name
    return list(names)


def _best_ten(rows: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """By ReliefF, among the training events that all the descriptors classify correctly."""
    model = OneAgainstAll()
    model.fit(rows, classes)
    correct = np.flatnonzero(model.log_probabilities(rows).argmax(axis=1) == classes)
    kept = np.random.default_rng(0).permutation(correct)[:_RELIEF_EVENTS]
    if len(np.unique(classes[kept])) < 2:
        raise InputError(
            "features=best-ten has nothing to rank by: the training events that are classified "
            "correctly are all of one class. Train on more audio, or use features=combined."
        )
    return best(relieff(rows[kept], classes[kept]), 10)
