"""What `logmel-net` learns from: scenes, and batches of excerpts from them.

The scenes are rendered once, and kept as band levels. Each excerpt is changed anew when it is
drawn. The changes are made to the levels, which costs far less than rendering another scene.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mixsnr import Caveat, Example, InputError
from mixsnr.detectors.bundled.analysis import USUAL, Analysis
from mixsnr.detectors.bundled.learning import check_both_classes, progress, scenes_to_learn_from
from mixsnr.detectors.bundled.logmel import (
    NETWORK_BANDS,
    SILENCE_DB,
    band_levels_db,
    relative_levels,
)

SOUNDS, BEGINS = 0, 1
"""The network's two outputs for a class: that it sounds, and that an event of it has just begun."""
_ONSET_FRAMES = 2

_SCENE_S = 5
_SCENES_PER_BACKGROUND = 12
_INAUDIBLE_SNR_DB = -60
_MOST_HOURS = 48
_THREADS = 2

_EXCERPTS, _FRAMES = 16, 112

# The share of excerpts that get each treatment.
_AROUND_TARGET, _AROUND_OTHER = 0.22, 0.3
_BOUT = 0.75  # This is of both kinds. If only targets made bouts, any repeated sound would pass.
_BACKGROUND_ALONE = 0.08
_ADDED_BACKGROUND, _ADDED_DISTRACTOR = 0.3, 0.4
_CUTOFF = 0.25
_SILENT_END = 0.06

# The sizes of the changes that every excerpt gets.
_LOG_TEMPO = 0.2
_SHIFT_BANDS = 2.0
_COLOUR_DB = 4.0
_CONTRAST = 0.15
_MASKS, _MASK_BANDS = 2, 9
_MIXUP = 0.4

# The changes that make a bout.
_MOST_REPEATS = 3
_TEMPO = (0.85, 1.4)
_GAIN_DB = (-12, 3)
_MOST_CUT = 0.35
"""The share of an event's end that the next one may cut off."""
_MOST_GAP_FRAMES = 4
_FLOOR_PERCENTILE, _OVER_FLOOR_DB = 20, 6

_BAND = np.arange(NETWORK_BANDS, dtype=np.float32)
_RIPPLES = np.cos(np.pi * np.arange(1, 7)[:, None] * (_BAND + 0.5) / NETWORK_BANDS) / np.sqrt(3)
"""Smooth curves whose sum, with standard normal weights, has a variance of 1."""


class Scene(NamedTuple):
    """The band levels of a stretch of audio, with the outputs that the network should give."""

    levels_db: np.ndarray
    """(frames, bands), in half precision."""
    truth: np.ndarray
    """(frames, classes, outputs). A value is 1, 0, or NaN where the labels leave it open."""


