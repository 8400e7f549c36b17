"""Where a detector goes wrong: by what was sounding, by each event's own SNR, and at its worst."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mixsnr.audio.frames import expand_ranges
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.evaluation.metrics import ratio
from mixsnr.evaluation.scorecard import Row
from mixsnr.evaluation.tally import Answers, Tally
from mixsnr.evaluation.truth import Truth
from mixsnr.tasks import cores, on_threads

_SNR_EDGES_DB = np.array([-np.inf, -10, -5, 0, 5, 10, 15, 20, 30, 40, np.inf])
_WORST = 10
_Candidate = tuple[tuple[float, ...], int, np.ndarray, np.ndarray]
"""Its rank (lowest is worst), its SNR's index, its samples and its frames."""


def false_alarms_by_label(truth: Truth, answers: list[Answers]) -> Iterator[list[Row]]:
    """For each SNR: of the non-target frames in which each label sounds, the share detected."""
    others = ~truth.targets if answers[0].scored is None else ~truth.targets & answers[0].scored

    def by_label(mask: np.ndarray) -> list[int]:
        return np.bincount(
            truth.codes.take(np.flatnonzero(mask)), minlength=len(truth.labels)
        ).tolist()

    frames = by_label(others)
    for alarms in on_threads(lambda a: by_label(others & a.detected), answers, jobs=cores()):
        yield [
            {"label": label, "frames": total, "fp": fp, "false_alarm_rate": fp / total}
            for label, total, fp in zip(truth.labels, frames, alarms, strict=True)
            if total
        ]


def _frames_per_event(truth: Truth, mask: np.ndarray) -> np.ndarray:
    return np.diff(np.searchsorted(np.flatnonzero(mask & truth.targets), truth.event_frames))[:, 0]


def sensitivity_by_event_snr(
    truth: Truth, answers: list[Answers], snrs_db: list[float]
) -> Iterator[Row]:
    """Target events of all mixtures, binned by their own SNR. Blank bounds mean it is unknown."""
    scored = truth.targets if answers[0].scored is None else answers[0].scored
    frames = np.tile(_frames_per_event(truth, scored), len(answers))
    hits = np.concatenate([_frames_per_event(truth, answer.detected) for answer in answers])
    with np.errstate(invalid="ignore"):
        own_db = np.concatenate(
            [truth.event_offsets_db + (0 if np.isnan(s) else s) for s in snrs_db]
        )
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
                "events_detected": int((hits[chosen] > 0).sum()),
                "frames": total,
                "tp": tp,
                "sen": float(ratio(tp, total)),
            }


def worst_errors(
    truth: Truth, answers: list[Answers], tallies: list[Tally], mixtures: list[list[MixtureRow]]
) -> list[Row]:
    """The least-detected events at the highest SNRs, and the most confident false alarms.

    `mixtures` is indexed by SNR, then scene. A stretch of a scene appears once, at its worst SNR.
    """
    if answers[0].scored is not None:
        return []
    frames = _frames_per_event(truth, truth.targets)

    def worst_misses(level: int) -> list[_Candidate]:
        answer, snr_db = answers[level], np.nan_to_num(mixtures[level][0].snr_db)
        found = np.nan_to_num(ratio(_frames_per_event(truth, answer.detected), frames), nan=1)
        missed = np.flatnonzero(found < 0.5)
        found, spans, ranges = found[missed], truth.event_spans[missed], truth.event_frames[missed]
        peaks = _peaks(answer.scores, ranges)
        return [
            ((found[i], -snr_db, peaks[i]), level, spans[i], ranges[i])
            for i in _first(found, peaks)
        ]

    def worst_alarms(level: int) -> list[_Candidate]:
        spans = tallies[level].false_alarm_spans
        ranges, lengths = truth.frames_in(spans), spans[:, 1] - spans[:, 0]
        peaks = _peaks(answers[level].scores, ranges)
        return [
            ((-peaks[i], -lengths[i]), level, spans[i], ranges[i]) for i in _first(-peaks, -lengths)
        ]

    rows: list[Row] = []
    for kind, find in (("miss", worst_misses), ("false_alarm", worst_alarms)):
        levels = on_threads(find, range(len(answers)), jobs=cores())
        candidates = [entry for level in levels for entry in level]
        shown: list[np.ndarray] = []
        for _, level, span, (first, last) in sorted(candidates, key=lambda entry: entry[0]):
            if len(shown) == _WORST or any(span[0] < b and a < span[1] for a, b in shown):
                continue
            shown.append(span)
            scene = int(truth.scene_of_sample(span[0]))
            onset_s, offset_s = (span - truth.sample_starts[scene]) / truth.grid.sample_rate
            mixture = mixtures[level][scene]
            rows.append(
                {
                    "kind": kind,
                    "mixture": mixture.mixture,
                    "scene": mixture.scene,
                    "snr_db": mixture.snr_db,
                    "onset_s": round(float(onset_s), 6),
                    "offset_s": round(float(offset_s), 6),
                    "label": truth.labels[
                        np.bincount(truth.codes[first:last], minlength=1).argmax()
                    ],
                    "score": float(answers[level].scores[first:last].max(initial=-np.inf)),
                }
            )
    return rows


def _first(key: np.ndarray, tie_break: np.ndarray) -> np.ndarray:
    """The indices of the lowest few."""
    cutoff = np.partition(key, _WORST)[_WORST] if len(key) > _WORST else np.inf
    near = np.flatnonzero(key <= cutoff)
    return near[np.lexsort((tie_break[near], key[near]))[:_WORST]]


def _peaks(scores: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    owner, frame = expand_ranges(ranges[:, 0], ranges[:, 1])
    peaks = np.full(len(ranges), -np.inf)
    np.maximum.at(peaks, owner, scores[frame])
    return peaks
