"""Match detected events to reference events, by the DCASE rule (Mesaros et al., 2016).

A pair may match when the onsets lie within the collar, and the offsets within the larger of the
collar and a share of the reference's length. The count is that of a maximum bipartite matching.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from mixsnr.audio.api import expand_ranges, overlap

COLLAR_S = 0.2
OFFSET_SHARE = 0.2
# 1.1 - 0.9 exceeds 0.2 in floating point. Events exactly at the collar must match.
TOLERANCE_S = 1e-7


def match_events(
    reference_s: np.ndarray,
    reference_keys: np.ndarray,
    detected_s: np.ndarray,
    detected_keys: np.ndarray,
    *,
    collar_s: float = COLLAR_S,
    offset_share: float = OFFSET_SHARE,
    tolerance_s: float = TOLERANCE_S,
) -> np.ndarray:
    """Which reference events are matched. Only events with the same integer key can pair."""
    if len(reference_s) == 0 or len(detected_s) == 0:
        return np.zeros(len(reference_s), dtype=bool)
    # Lay the keys end to end on one axis, to find all the candidates in one search.
    reach_s = collar_s + 0.01
    stride_s = max(reference_s[:, 0].max(), detected_s[:, 0].max()) + 2 * reach_s + 2
    positions = detected_keys * stride_s + detected_s[:, 0]
    order = np.argsort(positions, kind="stable")
    centres = reference_keys * stride_s + reference_s[:, 0]
    bounds = np.searchsorted(positions[order], [centres - reach_s, centres + reach_s])
    rows, columns = expand_ranges(*bounds)
    columns = order[columns]

    errors_s = np.abs(reference_s[rows] - detected_s[columns]) - tolerance_s
    lengths_s = reference_s[rows, 1] - reference_s[rows, 0]
    fits = (errors_s[:, 0] <= collar_s) & (
        errors_s[:, 1] <= np.maximum(collar_s, offset_share * lengths_s)
    )
    return _paired(rows[fits], columns[fits], (len(reference_s), len(detected_s)))


def match_overlapping(reference: np.ndarray, detected: np.ndarray) -> np.ndarray:
    """Which reference events have a detection of their own that overlaps them at all.

    Both are spans in samples, and the detections are in order of onset.
    """
    reach = np.maximum.accumulate(detected[:, 1])
    firsts = np.searchsorted(reach, reference[:, 0], side="right")
    rows, columns = expand_ranges(firsts, np.searchsorted(detected[:, 0], reference[:, 1]))
    fits = detected[columns, 1] > reference[rows, 0]
    return _paired(rows[fits], columns[fits], (len(reference), len(detected)))


def _paired(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Which rows have a partner in a largest choice of these pairs that uses nothing twice."""
    if len(rows) == 0:
        return np.zeros(shape[0], dtype=bool)
    pairs = (rows.astype(np.int32), columns.astype(np.int32))
    graph = csr_array((np.ones(len(rows), dtype=bool), pairs), shape)
    return maximum_bipartite_matching(graph, perm_type="column") >= 0


def intersect(reference: np.ndarray, detected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which reference events are found, and which detections are false (Bilen et al., 2020).

    A detection counts when at least half of it lies on reference events. A reference event is
    found when such detections cover at least half of it. Both are spans in samples.
    """
    counted = 2 * overlap(reference, *detected.T) >= np.diff(detected)[:, 0]
    return 2 * overlap(detected[counted], *reference.T) >= np.diff(reference)[:, 0], ~counted
