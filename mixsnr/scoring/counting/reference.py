"""The right answer for one class, on the frames and samples of a timeline."""

import copy

import numpy as np

from mixsnr.audio.api import expand_ranges, merge_spans, overlap
from mixsnr.corpus.api import CorpusKind, FrameRuns
from mixsnr.detectors.api import Target
from mixsnr.labels.api import fold
from mixsnr.options import EvalOptions
from mixsnr.scoring.corpus_view import Part
from mixsnr.scoring.counting.scenes import SceneTimeline
from mixsnr.scoring.events import EventRules, TrueEvents


class Reference:
    def __init__(self, timeline: SceneTimeline, target: Target, options: EvalOptions) -> None:
        self.timeline, events = timeline, timeline.events
        runs = FrameRuns(timeline.corpus.manifests, timeline.grid, target, timeline.scenes)
        self.target, self.labels = target, runs.labels
        self.targets = runs.by_frame(runs.are_targets)
        self.codes = runs.by_frame(runs.codes())
        """For each frame, what sounds in it: an index into `labels`."""

        targets = [event for event in events if event.label in target]
        self.event_spans = timeline.spans(targets)
        """Each target event as it is labelled."""
        self.event_frames = timeline.frames_in(self.event_spans)
        self._offsets_db = np.array([event.local_snr_offset_db for event in targets])
        self._estimates_db = np.array([event.estimated_snr_db for event in targets])

        open_to = {"", *map(fold, target)}
        rows = (row for s in timeline.scenes for row in timeline.corpus.manifests.unknown_of[s])
        unknown = timeline.spans([row for row in rows if fold(row.label) in open_to])
        self._rules = EventRules(merge_events=options.merge_events)
        self.events = TrueEvents(timeline, self.event_spans, unknown, self._rules)
        self.in_scenes = np.ones(len(timeline.scenes), dtype=bool)
        """Which scenes it covers."""
        self.ignored = np.zeros_like(self.targets)
        """Frames that are left out since their label is in doubt."""
        if len(unknown):
            self.ignored |= ~self.targets & (overlap(unknown, *timeline.frame_edges()) > 0)
        if options.ignore_edges:
            points = merge_spans(self.event_spans).reshape(-1, 1).repeat(2, axis=1)
            near = timeline.frames_in(points, margin_s=options.ignore_edges)
            self.ignored[expand_ranges(*near.T)[1]] = True
        self.scored = ~self.ignored
        self.counts_events = True

    def within(self, in_scenes: np.ndarray) -> "Reference":
        """Return the right answer for only some scenes, as a challenge has at one SNR."""
        if in_scenes.all():
            return self
        part, timeline, unknown = copy.copy(self), self.timeline, self.events.unknown
        frames = np.repeat(in_scenes, np.diff(timeline.frame_starts))
        events = in_scenes[timeline.file_of(self.event_spans)]
        part.in_scenes = in_scenes
        part.scored, part.ignored = self.scored & frames, self.ignored & frames
        part.event_spans, part.event_frames = self.event_spans[events], self.event_frames[events]
        part._offsets_db, part._estimates_db = self._offsets_db[events], self._estimates_db[events]
        unknown = unknown[in_scenes[timeline.file_of(unknown)]]
        part.events = TrueEvents(
            timeline, part.event_spans, unknown, self._rules, np.flatnonzero(in_scenes)
        )
        return part

    def event_snrs_db(self, snr_db: float | None) -> np.ndarray:
        """Each target event's own SNR in a mixture, against all the noise that is known."""
        if snr_db is None:
            return self._estimates_db
        with np.errstate(all="ignore"):
            added_db = self._offsets_db + snr_db
            if self.timeline.corpus.description.kind is CorpusKind.SYNTHETIC:
                return added_db
            # Both are shares of the event alone. The added noise was set against it with its own.
            own = 10 ** (-self._estimates_db / 10)
            added = (1 + own) * 10 ** (-added_db / 10)
            return np.where(added_db == np.inf, self._estimates_db, -10 * np.log10(own + added))

    def keep_only(self, parts: list[Part]) -> None:
        """Score scattered frames, among which events are undefined."""
        chosen = np.zeros_like(self.scored)
        for part in parts:
            chosen[self.timeline.frames(part.scene)][part.index] = True
        self.scored &= chosen
        self.ignored &= chosen
        self.counts_events = False
