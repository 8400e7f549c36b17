"""What a detector finds in the sounds of each origin. Every scored frame belongs to one row."""

from collections.abc import Iterator

import numpy as np

from mixsnr.audio.api import expand_ranges
from mixsnr.corpus.api import Manifests, SourceRow
from mixsnr.labels.api import BACKGROUND
from mixsnr.scoring.api import Row
from mixsnr.scoring.counting.counts import FramePredictions
from mixsnr.scoring.counting.reference import Reference
from mixsnr.scoring.metrics import ratio


class OriginFrames:
    """The frames of one class's reference, divided by the origin and the label of what sounds."""

    def __init__(self, reference: Reference) -> None:
        timeline, manifests = reference.timeline, reference.timeline.corpus.manifests
        of_events = [(_origin([manifests.source[e.source]]), e.label) for e in timeline.events]
        of_scenes = [(_origin_of_rest(manifests, scene), BACKGROUND) for scene in timeline.scenes]
        self._keys = sorted({*of_events, *of_scenes}, key=lambda key: key[::-1])
        row_of = {key: row for row, key in enumerate(self._keys)}
        row_of_event = np.array([row_of[key] for key in of_events], dtype=np.int32)
        row_of_scene = np.array([row_of[key] for key in of_scenes], dtype=np.int32)
        row_of_frame = np.repeat(row_of_scene, np.diff(timeline.frame_starts))
        for event, frame in _frames_of_events(reference):
            row_of_frame[frame] = row_of_event[event]
        self._row_of_frame, self._row_of_event = row_of_frame, row_of_event
        self._scene_of_event = timeline.file_of(timeline.spans(timeline.events))

    def rows(self, answers: FramePredictions) -> Iterator[Row]:
        scored, in_scenes = answers.reference.scored, answers.reference.in_scenes
        events, frames, detected = (
            np.bincount(rows, minlength=len(self._keys)).tolist()
            for rows in (
                self._row_of_event[in_scenes[self._scene_of_event]],
                self._row_of_frame[scored],
                self._row_of_frame[scored & answers.detected],
            )
        )
        for row, (origin, label) in enumerate(self._keys):
            if frames[row] or events[row]:
                yield {
                    "origin": origin,
                    "label": label,
                    "events": events[row],
                    "frames": frames[row],
                    "detected": detected[row],
                    "share": float(ratio(detected[row], frames[row])),
                }


def _frames_of_events(reference: Reference) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of an event and a frame with its label. Of two for one frame, the later is nearer.

    A frame that two events fill between them may have its centre in neither.
    """
    timeline = reference.timeline
    code_of = {label: code for code, label in enumerate(reference.labels)}
    codes = np.array([code_of[event.label] for event in timeline.events], dtype=int)
    is_target = np.array([event.label in reference.target for event in timeline.events], dtype=bool)
    spans = timeline.spans(timeline.events)
    for margin_s in (timeline.grid.length_s, 0):
        event, frame = expand_ranges(*timeline.frames_in(spans, margin_s=margin_s).T)
        has_label = codes[event] == reference.codes[frame]
        fits = np.where(reference.targets[frame], is_target[event], has_label)
        yield event[fits], frame[fits]


def _origin_of_rest(manifests: Manifests, scene: str) -> str:
    """That of the recording, or else those of the backgrounds."""
    if recording := manifests.recording_of(scene):
        return _origin([recording])
    return _origin([manifests.source[layer.source] for layer in manifests.layers_of[scene]])


def _origin(sources: list[SourceRow]) -> str:
    return "+".join(sorted({source.origin or "unknown" for source in sources})) or "none"
