"""The Hu-moments paper's comparison grid, under its own protocol and with disjoint sources.

    python examples/paper_experiment.py CORPUS_OR_RECIPE [-d DETECTOR]... [-o DIR]

It prints one Markdown table of MCC for each protocol. docs/hu-experiment.md discusses them.
"""

import argparse
from pathlib import Path

import mixsnr

FEATURES = ("hu", "mfcc", "lpcc", "gtcc", "nase", "osc", "ssch", "specblock13")
DETECTORS = [
    *(f"{feature}-{classifier}" for classifier in ("knn", "svm") for feature in FEATURES),
    "fast-moments",
    "logmel-gbm",
]
PROTOCOLS = {
    "random-frames": "Random frames, the paper's protocol",
    "disjoint": "Disjoint sources",
}


def mcc_table(results: mixsnr.Results) -> str:
    """MCC at each SNR and its mean, then sensitivity and specificity over all SNRs."""
    pooled = results.pooled.set_index("detector")
    snrs = [f"{snr_db:g} dB" for snr_db in results.table.snr_db.unique()]
    rows = [["detector", *snrs, "mean", "SEN", "SPE"], ["---", *["--:"] * (len(snrs) + 3)]]
    for name, part in results.table.groupby("detector", sort=False):
        values = [*part.mcc, part.mcc.mean(), pooled.sen[name], pooled.spe[name]]
        label = f"`{name}`" + (" (leaky)" if part.leaky.any() else "")
        rows.append([label, *(f"{value:.2f}" for value in values)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path, help="a corpus, or a recipe to render in memory")
    parser.add_argument("-d", "--detector", action="append", help="in place of the whole grid")
    parser.add_argument("-o", "--output", type=Path, help="a new folder for the full results")
    options = parser.parse_args(arguments)
    if options.output and options.output.exists():
        parser.error(f"{options.output} exists. Name a new folder.")
    try:
        for protocol, title in PROTOCOLS.items():
            detectors = options.detector or DETECTORS
            results = mixsnr.evaluate(options.corpus, detectors, protocol=protocol)
            print(f"## {title}\n\n{mcc_table(results)}\n", flush=True)
            if options.output:
                results.save(options.output / protocol)
    except mixsnr.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
