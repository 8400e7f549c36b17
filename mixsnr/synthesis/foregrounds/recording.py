"""A real recording, with its own labels, noise and level. The SNR refers to its targets alone."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mixsnr.audio.frames import as_spans, merge_spans
from mixsnr.audio.loop import Read
from mixsnr.audio.power import power_of
from mixsnr.audio.recording import RecordingInfo, recording_blocks, scan_recording
from mixsnr.labels.api import Stretch
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.foregrounds.base import Foreground, ForegroundTrack, Label, OwnLevel
from mixsnr.synthesis.parts import Use
from mixsnr.synthesis.source import Source

_KEPT_SAMPLES = 1 << 22
"""A recording up to this length is decoded once, and a longer one in every pass."""


@dataclass(frozen=True, kw_only=True)
class Recording(Foreground):
    source: Source
    sha256: str
    samples: int
    events: tuple[Stretch, ...]
    estimated_snrs_db: tuple[float, ...]
    unknown_stretches: tuple[Stretch, ...]
    targets: tuple[str, ...]
    own_level: OwnLevel
    start: int = 0
    """Where an excerpt begins. One that runs past the recording's end is silent there."""
    info: RecordingInfo | None = None
    """Where planning has found it already, so that a worker need not decode the file for it."""

    def excerpt(self, start: int, samples: int) -> "Recording":
        """It keeps the level of the whole, so it sounds as it does in the whole's mixture."""
        return replace(self, start=start, samples=samples)

    def blocks(self, sample_rate: int) -> Iterator[np.ndarray]:
        """From its start to the end of the file."""
        file = self.source.file or ""
        info = self.info or scan_recording(file, self.sha256, self.source.channel)
        return recording_blocks(file, info, sample_rate, start=self.start)

    def _moved(self, stretch: Stretch) -> Stretch | None:
        onset, offset = max(stretch.onset - self.start, 0), stretch.offset - self.start
        offset = min(offset, self.samples)
        return Stretch(onset, offset, stretch.label) if onset < offset else None

    def labels(self) -> list[Label]:
        return [
            Label(*moved, self.source, number, event[:2], estimated_snr_db=snr_db)
            for number, (event, snr_db) in enumerate(
                zip(self.events, self.estimated_snrs_db, strict=True)
            )
            if (moved := self._moved(event))
        ]

    def unknown(self) -> list[Stretch]:
        return list(filter(None, map(self._moved, self.unknown_stretches)))

    def uses(self) -> list[Use]:
        return [self]

    def track(self, recipe: Recipe) -> ForegroundTrack:
        return _RecordingTrack(self, recipe)


class _RecordingTrack(ForegroundTrack):
    """It decodes straight through, since not every format can seek, and again for a new pass."""

    def __init__(self, recording: Recording, recipe: Recipe) -> None:
        targets = [label[:2] for label in recording.labels() if label.label in recording.targets]
        super().__init__(recording.samples, recipe, merge_spans(as_spans(targets)))
        self._recording = recording
        self._blocks: Iterator[np.ndarray] | None = None
        self._kept = deque[np.ndarray]()
        self._first = self._last = 0
        """The samples that `_kept` spans."""

    def read(
        self, start: int, stop: int, gain: float = 1.0, out: np.ndarray | None = None
    ) -> np.ndarray:
        if self._blocks is None or start < self._first:
            self._blocks = self._recording.blocks(self.recipe.sample_rate)
            self._first = self._last = 0
            self._kept.clear()
        while self._last < stop and (piece := next(self._blocks, None)) is not None:
            self._kept.append(piece)
            self._last += len(piece)
        while (
            self.samples > _KEPT_SAMPLES
            and self._kept
            and self._first + len(self._kept[0]) <= start
        ):
            self._first += len(self._kept.popleft())

        block = np.empty(stop - start, dtype=np.float32) if out is None else out
        block[max(self._last - start, 0) :] = 0
        at = self._first - start
        for piece in self._kept:
            part = piece[max(-at, 0) : max(len(block) - at, 0)]
            np.multiply(part, gain, out=block[max(at, 0) : max(at, 0) + len(part)])
            at += len(piece)
        return block

    def unit_gain(self, heard: Read | None) -> float | None:
        """A room or device leaves the power of the targets, or else of the whole, as it was."""
        gain = 1 / math.sqrt(power_of(self._recording.own_level.dbfs))
        if heard is None:
            return gain
        spans = self.signal if len(self.signal) else None
        if (dry_power := self._measure(self.read, spans).power) == 0:
            return gain
        share = self._measure(heard, spans).power / dry_power
        return gain / math.sqrt(share) if share >= 1e-12 else None
