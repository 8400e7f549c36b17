"""The scenes that a detector takes from a stream to learn from."""

from collections.abc import Sequence
from typing import Any

from mixsnr import Example

_MOST_QUIET = 1 / 3
"""The share of scenes without events. A monitor's recipe has more, and they teach little."""


def scenes_to_learn_from(stream: Any, count: int) -> Sequence[Example]:
    scenes: Sequence[Example] = stream.take(count, most_quiet=int(_MOST_QUIET * count))
    return scenes
