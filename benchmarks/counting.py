"""Tune `logmel-net` to a rate of false alarms, and count the coughs in real recordings.

    python benchmarks/counting.py AUDIO SCRATCH [--seeds 0,1,2] [--max-false-alarms 5]

The arguments and the trained networks are those of field.py. Each network's threshold is tuned on
the validation sources of two recipes: the benchmark, which is busy throughout, and monitor.toml,
which is mostly quiet. Nothing that is scored has a part in that.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from field import BENCHMARK, RECIPES, make_corpora, measure

import mixsnr
from mixsnr.files.markup import markdown_table

NAME = "logmel-net"


def scored(detector: object, scratch: Path, monitor: Path) -> dict[str, float]:
    """`monitor`'s test split is the benchmark's, and its backgrounds alone."""
    close, far, busy, mostly_quiet = (
        mixsnr.evaluate(corpus, detector).pooled.iloc[0]
        for corpus in (scratch / "recordings", scratch / "far-field", scratch / BENCHMARK, monitor)
    )
    if any(row["leaky"] for row in (close, far, busy, mostly_quiet)):
        raise SystemExit("it was scored on sources that it learnt from. Build the corpora again.")
    return {
        "close: SEN": close["event_sen"],
        "close: counted": close["detected_events"],
        "close: false": close["false_alarms"],
        "close: MCC": close["mcc"],
        "far: SEN": far["event_sen"],
        "mixtures: SEN": busy["event_sen"],
        "mixtures: false/h": busy["false_alarms_per_hour"],
        "backgrounds: false/h": mostly_quiet["no_target_false_alarms_per_hour"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("audio", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--max-false-alarms", type=float, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mixsnr.MixsnrWarning)
    monitor, rows = RECIPES / "monitor.toml", []
    make_corpora(given.audio, RECIPES / f"{BENCHMARK}.toml", given.scratch)
    for seed in given.seeds.split(","):
        measure(NAME, int(seed), given.scratch)
        saved = given.scratch / f"{NAME}-seed{seed}" / "detector.npz"
        for name, corpus in (
            ("nothing", None),
            (BENCHMARK, given.scratch / BENCHMARK),
            ("monitor", monitor),
        ):
            detector = mixsnr.load_detector(saved)
            if corpus is not None:
                mixsnr.train(corpus, detector, max_false_alarms=given.max_false_alarms)
            rows.append({"tuned on": name, "seed": seed} | scored(detector, given.scratch, monitor))
    table = pd.DataFrame(rows).sort_values("tuned on", kind="stable").round(3)
    print(markdown_table(list(table), table.astype(str).values.tolist()))


if __name__ == "__main__":
    main()
