"""Count one detector's hits and misses, scene by scene. Rates are worked out later."""

from dataclasses import dataclass

import numpy as np

from mixsnr.audio.frames import merge_spans, overlap
from mixsnr.evaluation.matching import match_events
from mixsnr.evaluation.truth import Truth

EVENT_COUNTS = ("event_tp", "event_fp", "event_fn", "false_alarms")


@dataclass
class Answers:
    """One detector's answers at one SNR, on the frames and samples of a `Truth`."""

    scores: np.ndarray
    detected: np.ndarray
    own_events: dict[int, np.ndarray]
    """By scene, where the detector gave events itself. Elsewhere, runs of frames stand in."""
    scored: np.ndarray | None = None
    """The frames that count, when not all do. Events are then undefined."""

    @classmethod
    def blank(cls, truth: Truth) -> "Answers":
        return cls(np.full(len(truth.targets), -np.inf), np.zeros_like(truth.targets), {})


@dataclass(frozen=True)
class Tally:
    counts: dict[str, np.ndarray]
    """One value for each scene."""
    false_alarm_spans: np.ndarray
    """Detected events that touch no target event."""


def tally(truth: Truth, answers: Answers) -> Tally:
    scenes = len(truth.scenes)
    scored = answers.scored
    frames = np.diff(truth.frame_starts) if scored is None else truth.per_scene(scored)
    targets = truth.targets if scored is None else truth.targets & scored
    tp = truth.per_scene(answers.detected & targets)
    fp = truth.per_scene(answers.detected) - tp
    fn = truth.per_scene(targets) - tp
    counts = {"tp": tp, "fp": fp, "tn": frames - tp - fp - fn, "fn": fn}
    if scored is not None:
        undefined = (*EVENT_COUNTS, "count_miss", "hours", "mixtures")
        return Tally(
            counts | dict.fromkeys(undefined, np.full(scenes, np.nan)), truth.reference[:0]
        )

    events = _detected_events(truth, answers)
    event_scenes, reference_scenes = (
        truth.scene_of_sample(s[:, 0]) for s in (events, truth.reference)
    )
    rate = truth.grid.sample_rate
    matched = match_events(
        (truth.reference - truth.sample_starts[reference_scenes, None]) / rate,
        reference_scenes,
        (events - truth.sample_starts[event_scenes, None]) / rate,
        event_scenes,
        tolerance_s=0.51 / rate,  # both sides were rounded to samples
    )
    stray = overlap(truth.reference, events[:, 0], np.maximum(events[:, 1], events[:, 0] + 1)) == 0
    found, present, hits, alarms = (
        np.bincount(indices, minlength=scenes)
        for indices in (
            event_scenes,
            reference_scenes,
            reference_scenes[matched],
            event_scenes[stray],
        )
    )
    counts |= {
        "event_tp": hits,
        "event_fp": found - hits,
        "event_fn": present - hits,
        "false_alarms": alarms,
        "count_miss": np.abs(found - present),
        "hours": truth.samples / rate / 3600,
        "mixtures": np.ones(scenes),
    }
    return Tally(counts, events[stray])


def _detected_events(truth: Truth, answers: Answers) -> np.ndarray:
    events = truth.run_samples(truth.runs(answers.detected))
    if not answers.own_events:
        return events
    from_frames = ~np.isin(truth.scene_of_sample(events[:, 0]), list(answers.own_events))
    own = [spans + truth.sample_starts[scene] for scene, spans in answers.own_events.items()]
    return merge_spans(np.concatenate([events[from_frames], *own]), shortest_gap=0)
