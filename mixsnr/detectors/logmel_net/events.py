"""From the network's two outputs for a class to scores that keep its events whole and apart.

On plain probabilities, a high threshold shortens events and breaks them up, and a low one joins
those that touch. So an event's extent is settled first, and all its frames then get its score.
"""

import numpy as np

SOUNDS, BEGINS = 0, 1
"""The two outputs."""
ONSET_FRAMES = 2
"""`BEGINS` is true in so many of an event's first frames."""

_EXTENT = 0.5
_ONSET = 0.25
_SHORTEST_FRAMES = 4
_BEST_FRAMES = 5


def event_scores(probabilities: np.ndarray) -> np.ndarray:
    """From (frames, 2) to a score for each frame. The frame before an inner onset gets 0."""
    from scipy.ndimage import maximum_filter1d

    sounds, begins = probabilities[:, SOUNDS], probabilities[:, BEGINS]
    scores = sounds.copy()
    onsets = (begins + np.append(begins[1:], 0)) / 2
    is_onset = (onsets >= _ONSET) & (onsets == maximum_filter1d(onsets, 2 * _SHORTEST_FRAMES + 1))
    edges = np.flatnonzero(np.diff(sounds >= _EXTENT, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        start = first
        for onset in (first + np.flatnonzero(is_onset[first:last])).tolist():
            if onset - start > _SHORTEST_FRAMES and last - onset >= _SHORTEST_FRAMES:
                scores[start : onset - 1], scores[onset - 1] = _score(sounds[start : onset - 1]), 0
                start = onset
        scores[start:last] = _score(sounds[start:last])
    return scores


def _score(sounds: np.ndarray) -> float:
    """The mean of its best frames. An event with too few is made up with the least that counts."""
    return float(np.sort(np.append(sounds, [_EXTENT] * _BEST_FRAMES))[-_BEST_FRAMES:].mean())
