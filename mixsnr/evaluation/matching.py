"""Match detected events to reference events, by the DCASE rule (Mesaros et al., 2016).

A pair may match when the onsets lie within the collar, and the offsets within the larger of the
collar and a share of the reference's length. The count is that of a maximum bipartite matching.
"""

from collections import defaultdict

import numpy as np

from mixsnr.audio.frames import expand_ranges

COLLAR_S = 0.2
OFFSET_SHARE = 0.2
# 1.1 - 0.9 exceeds 0.2 in floating point. Events exactly at the collar must match.
TOLERANCE_S = 1e-7
_EASY_ROUNDS = 8
_FEW_PAIRS = 300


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
    matched = np.zeros(len(reference_s), dtype=bool)
    if len(reference_s) == 0 or len(detected_s) == 0:
        return matched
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
    rows, columns = rows[fits], columns[fits]
    # An event with one candidate can always take it. That settles most real labels, and spares
    # an import of SciPy that takes longer than all the scoring.
    for _ in range(_EASY_ROUNDS):
        if len(rows) == 0:
            return matched
        forced = np.flatnonzero(
            (np.bincount(rows)[rows] == 1) | (np.bincount(columns)[columns] == 1)
        )
        for side in (rows, columns):
            forced = forced[np.unique(side[forced], return_index=True)[1]]
        matched[rows[forced]] = True
        taken = np.zeros(len(detected_s), dtype=bool)
        taken[columns[forced]] = True
        left = ~matched[rows] & ~taken[columns]
        rows, columns = rows[left], columns[left]
    if len(rows) <= _FEW_PAIRS:
        matched[_match_few(rows.tolist(), columns.tolist())] = True
        return matched
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    pairs = (rows.astype(np.int32), columns.astype(np.int32))
    graph = csr_array((np.ones(len(rows), dtype=bool), pairs), (len(reference_s), len(detected_s)))
    return matched | (maximum_bipartite_matching(graph, perm_type="column") >= 0)


def _match_few(rows: list[int], columns: list[int]) -> list[int]:
    """The rows of a maximum matching: each takes a column whose holder, if any, can move on."""
    choices = defaultdict(list)
    for row, column in zip(rows, columns, strict=True):
        choices[row].append(column)
    holders: dict[int, int] = {}

    def place(row: int, tried: set[int]) -> bool:
        for column in choices[row]:
            if column not in tried:
                tried.add(column)
                if column not in holders or place(holders[column], tried):
                    holders[column] = row
                    return True
        return False

    return [row for row in choices if place(row, set())]
