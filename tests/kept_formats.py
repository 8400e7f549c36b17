"""What the tests of the kept formats share."""

import json

import numpy as np
import pandas as pd
from support import counts

import mixsnr
from mixsnr.results.files import TABLE_FILES


def assert_results_open_whole(folder):
    results, tables = mixsnr.open_results(folder), {v: k for k, v in TABLE_FILES.items()}
    for path in folder.glob("*.csv"):
        written, opened = pd.read_csv(path), getattr(results, tables[path.name])
        assert len(opened) == len(written) and set(written) <= set(opened)
        numbers = list(written.select_dtypes("number").dropna(axis=1, how="all"))
        np.testing.assert_allclose(opened[numbers].astype(float), written[numbers])
    return results


def assert_same_counts_and_columns(again, kept):
    np.testing.assert_array_equal(counts(again), counts(kept))
    for name in ("table", "pooled", "conditions", "by_background"):  # new columns come last
        columns = list(getattr(kept, name))
        assert list(getattr(again, name))[: len(columns)] == columns


def save_detector_that_scores_1(path, header):
    """A hu-knn whose one target point is where every frame lies at this coarse a step."""
    np.savez(
        path,
        centre=np.zeros(13),
        step=np.full(13, 1e9),
        targets=np.zeros((1, 13)),
        others=np.ones((1, 13)),
        **{"mixsnr.json": np.frombuffer(json.dumps(header).encode(), np.uint8)},
    )
