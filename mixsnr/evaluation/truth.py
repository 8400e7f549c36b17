"""The labels of the scored scenes, laid end to end so that counting is a few array operations.

All SNRs of a scene have the same labels, so one `Truth` serves them all. Frames are numbered
through all the scenes, and so are samples, with a gap after each scene that no event can cross.
"""

import numpy as np

from mixsnr.audio.frames import as_spans, merge_spans
from mixsnr.corpus.frame_labels import FrameLabeller
from mixsnr.corpus.manifests import event_spans
from mixsnr.corpus.reading import Contents
from mixsnr.labels.names import BACKGROUND


class Truth:
    def __init__(self, contents: Contents, scenes: list[str]) -> None:
        manifests, wanted = contents.manifests, contents.description.targets
        self.scenes = scenes
        self.grid = grid = contents.description.grid
        self.samples = np.array([manifests.versions[scene][0].samples for scene in scenes])
        self.frame_starts = np.cumsum([0, *map(grid.count, self.samples.tolist())])
        self.sample_starts = np.cumsum([0, *(self.samples + 1)])
        present = {event.label for scene in scenes for event in manifests.events_of[scene]}
        self.labels = [BACKGROUND, *sorted(present)]
        code_of = {label: code for code, label in enumerate(self.labels)}

        self.targets = np.zeros(self.frame_starts[-1], dtype=bool)
        self.codes = np.zeros(self.frame_starts[-1], dtype=np.int32)
        """For each frame, what sounds in it: an index into `labels`."""
        all_onsets, all_offsets = grid.edges(int(np.diff(self.frame_starts).max()))
        centres = (all_onsets + all_offsets) // 2
        spans, ranges, offsets_db = [], [], []
        for index, scene in enumerate(scenes):
            events, frames = manifests.events_of[scene], self.frames(index)
            count = frames.stop - frames.start
            labeller = FrameLabeller(events, wanted)
            edges = all_onsets[:count], all_offsets[:count]
            self.targets[frames] = labeller.targets(*edges)
            self.codes[frames] = np.array([code_of[n] for n in labeller.labels])[
                labeller.codes(*edges)
            ]
            own = event_spans(events, wanted)
            spans.append(own + self.sample_starts[index])
            ranges.append(np.searchsorted(centres[:count], own) + frames.start)
            offsets_db += [
                event.estimated_snr_db
                if np.isnan(event.local_snr_offset_db)
                else event.local_snr_offset_db
                for event in events
                if event.label in wanted
            ]
        self.event_spans = as_spans(np.concatenate(spans))
        """Each target event, in samples."""
        self.event_frames = as_spans(np.concatenate(ranges))
        """The frames whose centres lie in it."""
        self.event_offsets_db = np.array(offsets_db, dtype=np.float64)
        """Its SNR less its mixture's; for an imported recording, its estimated SNR."""
        self.reference = merge_spans(self.event_spans, touching=False)

    def frames(self, scene: int) -> slice:
        return slice(int(self.frame_starts[scene]), int(self.frame_starts[scene + 1]))

    def scene_of_sample(self, samples: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.sample_starts, samples, side="right") - 1

    def per_scene(self, mask: np.ndarray) -> np.ndarray:
        """How many frames of each scene are set."""
        return np.diff(np.searchsorted(np.flatnonzero(mask), self.frame_starts))

    def runs(self, mask: np.ndarray) -> np.ndarray:
        """Spans of frames that are set, broken where one scene ends and the next begins."""
        first = np.zeros(len(mask) + 1, dtype=bool)
        first[self.frame_starts] = True
        before, here = np.append(False, mask), np.append(mask, False)
        starts, stops = here & (first | ~before), before & (first | ~here)
        return np.column_stack((np.flatnonzero(starts), np.flatnonzero(stops)))

    def run_samples(self, runs: np.ndarray) -> np.ndarray:
        """Runs of frames as events: each frame stands for one hop around its centre."""
        scene = np.searchsorted(self.frame_starts, runs[:, 0], side="right") - 1
        grid = self.grid
        times_s = (runs - self.frame_starts[scene, None] - 0.5) * grid.hop_s + grid.length_s / 2
        spans = np.clip(np.round(times_s * grid.sample_rate), 0, self.samples[scene, None])
        return spans.astype(np.int64) + self.sample_starts[scene, None]
