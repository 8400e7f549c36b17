"""Run a detector over a long recording in overlapping pieces, and join what it says of them.

Scores are joined before any threshold, so an event that crosses a seam is one event.
"""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import numpy as np

from mixsnr.audio.api import to_sample
from mixsnr.detectors.scores import Scores
from mixsnr.labels.api import Event

Output = Scores | list[Event]

PIECE_S = 600
MARGIN_S = 24
"""Nothing is kept from this near a cut. No bundled detector's frames reach half as far."""


def in_pieces(
    detect: Callable[[np.ndarray], Output], chunks: Iterable[np.ndarray], sample_rate: int
) -> Output:
    """`detect` gives `Scores` on one grid for every piece, or events for every piece."""
    scores: list[np.ndarray] = []
    events: list[Event] = []
    for start_s, output in _outputs(detect, chunks, sample_rate):
        seam_s = start_s and start_s + MARGIN_S
        if isinstance(output, list):
            moved = [e._replace(onset_s=e[0] + start_s, offset_s=e[1] + start_s) for e in output]
            events = _joined_at(seam_s, events, moved)
        else:
            assert isinstance(output, Scores)
            first, seam = round(start_s / output.hop_s), round(seam_s / output.hop_s)
            if scores:
                scores[-1] = scores[-1][: seam - sum(map(len, scores[:-1]))]
            scores.append(output.values[seam - first :])
    if isinstance(output, Scores):
        return Scores(np.concatenate(scores), output.hop_s, output.length_s, labels=output.labels)
    return events


def _joined_at(seam_s: float, earlier: list[Event], later: list[Event]) -> list[Event]:
    """Each piece speaks for its own side. An event that both found at the seam counts once."""
    before = sorted(event for event in earlier if event.onset_s < seam_s)
    after = sorted(event for event in later if event.offset_s > seam_s)
    if before and after and after[0].onset_s < before[-1].offset_s:
        last, first = before.pop(), after[0]
        best = max(last, first, key=lambda event: event.score or 0)
        after[0] = best._replace(onset_s=last.onset_s, offset_s=max(last.offset_s, first.offset_s))
    return before + after


def _outputs(
    detect: Callable[[np.ndarray], Output], chunks: Iterable[np.ndarray], sample_rate: int
) -> Iterator[tuple[float, Output]]:
    """Each piece's start in seconds, and its output. The buffer is used again for the next."""
    buffer = np.empty(PIECE_S * sample_rate, dtype=np.float32)
    start = filled = 0
    for chunk in chunks:
        while len(chunk):
            if filled == len(buffer):
                output = detect(buffer)
                yield start / sample_rate, output
                step = to_sample(_step_s(output), sample_rate)
                start, filled = start + step, filled - step
                buffer[:filled] = buffer[step:]
            taken = min(len(chunk), len(buffer) - filled)
            buffer[filled : filled + taken] = chunk[:taken]
            chunk, filled = chunk[taken:], filled + taken
    yield start / sample_rate, detect(buffer[:filled])


def _step_s(output: Output) -> float:
    """Whole hops, so that all pieces share the recording's frames.

    Whole seconds too where that is possible, which keeps a resampler's samples in their places.
    """
    most_s = PIECE_S - 2 * MARGIN_S
    if not isinstance(output, Scores):
        return most_s
    period_s = Fraction(output.hop_s).limit_denominator(1_000_000).numerator
    return most_s // period_s * period_s or most_s // output.hop_s * output.hop_s
