"""Where a detector goes wrong: by what was sounding, by each event's own SNR, and at its worst."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mixsnr.audio.api import expand_ranges
from mixsnr.corpus.api import shares_by_label
from mixsnr.labels.api import BACKGROUND
from mixsnr.scoring.api import Row
from mixsnr.scoring.corpus_view import CorpusView, Setting
from mixsnr.scoring.counting.counts import FramePredictions
from mixsnr.scoring.counting.reference import Reference
from mixsnr.scoring.metrics import ratio

_SNR_EDGES_DB = np.array([-np.inf, -10, -5, 0, 5, 10, 15, 20, 30, 40, np.inf])
_WORST = 10


def false_alarms_by_label(answers: FramePredictions) -> Iterator[Row]:
    """Of the non-target frames in which each label sounds, the share detected."""
    reference = answers.reference
    others = ~reference.targets & reference.scored
    frames, alarms = (
        np.bincount(reference.codes[mask], minlength=len(reference.labels)).tolist()
        for mask in (others, others & answers.detected)
    )
    for label, total, fp in zip(reference.labels, frames, alarms, strict=True):
        if total:
            yield {"label": label, "frames": total, "fp": fp, "false_alarm_rate": fp / total}


def _frames_per_event(reference: Reference, mask: np.ndarray) -> np.ndarray:
    frames = np.flatnonzero(mask & reference.targets)
    return np.diff(np.searchsorted(frames, reference.event_frames))[:, 0]


def sensitivity_by_event_snr(predictions: dict[Setting, FramePredictions]) -> Iterator[Row]:
    """Target events of all mixtures, binned by their own SNR. Blank bounds mean it is unknown."""

    def per_event(frames_of: Callable[[FramePredictions], np.ndarray]) -> np.ndarray:
        answers = predictions.values()
        return np.concatenate([_frames_per_event(a.reference, frames_of(a)) for a in answers])

    frames = per_event(lambda answers: answers.reference.scored)
    hits = per_event(lambda answers: answers.detected & answers.reference.scored)
    # An event is detected even if all of its frames that were are left out, near its edges.
    is_detected = per_event(lambda answers: answers.detected) > 0
    own_db = np.concatenate([a.reference.event_snrs_db(s.snr_db) for s, a in predictions.items()])
    bins = np.where(
        np.isnan(own_db), -1, np.searchsorted(_SNR_EDGES_DB[1:-1], own_db, side="right")
    )
    bounds = {**dict(enumerate(pairwise(_SNR_EDGES_DB.tolist()))), -1: (np.nan, np.nan)}
    for index, (low_db, high_db) in bounds.items():
        chosen = bins == index
        if chosen.any():
            total, tp = int(frames[chosen].sum()), int(hits[chosen].sum())
            yield {
                "snr_low_db": low_db,
                "snr_high_db": high_db,
                "events": int(chosen.sum()),
                "events_detected": int(is_detected[chosen].sum()),
                "frames": total,
                "tp": tp,
                "sen": float(ratio(tp, total)),
            }


class _Error(NamedTuple):
    rank: tuple[float, ...]
    """The lowest is the worst."""
    setting: Setting
    span: np.ndarray


def _misses(setting: Setting, answers: FramePredictions) -> list[_Error]:
    reference = answers.reference
    frames = (_frames_per_event(reference, mask) for mask in (answers.detected, reference.targets))
    share = np.nan_to_num(ratio(*frames), nan=1)
    share, spans = share[share < 0.5], reference.event_spans[share < 0.5]
    peaks, snr_db = _peaks(reference, answers, spans), setting.snr_db or 0
    worst = np.lexsort((peaks, share))[:_WORST]
    return [_Error((share[i], -snr_db, peaks[i]), setting, spans[i]) for i in worst]


def _alarms(setting: Setting, answers: FramePredictions) -> list[_Error]:
    reference = answers.reference
    spans = answers.events()
    spans = spans[reference.events.are_false(spans)]
    peaks, lengths = _peaks(reference, answers, spans), spans[:, 1] - spans[:, 0]
    worst = np.lexsort((-lengths, -peaks))[:_WORST]
    return [_Error((-peaks[i], -lengths[i]), setting, spans[i]) for i in worst]


def _peaks(reference: Reference, answers: FramePredictions, spans: np.ndarray) -> np.ndarray:
    owner, frame = expand_ranges(*reference.timeline.frames_in(spans).T)
    peaks = np.full(len(spans), -np.inf)
    np.maximum.at(peaks, owner, answers.scores[frame])
    return peaks


def worst_errors(
    view: CorpusView, reference: Reference, predictions: dict[Setting, FramePredictions]
) -> Iterator[Row]:
    """The least-detected events at the highest SNRs, and the most confident false alarms.

    A stretch of a scene appears once, at its worst SNR. Its label is the sound that fills most
    of it, and `background` only if no labelled sound lies in it.
    """
    timeline = reference.timeline
    for kind, find in (("miss", _misses), ("false_alarm", _alarms)):
        errors = [error for item in predictions.items() for error in find(*item)]
        shown: list[np.ndarray] = []
        for _, setting, span in sorted(errors, key=lambda error: error.rank):
            if len(shown) == _WORST or any(span[0] < b and a < span[1] for a, b in shown):
                continue
            shown.append(span)
            (scene,), ((onset_s, offset_s),) = (
                timeline.file_of(span[None]),
                timeline.times_s(span[None]),
            )
            mixture = view.row(timeline.scenes[scene], setting)
            events = timeline.corpus.manifests.events_of[mixture.scene]
            if kind == "miss":
                events = [event for event in events if event.label in reference.target]
            sounding = shares_by_label(events, *(span - timeline.sample_starts[scene]))
            yield {
                "kind": kind,
                "mixture": mixture.mixture,
                "scene": mixture.scene,
                **setting.columns(),
                "onset_s": round(float(onset_s), 6),
                "offset_s": round(float(offset_s), 6),
                "label": next(iter(sounding), BACKGROUND),
                "score": float(_peaks(reference, predictions[setting], span[None])[0]),
            }


def confusion(answers: dict[str, FramePredictions]) -> Iterator[Row]:
    """Of the frames of each class, those in which each class was detected.

    Classes can overlap on either side, so the shares of a `label` need not add up to 1.
    """
    references = {label: predictions.reference for label, predictions in answers.items()}
    scored = np.logical_and.reduce([reference.scored for reference in references.values()])
    true = {label: reference.targets for label, reference in references.items()}
    detected = {label: predictions.detected for label, predictions in answers.items()}
    for side in (true, detected):
        side[BACKGROUND] = ~np.logical_or.reduce(list(side.values()))
    for label, mask in true.items():
        frames = np.flatnonzero(mask & scored)
        for predicted, decisions in detected.items():
            count = np.count_nonzero(decisions[frames])
            share = float(ratio(count, len(frames)))
            yield {
                "label": label,
                "predicted": predicted,
                "frames": len(frames),
                "detected": count,
                "share": share,
            }
