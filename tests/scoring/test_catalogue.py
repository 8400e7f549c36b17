"""A new metric takes one entry, and reaches every place where figures are given."""

import subprocess
import sys

import pandas as pd
import pytest
from support import write_recipe

WITH_A_NEW_METRIC = """
import sys
from mixsnr.metrics import METRICS, Metric

METRICS["miss_rate"] = Metric(
    name="miss_rate",
    heading="events missed",
    title="Missed events",
    counts=("event_tp", "event_fn"),
    formula=lambda tp, fn: fn / (tp + fn),
)
from mixsnr.cli.main import app

for command in sys.argv[1:]:
    app(command.split(), standalone_mode=False)
"""


def test_one_entry_reaches_files_intervals_seeds_tables_plots_and_score(clips):
    write_recipe(clips, scenes='count = 4\nevents = ["cough", "speech"]')
    (clips / "true.txt").write_text("1\t2\tx\n3\t4\tx\n5\t6\tx\n7\t8\tx\n", encoding="utf-8")
    (clips / "found.txt").write_text("1\t2\tx\n", encoding="utf-8")
    commands = [
        "eval recipe.toml -d energy --seeds 1,2 -o results --metrics mcc,miss_rate",
        "report recipe.toml results --plots plots --plot-format svg",
        "score true.txt found.txt -o scored --metrics miss_rate",
    ]
    printed = subprocess.run(
        [sys.executable, "-c", WITH_A_NEW_METRIC, *commands],
        cwd=clips,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    for name in ("results", "pooled", "by_background"):
        table = pd.read_csv(clips / f"results/{name}.csv")
        assert table["miss_rate"].tolist() == pytest.approx((1 - table["event_recall"]).tolist())
        assert {"miss_rate_low", "miss_rate_high"} < set(table)
    mean = pd.read_csv(clips / "results/pooled.csv")["miss_rate"].mean()
    assert pd.read_csv(clips / "results/seeds.csv")["miss_rate_mean"].iloc[-1] == pytest.approx(
        mean
    )
    assert printed.count("events missed") >= 2 and f"{mean:.3f}" in printed and "0.750" in printed
    assert pd.read_csv(clips / "scored/results.csv")["miss_rate"].tolist() == [0.75, 0.75]
    assert ">events missed</th>" in (clips / "report.html").read_text(encoding="utf-8")
    assert "Missed events" in (clips / "plots/miss_rate.svg").read_text(encoding="utf-8")
