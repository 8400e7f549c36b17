"""Training batches: excerpts of the scenes, changed anew each time that they are drawn.

The changes are made to the band levels, which costs far less than rendering another scene.
"""

from collections.abc import Sequence

import numpy as np

from mixsnr.detectors.bundled.logmel_net.bands import BANDS, SILENCE_DB, relative_levels
from mixsnr.detectors.bundled.logmel_net.bouts import bout_at
from mixsnr.detectors.bundled.logmel_net.events import SOUNDS
from mixsnr.detectors.bundled.logmel_net.scenes import Scene, TrainingScenes
from mixsnr.detectors.bundled.models.base import check_both_classes

_EXCERPTS, _FRAMES = 16, 112
_AROUND_TARGET, _AROUND_OTHER = 0.22, 0.3
_BOUT = 0.75
"""The share of those that are made bouts. If only targets were, any repeated sound would pass."""
_BACKGROUND_ALONE = 0.08

_LOG_TEMPO = 0.2
_ADDED_BACKGROUND, _ADDED_DISTRACTOR = 0.3, 0.4
_SHIFT_BANDS = 2.0
_COLOUR_DB = 4.0
_CUTOFF = 0.25
_CONTRAST = 0.15
_SILENT_END = 0.06
_MASKS, _MASK_BANDS = 2, 9
_MIXUP = 0.4

_BAND = np.arange(BANDS, dtype=np.float32)
_RIPPLES = np.cos(np.pi * np.arange(1, 7)[:, None] * (_BAND + 0.5) / BANDS) / np.sqrt(3)
"""Smooth curves whose sum, with standard normal weights, has a variance of 1."""


