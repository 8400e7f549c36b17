"""Train every bundled detector once, and score it on mixtures and on real recordings.

    python benchmarks/detectors.py CORPORA OUTPUT [DETECTOR]...

CORPORA holds real-benchmark, which trains them, and any of the other three that these make:

    python benchmarks/get_data.py -o data/audio
    mixsnr build benchmarks/recipes/real-benchmark.toml
    mixsnr build benchmarks/recipes/field-benchmark.toml
    mixsnr import data/audio/recordings --label cough
    mixsnr import data/audio/far-field --label cough

What is already in OUTPUT is kept, so the run can be stopped and taken up again.
"""

import sys
import time
from pathlib import Path

import pandas as pd
from scipy.stats import spearmanr

import mixsnr
from mixsnr.files.markup import markdown_table, number

TRAINING, CONDITIONS, RECORDED = "real-benchmark", "field-benchmark", ("recordings", "far-field")


def measure(name: str, corpora: Path, folder: Path) -> dict[str, mixsnr.Results]:
    saved = folder / "trained.npz"
    if not (folder / TRAINING).exists():
        started, detector = time.process_time(), mixsnr.load_detector(name)
        results = mixsnr.evaluate(corpora / TRAINING, {name: detector})
        results.info["cpu_time_s"] = round(time.process_time() - started)
        if hasattr(detector, "fit"):
            mixsnr.save_detector(detector, saved, force=True)
        results.save(folder / TRAINING)
    present = [own for own in (TRAINING, CONDITIONS, *RECORDED) if (corpora / own).exists()]
    for corpus in present:
        if not (folder / corpus).exists():
            detector = saved if saved.exists() else name
            mixsnr.evaluate(corpora / corpus, {name: detector}).save(folder / corpus)
    found = {corpus: mixsnr.open_results(folder / corpus) for corpus in present}
    if any(results.pooled["leaky"].any() for results in found.values()):
        sys.exit(f"{name} was scored on sources that it learnt from. Build the corpora again.")
    return found


def cell(row: pd.Series) -> str:
    value, low, high = (number(row["mcc" + end], 2) for end in ("", "_low", "_high"))
    return f"{value} [{low}, {high}]".replace("-", "−")


def print_table(headers: list[str], rows: list[list[str]]) -> None:
    print(markdown_table(headers, rows), end="\n\n")


def main(corpora: str, output: str, *names: str) -> None:
    names = names or tuple(mixsnr.list_detectors().query("available")["detector"])
    found = {name: measure(name, Path(corpora), Path(output, name)) for name in names}
    found = dict(sorted(found.items(), key=lambda item: -item[1][TRAINING].pooled["mcc"][0]))
    first = next(iter(found.values()))
    sets = [corpus for corpus in first if corpus != CONDITIONS]
    print_table(
        ["detector", *sets, "CPU seconds"],
        [
            [
                name,
                *(cell(own[s].pooled.iloc[0]) for s in sets),
                str(own[TRAINING].info.get("cpu_time_s", "-")),
            ]
            for name, own in found.items()
        ],
    )
    by_snr = pd.DataFrame(
        {n: own[TRAINING].table.set_index("snr_db")["mcc"] for n, own in found.items()}
    )
    figures = {s: {name: own[s].pooled["mcc"][0] for name, own in found.items()} for s in sets}
    tables = [by_snr.T.rename(columns="{:g} dB".format)]
    if CONDITIONS in first:
        pooled = {
            n: own[CONDITIONS].conditions.query("snr_db == 'all'") for n, own in found.items()
        }
        tables.append(
            pd.DataFrame({n: t.set_index("condition")["mcc"] for n, t in pooled.items()}).T
        )
        figures |= tables[-1].to_dict()
    for table in tables:
        rows = [
            [name, *(number(v, 2).replace("-", "−") for v in row)] for name, row in table.iterrows()
        ]
        print_table(["detector", *table.columns], rows)
    mcc, recorded = pd.DataFrame(figures), [corpus for corpus in RECORDED if corpus in first]
    if len(found) > 2:
        rows = [
            [own, *(number(spearmanr(mcc[own], mcc[r]).statistic, 2) for r in recorded)]
            for own in mcc
        ]
        print_table(["Spearman's rho", *recorded], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
