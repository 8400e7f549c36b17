"""What must hold for the results that are kept from every format."""

import numpy as np
import pandas as pd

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
