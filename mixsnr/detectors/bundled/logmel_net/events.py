"""From the network's two outputs for a class to scores that keep its events whole and apart.

On plain probabilities, a high threshold shortens events and breaks them up, and a low one joins
those that touch. So an event's extent is settled first, and all its frames then get its score.
"""

import numpy as np

SOUNDS, BEGINS = 0, 1
"""The two outputs."""
ONSET_FRAMES = 2
"""`BEGINS` is true in so many of an event's first frames."""
BOUT_WEIGHT = 0.5
"""How much an event gains from its neighbour in a bout. Each saved detector keeps its own."""

_EXTENT = 0.5
_ONSET = 0.25
_SHORTEST_FRAMES = 4
_BEST_FRAMES = 5
_BOUT_GAP_FRAMES = 10


def event_scores(probabilities: np.ndarray, *, bout_weight: float) -> np.ndarray:
    """From (frames, 2) to a score for each frame. The frame before an inner onset gets 0."""
    sounds = probabilities[:, SOUNDS]
    scores = np.where(sounds >= _EXTENT, 0, sounds)
    if spans := _spans(probabilities):
        own = np.array([_score(sounds[start:stop]) for start, stop in spans])
        of_events = _in_bouts(own, np.array(spans), bout_weight)
        for (start, stop), score in zip(spans, of_events, strict=True):
            scores[start:stop] = score
    return scores


def _spans(probabilities: np.ndarray) -> list[tuple[int, int]]:
    """The runs of frames in which the class sounds, each cut at its inner onsets."""
    from scipy.ndimage import maximum_filter1d

    sounds, begins = probabilities[:, SOUNDS], probabilities[:, BEGINS]
    onsets = (begins + np.append(begins[1:], 0)) / 2
    is_onset = (onsets >= _ONSET) & (onsets == maximum_filter1d(onsets, 2 * _SHORTEST_FRAMES + 1))
    edges = np.flatnonzero(np.diff(sounds >= _EXTENT, prepend=False, append=False))
    spans = []
    for first, last in edges.reshape(-1, 2).tolist():
        start = first
        for onset in (first + np.flatnonzero(is_onset[first:last])).tolist():
            if onset - start > _SHORTEST_FRAMES and last - onset >= _SHORTEST_FRAMES:
                spans.append((start, onset - 1))
                start = onset
        spans.append((start, last))
    return spans


def _score(sounds: np.ndarray) -> float:
    """The mean of its best frames. An event with too few is made up with the least that counts."""
    return float(np.sort(np.append(sounds, [_EXTENT] * _BEST_FRAMES))[-_BEST_FRAMES:].mean())


def _in_bouts(scores: np.ndarray, spans: np.ndarray, weight: float) -> np.ndarray:
    """Two events in a row are better evidence than one, so a lone look-alike ranks under them.

    An event's odds are multiplied by its better neighbour's, to the power of `weight`. That
    neighbour counts for no more than the event itself, or a breath beside a cough would pass.
    """
    is_near = spans[1:, 0] - spans[:-1, 1] <= _BOUT_GAP_FRAMES
    of_pairs = np.where(is_near, np.minimum(scores[:-1], scores[1:]), 0.5)
    support = np.maximum(np.append(0.5, of_pairs), np.append(of_pairs, 0.5))
    yes, no = scores * support**weight, (1 - scores) * (1 - support) ** weight
    return yes / (yes + no)
