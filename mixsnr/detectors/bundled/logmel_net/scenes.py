"""The training scenes, rendered once and kept as band levels."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mixsnr import Caveat, Example, InputError
from mixsnr.detectors.bundled.logmel_net.bands import HOP_S, LENGTH_S, RATE, band_levels_db
from mixsnr.detectors.bundled.logmel_net.events import BEGINS, ONSET_FRAMES, SOUNDS
from mixsnr.detectors.bundled.progress import progress
from mixsnr.detectors.bundled.streams import scenes_to_learn_from

_SCENE_S = 5
_SCENES_PER_BACKGROUND = 12
_INAUDIBLE_SNR_DB = -60
_MOST_HOURS = 48
_THREADS = 2


class Scene(NamedTuple):
    levels_db: np.ndarray
    """(frames, bands), in half precision."""
    truth: np.ndarray
    """(frames, classes, 2): whether each class sounds, and whether an event of it has just begun.

    A value is 1, 0, or NaN where the labels leave it open.
    """


@dataclass(frozen=True)
class TrainingScenes:
    scenes: list[Scene]
    backgrounds: list[np.ndarray]
    """The levels of sound without events. White noise is always among them."""
    labels: tuple[str, ...]
    target_columns: list[int]


def from_stream(
    open_stream: Callable[..., Any], *, count: int, seed: int, augment: bool | Mapping[str, Any]
) -> TrainingScenes:
    stream = open_stream(duration_s=_SCENE_S, seed=2 * seed, augment=augment)
    try:
        quiet = open_stream(
            duration_s=_SCENE_S, seed=2 * seed + 1, snr_db=_INAUDIBLE_SNR_DB, augment=bool(augment)
        ).take(count // _SCENES_PER_BACKGROUND)
    except InputError:  # the recipe has no backgrounds
        quiet = []
    # A stream that is held to certain SNRs gives those, whatever it is asked for.
    quiet = quiet if len(quiet) and quiet[0].snr_db == _INAUDIBLE_SNR_DB else []
    return _rendered(scenes_to_learn_from(stream, count), quiet, stream[0])


def from_examples(examples: Sequence[Example], *, seed: int) -> TrainingScenes:
    if not examples:
        raise InputError("there are no examples to train on. Give the training split.")
    order = np.random.default_rng(seed).permutation(len(examples))
    hours = np.array([example.samples / example.sample_rate / 3600 for example in examples])[order]
    kept = [examples[index] for index in order[np.cumsum(hours) - hours < _MOST_HOURS].tolist()]
    if len(kept) < len(examples):
        note = f"trained on a random {len(kept):,} of the {len(examples):,} training mixtures."
        warnings.warn(note, Caveat, stacklevel=2)
    return _rendered(kept, [], examples[0])


def _rendered(
    examples: Sequence[Example], backgrounds: Sequence[Example], first: Example
) -> TrainingScenes:
    noise = np.random.default_rng(0).normal(0, 0.05, _SCENE_S * RATE).astype(np.float32)
    return TrainingScenes(
        _scenes(examples, "scenes"),
        [
            band_levels_db([noise], RATE),
            *(s.levels_db for s in _scenes(backgrounds, "backgrounds")),
        ],
        first.labels,
        [index for index, label in enumerate(first.labels) if label in first.target_labels],
    )


def _scenes(examples: Sequence[Example], what: str) -> list[Scene]:
    from threadpoolctl import threadpool_limits

    def render(index: int) -> Scene:
        example = examples[index]
        levels_db = band_levels_db(example.chunks(), example.sample_rate)
        return Scene(levels_db.astype(np.float16), _truth(example, len(levels_db)))

    with threadpool_limits(1, "blas"), ThreadPoolExecutor(_THREADS) as pool:
        try:
            scenes: Iterable[Scene] = pool.map(render, range(len(examples)))
            return list(progress(scenes, desc=what, total=len(examples)))
        finally:
            pool.shutdown(cancel_futures=True)


def _truth(example: Example, frames: int) -> np.ndarray:
    truth = np.zeros((frames, len(example.labels), 2), dtype=np.float16)
    truth[..., SOUNDS] = example.class_targets_on(frames, hop_s=HOP_S, length_s=LENGTH_S)
    for column, label in enumerate(example.labels):
        for onset_s in (event.onset_s for event in example.events if event.label == label):
            first = max(math.ceil((onset_s - LENGTH_S / 2) / HOP_S), 0)
            truth[first : first + ONSET_FRAMES, column, BEGINS] = 1
        known = example.known_on(frames, hop_s=HOP_S, length_s=LENGTH_S, label=label)
        truth[~known, column] = np.nan
    return truth