class Batches:
    """Holds no random state, so several networks can draw from it at once."""

    def __init__(
        self, data: TrainingScenes, distractors: Sequence[np.ndarray], *, varies: bool
    ) -> None:
        self._data, self._distractors, self._varies = data, distractors, varies
        self._starts = np.cumsum([0, *(len(scene.truth) for scene in data.scenes)])
        classes = np.concatenate([scene.truth[..., SOUNDS] == 1 for scene in data.scenes])
        targets = np.max(classes[:, data.target_columns], axis=1)
        check_both_classes(targets)
        self._target_frames = np.flatnonzero(targets)
        others = np.delete(classes, data.target_columns, axis=1).T
        self._other_frames = [np.flatnonzero(column) for column in others if column.any()]

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The network's input, and the truth as (excerpts, frames, classes, 2)."""
        levels_db, truths = zip(*(self._excerpt(rng) for _ in range(_EXCERPTS)), strict=True)
        inputs = relative_levels(np.stack(levels_db, dtype=np.float32))
        truth = np.stack(truths, dtype=np.float32)
        if not self._varies:
            return inputs, truth
        for excerpt in inputs:
            for width in rng.integers(_MASK_BANDS + 1, size=_MASKS):
                first = rng.integers(BANDS - width + 1)
                excerpt[:, first : first + width] = 0
        shares = rng.beta(_MIXUP, _MIXUP, _EXCERPTS).astype(np.float32)
        return _blended(inputs, shares), _blended(truth, shares)

    def _excerpt(self, rng: np.random.Generator) -> Scene:
        tempo = np.exp(rng.uniform(-_LOG_TEMPO, _LOG_TEMPO)) if self._varies else 1
        offsets = np.rint(np.arange(_FRAMES) * tempo).astype(int)
        levels_db, truth = self._cut(offsets, rng)
        if not self._varies:
            return Scene(levels_db, truth)
        if rng.random() < _BACKGROUND_ALONE:
            levels_db, truth = (
                _part_of(self._data.backgrounds, offsets, rng),
                np.zeros_like(truth),
            )
        if rng.random() < _ADDED_BACKGROUND:
            added_db = _part_of(self._data.backgrounds, offsets, rng)
            added_db += np.percentile(levels_db, 30) - np.median(added_db) + rng.uniform(-10, 0)
            levels_db = _summed(levels_db, added_db)
        if self._distractors and rng.random() < _ADDED_DISTRACTOR:
            added_db = _part_of(self._distractors, offsets, rng)
            levels_db = _summed(levels_db, added_db + levels_db.max() + rng.uniform(-25, 5))
        levels_db = _shifted(levels_db, rng.uniform(-_SHIFT_BANDS, _SHIFT_BANDS)) + _filter_db(rng)
        levels_db *= rng.uniform(1 - _CONTRAST, 1 + _CONTRAST)
        if rng.random() < _SILENT_END:  # as a recorder's first moments, or a noise gate, leave
            count = rng.integers(1, 2 * _FRAMES // 3)
            silent = slice(count) if rng.random() < 0.5 else slice(-count, None)
            levels_db[silent], truth[silent] = SILENCE_DB, False
        return Scene(levels_db, truth)

    def _cut(self, offsets: np.ndarray, rng: np.random.Generator) -> Scene:
        """Some excerpts are taken round a frame of a chosen class, so that rare ones are heard."""
        choice = rng.random()
        may_repeat = self._varies
        if choice < _AROUND_TARGET:
            frame = rng.choice(self._target_frames)
        elif choice < _AROUND_TARGET + _AROUND_OTHER and self._other_frames:
            frame = rng.choice(self._other_frames[rng.integers(len(self._other_frames))])
        else:
            frame, may_repeat = rng.integers(self._starts[-1]), False
        index = np.searchsorted(self._starts, frame, side="right") - 1
        scene, frame = self._data.scenes[index], frame - self._starts[index]
        if may_repeat and rng.random() < _BOUT:
            scene, frame = bout_at(scene, frame, _FRAMES, rng)
        latest = max(len(scene.truth) - 1 - offsets[-1], 0)
        rows = offsets + rng.integers(
            np.clip(frame - offsets[-1], 0, latest), min(frame, latest) + 1
        )
        levels_db = scene.levels_db.take(rows, axis=0, mode="clip").astype(np.float32)
        truth = scene.truth.take(rows, axis=0, mode="clip")
        past_end = rows >= len(scene.truth)
        levels_db[past_end], truth[past_end] = SILENCE_DB, False
        return Scene(levels_db, truth)


def _part_of(
    sounds: Sequence[np.ndarray], offsets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    levels_db = sounds[int(rng.integers(len(sounds)))]
    return levels_db[offsets + rng.integers(len(levels_db) - offsets[-1])].astype(np.float32)


def _summed(first_db: np.ndarray, second_db: np.ndarray) -> np.ndarray:
    return 10 * np.log10(10 ** (first_db / 10) + 10 ** (second_db / 10))


def _shifted(levels_db: np.ndarray, bands: float) -> np.ndarray:
    places = np.clip(_BAND + bands, 0, BANDS - 1)
    below = np.minimum(places.astype(int), BANDS - 2)
    share = places - below
    return levels_db[:, below] * (1 - share) + levels_db[:, below + 1] * share


def _filter_db(rng: np.random.Generator) -> np.ndarray:
    """A smooth colour, at times with a low-pass from 2.4 kHz up or a high-pass under 0.5 kHz."""
    gains_db = rng.normal(0, _COLOUR_DB, len(_RIPPLES)) @ _RIPPLES
    if rng.random() < _CUTOFF:
        gains_db -= np.maximum(_BAND - rng.uniform(36, 62), 0) * rng.uniform(1, 10)
    if rng.random() < _CUTOFF:
        gains_db -= np.maximum(rng.uniform(0, 12) - _BAND, 0) * rng.uniform(1, 5)
    return gains_db


def _blended(batch: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Mixup: each excerpt takes on a share, at most half, of the one before it."""
    shares = np.minimum(shares, 1 - shares).reshape(-1, *[1] * (batch.ndim - 1))
    return batch + shares * (np.roll(batch, 1, axis=0) - batch)
