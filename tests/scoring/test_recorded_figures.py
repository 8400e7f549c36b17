"""The starter recipe's figures stay as they were published. A change to them needs a reason."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import mixsnr

RUNS = {
    "jogger": {},
    "tuned": {"threshold": "tune", "fill_misses": True},
    "alarms": {"max_false_alarms": 3000, "merge_events": True},
    "throat_clear": {"target": "throat_clear", "ignore_edges": 0.05, "drop_hits": True},
}


@pytest.fixture(scope="module")
def jogger(tmp_path_factory):
    return mixsnr.build(ROOT / "recipes/jogger.toml", tmp_path_factory.mktemp("jogger") / "corpus")


@pytest.mark.parametrize("run", RUNS)
def test_the_figures_are_those_on_record(jogger, run):
    recorded = pd.read_csv(Path(__file__).with_name("recorded_figures.csv"), index_col="run").loc[
        run
    ]
    table = mixsnr.evaluate(jogger, "energy", **RUNS[run]).table
    for column in recorded:
        # Another machine may round a sample differently, which can move a frame or two.
        room = 2 if recorded[column].dtype.kind == "i" and column != "snr_db" else 2e-3
        np.testing.assert_allclose(table[column], recorded[column], atol=room, err_msg=column)
