"""What the bundled detectors that learn have in common: their options and their trained state.

A library does the training. The result is then kept as plain arrays, which is what lets a saved
detector be loaded without running code from its file. Saved files hold the arrays by name, so the
names must not change.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from tqdm import tqdm

from mixsnr import Example, FrameClassifier, InputError

Arrays = dict[str, np.ndarray]

progress = partial(tqdm, disable=None, leave=False)
"""A bar that is drawn on a terminal only, and erased when it is done."""

_MOST_QUIET = 1 / 3
"""The share of scenes without events. A monitor's recipe has more, and they teach little."""


class ArrayModel:
    """A model or detector that keeps all that it learns in a dictionary of arrays."""

    FIELDS: ClassVar[tuple[str, ...]]
    """The arrays that a saved file must have."""
    parts: Mapping[str, "ArrayModel"] = {}
    """The models within this one, by the prefix that their arrays get in its saved file."""
    _state: Arrays | None = None

    @property
    def state(self) -> Arrays:
        if self._state is None:
            raise InputError("the detector is not trained. Call fit first, or load a saved one.")
        return self._state

    def get_state(self) -> Arrays:
        state = dict(self.state)
        for prefix, part in self.parts.items():
            state |= add_prefix(prefix, part.get_state())
        return state

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        if missing := [name for name in self.FIELDS if name not in state]:
            raise InputError(
                f"the saved detector lacks the array {missing[0]}. Train and save it again."
            )
        self._state = dict(state)
        for prefix, part in self.parts.items():
            part.set_state(remove_prefix(prefix, state))


class ModelDetector(FrameClassifier):
    """A frame classifier that can be saved, because its classifier is an `ArrayModel`.

    The model has `fit(features, targets)`, and a `score(features)` that runs from 0 to 1 with its
    own decision boundary at 0.5.
    """

    def __init__(
        self,
        features: Callable[[np.ndarray, int], np.ndarray],
        model: ArrayModel,
        *,
        hop_s: float,
        length_s: float,
        max_frames: int | None,
        seed: int,
    ) -> None:
        max_frames, seed = limit("max_frames", max_frames), whole_number("seed", seed, least=0)
        super().__init__(
            features, model, hop_s=hop_s, length_s=length_s, max_frames=max_frames, seed=seed
        )

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        return self.classifier.score(features)

    def get_state(self) -> Arrays:
        return self.classifier.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.classifier.set_state(state)


def add_prefix(prefix: str, state: Mapping[str, np.ndarray]) -> Arrays:
    return {prefix + name: value for name, value in state.items()}


def remove_prefix(prefix: str, state: Mapping[str, np.ndarray]) -> Arrays:
    """Return the arrays whose names have the prefix, under their names without it."""
    return {name.removeprefix(prefix): state[name] for name in state if name.startswith(prefix)}


def scenes_to_learn_from(stream: Any, count: int) -> Sequence[Example]:
    """Take `count` scenes from a stream, of which at most a third have no events."""
    return stream.take(count, most_quiet=int(_MOST_QUIET * count))


def check_both_classes(targets: np.ndarray) -> None:
    positives = np.count_nonzero(targets)
    if not 0 < positives < len(targets):
        raise InputError(
            f"training needs both kinds of frame, and the target is in {positives:,} of "
            f"{len(targets):,}. Check the target label, or train on more frames."
        )


# Each of these checks an option, and returns its value.


def whole_number(name: str, value: int, *, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    return value


def limit(name: str, value: int | None, *, least: int = 1) -> int | None:
    """Accept a whole number, or None for no limit."""
    return None if value is None else whole_number(name, value, least=least)


def number(name: str, value: float, *, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{name} is {value!r}. Give a number from {least:g} to {most:g}.")
    return value


def flag(name: str, value: bool) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def choice(name: str, value: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(known)}.")
    return value
