"""A corpus as an evaluation draws on it: examples by scene, time block and setting."""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mixsnr.corpus.api import CorpusData, Example, MixtureRow, excerpt
from mixsnr.errors import InputError


class Setting(NamedTuple):
    """A condition and an SNR, which tell the mixtures of a scene apart. Imports have neither."""

    condition: str
    snr_db: float | None

    @classmethod
    def of(cls, row: MixtureRow) -> "Setting":
        return cls(row.condition, None if math.isnan(row.snr_db) else row.snr_db)

    def columns(self) -> dict[str, Any]:
        snr_db = math.nan if self.snr_db is None else self.snr_db
        return {"condition": self.condition, "snr_db": snr_db}


@dataclass(frozen=True, eq=False)
class Part:
    """A scene; or with `frames`, one of its time blocks (a slice) or single frames (indices)."""

    scene: str
    frames: slice | np.ndarray | None = None

    @property
    def index(self) -> slice | np.ndarray:
        return slice(None) if self.frames is None else self.frames


class CorpusView:
    def __init__(self, corpus: CorpusData) -> None:
        self.corpus = corpus
        self.grid = corpus.description.grid
        self._rows = {(row.scene, Setting.of(row)): row for row in corpus.manifests.mixtures}
        self.conditions = list(dict.fromkeys(setting.condition for _, setting in self._rows))
        self.settings = sorted(
            {setting for _, setting in self._rows},
            key=lambda setting: (self.conditions.index(setting.condition), setting.snr_db or 0),
        )
        for scene, rows in corpus.manifests.mixtures_of.items():
            if len(rows) != len(self.settings) or len(set(map(Setting.of, rows))) != len(rows):
                raise InputError(
                    f"{corpus.path}: mixtures.csv does not list the scene {scene!r} once at each "
                    "SNR and condition. Restore the manifests."
                )

    def with_target(self, target: tuple[str, ...]) -> "CorpusView":
        other = copy.copy(self)
        other.corpus = self.corpus.with_targets(target)
        return other

    def row(self, scene: str, setting: Setting | None = None) -> MixtureRow:
        return self._rows[scene, setting or self.settings[0]]

    def frame_count(self, scene: str) -> int:
        return self.grid.count(self.row(scene).samples)

    def targets(self, part: Part) -> np.ndarray:
        return self.corpus.example(self.row(part.scene)).targets[part.index]

    def known(self, part: Part) -> np.ndarray:
        return self.corpus.example(self.row(part.scene)).known[part.index]

    def example(self, part: Part, setting: Setting) -> Example:
        """Time blocks share no sample: each ends where the next one's first frame begins."""
        whole, frames = self.corpus.example(self.row(part.scene, setting)), part.frames
        if not isinstance(frames, slice):
            return whole
        if frames.stop - frames.start < 4:
            raise InputError(f"{whole.mixture}: too short for time blocks. Use another protocol.")
        onsets, _ = self.grid.edges(frames.stop + 1, start=frames.start)
        is_last = frames.stop == self.frame_count(part.scene)
        return excerpt(whole, int(onsets[0]), whole.samples if is_last else int(onsets[-1]))

    def examples(self, parts: list[Part], settings: list[Setting]) -> list[Example]:
        return [self.example(part, setting) for part in parts for setting in settings]
