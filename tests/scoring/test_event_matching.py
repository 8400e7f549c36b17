"""Which events `score` pairs, against SciPy's assignment and cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import mixsnr


@pytest.fixture
def score(tmp_path):
    """Score two lists of (recording, onset, offset, label), and return the table by label."""

    def run(true, found, **options):
        names = sorted({row[0] for row in [*true, *found]})
        for side, rows in (("true", true), ("found", found)):
            rows = [*rows, *((name, None, None, None) for name in names)]
            table = pd.DataFrame(rows, columns=["filename", "onset", "offset", "label"])
            table.to_csv(tmp_path / f"{side}.csv", index=False, float_format="%.8f")
        results = mixsnr.score(tmp_path / "true.csv", tmp_path / "found.csv", **options)
        return results.table.set_index("label")

    return run


@pytest.mark.parametrize(("events", "span_s"), [(6, 0.4), (15, 1), (40, 3), (40, 0.5), (300, 9)])
def test_crowded_events_are_matched_as_well_as_any_assignment(score, events, span_s):
    rng, sides, best = np.random.default_rng(0), ([], []), 0
    for trial in range(30):
        true, found = times = (
            rng.uniform(0, span_s, (2, events, 1)) + rng.uniform([0, 0.5], [0, 2.5], (2, events, 2))
        ).round(6)
        files = rng.integers(3, size=(2, events))
        errors = np.abs(true[:, None] - found)
        fits = (errors[..., 0] <= 0.2) & (errors[..., 1] <= np.maximum(0.2, 0.2 * np.diff(true)))
        fits &= files[0][:, None] == files[1]
        best += fits[linear_sum_assignment(fits, maximize=True)].sum()
        for rows, spans, own in zip(sides, times, files, strict=True):
            rows += [(f"r{trial}-{n}", *span, "x") for n, span in zip(own, spans, strict=True)]
    assert score(*sides).loc["x", "event_tp"] == best


@pytest.mark.parametrize("collar_s", [0.25, 4])
def test_events_match_at_the_collar_and_never_across_recordings(score, collar_s):
    late = np.array([1, 2]) + collar_s
    within = {
        "late": ((1, 2), late),
        "early": (late, (1, 2)),
        "rounded": ((1, 2), late + 1e-8),
        "over": ((1, 2), late + 1e-6),
    }
    true, found = (
        [("a", *pair[side], label) for label, pair in within.items()] for side in range(2)
    )
    table = score(true, [*found, ("a", 1, 2, "absent")], collar=collar_s)
    assert table.loc[[*within, "absent"], "event_tp"].tolist() == [1, 1, 1, 0, 0]

    pairs = [((0, 0.1), (0, 0.1)), ((50, 51), (50, 51))]
    pairs += [((0, 100), (late_s, 100)) for late_s in np.arange(0, 30, 0.25)]
    pairs += [pair[::-1] for pair in pairs]
    for ends in ("ab", "ba"):
        true, found = (
            [(f"r{n:03}{end}", *pair[side], "x") for n, pair in enumerate(pairs)]
            for side, end in enumerate(ends)
        )
        assert score(true, found, collar=collar_s).loc["x", "event_tp"] == 0


def test_sparse_events_of_long_recordings_match_only_within_their_own(score):
    rng = np.random.default_rng(0)
    onsets_s = rng.integers(8, size=1200) * 0.1 + rng.integers(3, size=1200) * 2
    rows = [
        (f"r{n:04}", t, t + 1, "x") for n, t in zip(rng.permutation(1200), onsets_s, strict=True)
    ]
    assert score(rows[:600], rows[600:]).loc["x", "event_tp"] == 0


def test_the_intersection_rule_worked_by_hand(score):
    # Each label has one more event, which is found. So a miss gives 2/3, as does a false detection.
    detections = {"half": (5, 15), "short": (10, 14), "long": (10, 31), "apart": (30, 40)}
    both = [("a", 50, 60, label) for label in detections]
    true = [("a", 10, 20, label) for label in detections]
    table = score(true + both, [("a", *span, label) for label, span in detections.items()] + both)
    assert table.loc[list(detections), "intersection_f1"].tolist() == [1, 2 / 3, 1 / 2, 1 / 2]
