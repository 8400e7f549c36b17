"""Short stretches of mixtures as audio with a spectrogram, within a budget of bytes."""

import io
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.image import imsave

from mixsnr.audio.api import AudioFile, join
from mixsnr.corpus.api import CorpusData, MixtureRow, check_mixture, disk_name, excerpt
from mixsnr.errors import InputError
from mixsnr.report.drawing import sound
from mixsnr.report.html import Html, data_address

_LARGEST_HASHED_BYTES = 200e6
"""Hashing days of audio to play seconds of it would take minutes. `mixsnr verify` does that."""


class Media:
    """Holds each excerpt once, however many players use it."""

    def __init__(self, data: CorpusData, *, budget_bytes: int) -> None:
        self.data = data
        self.rate = data.description.grid.sample_rate
        self.left_bytes = budget_bytes
        self._media: list[dict[str, Html]] = []
        self._known: dict[tuple, list[int]] = {}
        self._checked: set[Path] = set()

    def has_audio(self, row: MixtureRow) -> bool:
        return not self.data.on_disk or (self.data.path / disk_name(row.path)).is_file()

    def add(self, rows: Sequence[MixtureRow], start: int, stop: int) -> list[int]:
        """Numbers for samples [start, stop) of each mixture; none without audio or room for it."""
        key = (start, stop, *(row.mixture for row in rows))
        if key not in self._known and self.left_bytes > 0 and all(map(self.has_audio, rows)):
            sounds = [self._read(row, start, stop) for row in rows]
            levels = [sound.spectrogram_db(samples, self.rate) for samples in sounds]
            top_db = sound.brightest_db(*levels)
            media = [
                {
                    "audio": data_address(*sound.compressed(samples, self.rate)),
                    "image": _jpeg(level, top_db),
                }
                for samples, level in zip(sounds, levels, strict=True)
            ]
            self.left_bytes -= len(json.dumps(media))
            if self.left_bytes >= 0:
                self._known[key] = list(range(len(self._media), len(self._media) + len(media)))
                self._media += media
        return self._known.get(key, [])

    def as_json(self) -> Html:
        """Safe inside a script element: it holds nothing but base64."""
        return Html(json.dumps(self._media))

    def _read(self, row: MixtureRow, start: int, stop: int) -> np.ndarray:
        if not self.data.on_disk:
            return excerpt(self.data.example(row), start, stop).audio
        path = self.data.path / disk_name(row.path)
        if path not in self._checked and path.stat().st_size <= _LARGEST_HASHED_BYTES:
            self._checked.add(check_mixture(self.data.path, row))
        with AudioFile(path) as file:
            samples = join(file.blocks(start, stop))
        if len(samples) < stop - start:
            raise InputError(f"{path}: truncated. Restore it, or run `mixsnr rebuild`.")
        return samples


def _jpeg(level_db: np.ndarray, top_db: float) -> Html:
    file = io.BytesIO()
    limits = top_db - sound.RANGE_DB, top_db
    imsave(file, level_db, *limits, sound.COLOUR_MAP, "jpeg", "lower", pil_kwargs={"quality": 65})
    return data_address("image/jpeg", file.getvalue())
