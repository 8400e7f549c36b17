"""Make a bout of one event, by repeating it with no pause.

Mixed scenes seldom have two events of one class that touch, and those come from different sources.
A real bout comes from one, in one room.
"""

import numpy as np

from mixsnr.detectors.bundled.logmel_net.events import SOUNDS
from mixsnr.detectors.bundled.logmel_net.scenes import Scene

_MOST_REPEATS = 3
_TEMPO = (0.85, 1.4)
_GAIN_DB = (-12, 3)
_MOST_CUT = 0.35
"""The share of an event's end that the next one may cut off."""
_MOST_GAP_FRAMES = 4
_FLOOR_PERCENTILE, _OVER_FLOOR_DB = 20, 6


def bout_at(scene: Scene, frame: int, reach: int, rng: np.random.Generator) -> tuple[Scene, int]:
    """The scene within `reach` of a frame, with the event there made a bout, and a frame in it."""
    near = slice(max(frame - reach, 0), frame + reach)
    part, frame = Scene(scene.levels_db[near], scene.truth[near]), frame - near.start
    sounds = part.truth[..., SOUNDS] == 1
    silent = np.flatnonzero(~sounds[:, sounds[frame]].any(axis=1))
    before, after = silent[silent < frame], silent[silent > frame]
    if len(before) == 0 or len(after) == 0:
        return part, frame
    return with_bout(part, int(before[-1]) + 1, int(after[0]), rng), int(after[0])


def with_bout(scene: Scene, first: int, last: int, rng: np.random.Generator) -> Scene:
    """The event in frames `first` to `last` is heard several times, each a little changed."""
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
