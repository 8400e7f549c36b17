"""The scored predictions of one label on the timeline, for counting at other thresholds."""

from collections.abc import Mapping, Sequence

import numpy as np

from mixsnr.audio.frames import as_spans, to_samples
from mixsnr.detection.scores import TimedScores
from mixsnr.evaluation.counting.thresholds import Candidates
from mixsnr.evaluation.counting.timeline import Timeline
from mixsnr.evaluation.label_files.thresholding import Answer


def candidates_of(
    answers: Sequence[Answer], timeline: Timeline, files: Mapping[str, int]
) -> Candidates | None:
    """None where nothing has a score, so that every threshold would give the same."""

    def placed(times_s: np.ndarray, recording: str) -> np.ndarray:
        file = files[recording]
        spans = as_spans(to_samples(times_s, timeline.sample_rate))
        return spans.clip(0, timeline.samples[file]) + timeline.sample_starts[file]

    frames, frame_scores = [as_spans([])], [np.empty(0)]
    events, event_scores = [as_spans([])], []
    for recording, _, output in answers:
        if isinstance(output, TimedScores):
            edges_s = output.edges_s()
            frames.append(placed(np.column_stack((edges_s[:-1], edges_s[1:])), recording))
            frame_scores.append(output.values)
        elif isinstance(output, list):
            events.append(placed(np.array([event[:2] for event in output]), recording))
            event_scores += [event.score for event in output]
    if len(frames) == 1 and all(score is None for score in event_scores):
        return None
    spans = np.concatenate(frames)
    return Candidates(
        scores=np.concatenate(frame_scores),
        frame_starts=np.cumsum(list(map(len, frames))),
        spans_of=lambda runs: np.column_stack((spans[runs[:, 0], 0], spans[runs[:, 1] - 1, 1])),
        event_spans=np.concatenate(events),
        event_scores=np.array([1.0 if score is None else score for score in event_scores]),
    )