def streamed_examples(
    open_stream: Callable[..., Any], *, count: int, seed: int, augment: bool | Mapping[str, Any]
) -> tuple[Sequence[Example], Sequence[Example]]:
    """Take `count` scenes from a stream, and some more in which only the background is audible."""
    stream = open_stream(duration_s=_SCENE_S, seed=2 * seed, augment=augment)
    try:
        quiet = open_stream(
            duration_s=_SCENE_S, seed=2 * seed + 1, snr_db=_INAUDIBLE_SNR_DB, augment=bool(augment)
        ).take(count // _SCENES_PER_BACKGROUND)
    except InputError:  # the recipe has no backgrounds
        quiet = []
    # A stream that is held to certain SNRs gives those, whatever it is asked for.
    quiet = quiet if len(quiet) and quiet[0].snr_db == _INAUDIBLE_SNR_DB else []
    return scenes_to_learn_from(stream, count), quiet


def stored_examples(examples: Sequence[Example], analysis: Analysis, *, seed: int) -> list[Example]:
    """Shuffle the examples, and keep as many as are sure to fit in memory."""
    if not examples:
        raise InputError("there are no examples to train on. Give the training split.")
    order = np.random.default_rng(seed).permutation(len(examples))
    hours = np.array([example.samples / example.sample_rate / 3600 for example in examples])[order]
    fits = np.cumsum(hours) - hours < _MOST_HOURS * analysis.time_scale
    kept = [examples[index] for index in order[fits].tolist()]
    if len(kept) < len(examples):
        note = f"it was trained on a random {len(kept):,} of its {len(examples):,} mixtures."
        warnings.warn(note, Caveat, stacklevel=2)
    return kept


def render(examples: Sequence[Example], what: str, analysis: Analysis = USUAL) -> list[Scene]:
    """Compute the band levels and the truth of each example. `what` labels the progress bar."""

    def scene(index: int) -> Scene:
        example = examples[index]
        levels_db = band_levels_db(example.chunks(), example.sample_rate, analysis)
        return Scene(levels_db.astype(np.float16), _truth(example, len(levels_db), analysis))

    with threadpool_limits(1, "blas"), ThreadPoolExecutor(_THREADS) as pool:
        try:
            scenes = pool.map(scene, range(len(examples)))
            return list(progress(scenes, desc=what, total=len(examples)))
        finally:
            pool.shutdown(cancel_futures=True)


def _truth(example: Example, frames: int, analysis: Analysis) -> np.ndarray:
    length_s, hop_s = analysis.length_s, analysis.hop_s
    truth = np.zeros((frames, len(example.labels), 2), dtype=np.float16)
    truth[..., SOUNDS] = example.class_targets_on(frames, hop_s=hop_s, length_s=length_s)
    for column, label in enumerate(example.labels):
        for onset_s in (event.onset_s for event in example.events if event.label == label):
            first = max(math.ceil((onset_s - length_s / 2) / hop_s), 0)
            truth[first : first + _ONSET_FRAMES, column, BEGINS] = 1
        known = example.known_on(frames, hop_s=hop_s, length_s=length_s, label=label)
        truth[~known, column] = np.nan
    return truth


class Batches:
    """Draws batches from scenes. It holds no random state, so several networks can share it.

    `backgrounds` and `distractors` are the band levels of sounds that belong to no class. Unless
    `varies` is true, excerpts are left as they are.
    """

    def __init__(
        self,
        scenes: Sequence[Scene],
        target_columns: list[int],
        *,
        backgrounds: Sequence[np.ndarray],
        distractors: Sequence[np.ndarray],
        varies: bool,
        analysis: Analysis = USUAL,
    ) -> None:
        self.target_columns = target_columns
        self._scenes, self._distractors, self._varies = scenes, distractors, varies
        white_noise = np.random.default_rng(0).normal(0, 0.05, _SCENE_S * analysis.rate)
        self._backgrounds = [band_levels_db([white_noise], analysis.rate, analysis), *backgrounds]
        # Within a band that was fitted to the target, a cut-off could remove the target.
        self._cutoff_share = _CUTOFF if analysis.band_hz is None else 0
        self._starts = np.cumsum([0, *(len(scene.truth) for scene in scenes)])
        classes = np.concatenate([scene.truth[..., SOUNDS] == 1 for scene in scenes])
        targets = np.max(classes[:, target_columns], axis=1)
        check_both_classes(targets)
        self._target_frames = np.flatnonzero(targets)
        others = np.delete(classes, target_columns, axis=1).T
        self._other_frames = [np.flatnonzero(column) for column in others if column.any()]

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the network's input, and the truth as (excerpts, frames, classes, outputs)."""
        levels_db, truths = zip(*(self._excerpt(rng) for _ in range(_EXCERPTS)), strict=True)
        inputs = relative_levels(np.stack(levels_db, dtype=np.float32))
        truth = np.stack(truths, dtype=np.float32)
        if not self._varies:
            return inputs, truth
        for excerpt in inputs:
            for width in rng.integers(_MASK_BANDS + 1, size=_MASKS):
                first = rng.integers(NETWORK_BANDS - width + 1)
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
            levels_db, truth = _part_of(self._backgrounds, offsets, rng), np.zeros_like(truth)
        if rng.random() < _ADDED_BACKGROUND:
            added_db = _part_of(self._backgrounds, offsets, rng)
            added_db += np.percentile(levels_db, 30) - np.median(added_db) + rng.uniform(-10, 0)
            levels_db = _summed(levels_db, added_db)
        if self._distractors and rng.random() < _ADDED_DISTRACTOR:
            added_db = _part_of(self._distractors, offsets, rng)
            levels_db = _summed(levels_db, added_db + levels_db.max() + rng.uniform(-25, 5))
        levels_db = _shifted(levels_db, rng.uniform(-_SHIFT_BANDS, _SHIFT_BANDS))
        levels_db = levels_db + _filter_db(rng, self._cutoff_share)
        levels_db *= rng.uniform(1 - _CONTRAST, 1 + _CONTRAST)
        if rng.random() < _SILENT_END:  # as a recorder's first moments, or a noise gate, leave
            count = rng.integers(1, 2 * _FRAMES // 3)
            silent = slice(count) if rng.random() < 0.5 else slice(-count, None)
            levels_db[silent], truth[silent] = SILENCE_DB, False
        return Scene(levels_db, truth)

    def _cut(self, offsets: np.ndarray, rng: np.random.Generator) -> Scene:
        """Cut out an excerpt. Some are cut round a chosen class, so that rare classes occur."""
        choice = rng.random()
        may_repeat = self._varies
        if choice < _AROUND_TARGET:
            frame = rng.choice(self._target_frames)
        elif choice < _AROUND_TARGET + _AROUND_OTHER and self._other_frames:
            frame = rng.choice(self._other_frames[rng.integers(len(self._other_frames))])
        else:
            frame, may_repeat = rng.integers(self._starts[-1]), False
        index = np.searchsorted(self._starts, frame, side="right") - 1
        scene, frame = self._scenes[index], frame - self._starts[index]
        if may_repeat and rng.random() < _BOUT:
            scene, frame = _bout_at(scene, frame, rng)
        latest = max(len(scene.truth) - 1 - offsets[-1], 0)
        earliest = np.clip(frame - offsets[-1], 0, latest)
        rows = offsets + rng.integers(earliest, min(frame, latest) + 1)
        levels_db = scene.levels_db.take(rows, axis=0, mode="clip").astype(np.float32)
        truth = scene.truth.take(rows, axis=0, mode="clip")
        past_end = rows >= len(scene.truth)
        levels_db[past_end], truth[past_end] = SILENCE_DB, False
        return Scene(levels_db, truth)


def _bout_at(scene: Scene, frame: int, rng: np.random.Generator) -> tuple[Scene, int]:
    """Make a bout of the event at a frame. Return the scene near it, and a frame in the bout.

    Mixed scenes seldom have two events of one class that touch, and those come from different
    sources. A real bout comes from one source, in one room.
    """
    near = slice(max(frame - _FRAMES, 0), frame + _FRAMES)
    part, frame = Scene(scene.levels_db[near], scene.truth[near]), frame - near.start
    sounds = part.truth[..., SOUNDS] == 1
    silent = np.flatnonzero(~sounds[:, sounds[frame]].any(axis=1))
    before, after = silent[silent < frame], silent[silent > frame]
    if len(before) == 0 or len(after) == 0:
        return part, frame
    return with_bout(part, int(before[-1]) + 1, int(after[0]), rng), int(after[0])


def with_bout(scene: Scene, first: int, last: int, rng: np.random.Generator) -> Scene:
    """Repeat the event in frames `first` to `last` with no pause, a little changed each time."""
    levels_db = scene.levels_db.astype(np.float32)
    floor_db = np.percentile(levels_db, _FLOOR_PERCENTILE, axis=0)

    def end() -> int:
        cut = -int(_MOST_CUT * (last - first))
        return min(last + int(rng.integers(cut, _MOST_GAP_FRAMES + 1)), len(levels_db))

    first_stop = end()
    pieces = [Scene(levels_db[:first_stop], scene.truth[:first_stop])]
    for stop in [*(end() for _ in range(rng.integers(_MOST_REPEATS))), last]:
        rows = np.arange(first, stop, rng.uniform(*_TEMPO)).astype(int)
        # The background stays as it was, or a step in it would give the new event away.
        is_event = levels_db[rows] > floor_db + _OVER_FLOOR_DB
        changed_db = np.maximum(
            levels_db[rows] + rng.uniform(*_GAIN_DB), floor_db + _OVER_FLOOR_DB / 2
        )
        pieces.append(Scene(np.where(is_event, changed_db, levels_db[rows]), scene.truth[rows]))
    pieces.append(Scene(levels_db[last:], scene.truth[last:]))
    return Scene(*map(np.concatenate, zip(*pieces, strict=True)))


def _part_of(
    sounds: Sequence[np.ndarray], offsets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Cut a random excerpt from a random one of the sounds."""
    levels_db = sounds[int(rng.integers(len(sounds)))]
    return levels_db[offsets + rng.integers(len(levels_db) - offsets[-1])].astype(np.float32)


def _summed(first_db: np.ndarray, second_db: np.ndarray) -> np.ndarray:
    return 10 * np.log10(10 ** (first_db / 10) + 10 ** (second_db / 10))


def _shifted(levels_db: np.ndarray, bands: float) -> np.ndarray:
    """Move the levels by a fraction of a band or more, which changes the pitch."""
    places = np.clip(_BAND + bands, 0, NETWORK_BANDS - 1)
    below = np.minimum(places.astype(int), NETWORK_BANDS - 2)
    share = places - below
    return levels_db[:, below] * (1 - share) + levels_db[:, below + 1] * share


def _filter_db(rng: np.random.Generator, cutoff_share: float) -> np.ndarray:
    """Draw smooth gains, at times with a low-pass over 2.4 kHz or a high-pass under 0.5 kHz."""
    gains_db = rng.normal(0, _COLOUR_DB, len(_RIPPLES)) @ _RIPPLES
    if rng.random() < cutoff_share:
        gains_db -= np.maximum(_BAND - rng.uniform(36, 62), 0) * rng.uniform(1, 10)
    if rng.random() < cutoff_share:
        gains_db -= np.maximum(rng.uniform(0, 12) - _BAND, 0) * rng.uniform(1, 5)
    return gains_db


def _blended(batch: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Blend each excerpt with a share, at most half, of the one before it. This is mixup."""
    shares = np.minimum(shares, 1 - shares).reshape(-1, *[1] * (batch.ndim - 1))
    return batch + shares * (np.roll(batch, 1, axis=0) - batch)
