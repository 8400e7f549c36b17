"""The experiments of Monge-Álvarez et al. on local Hu moments, on a corpus of your own.

    python examples/paper_experiment.py CORPUS_OR_RECIPE [--only NAME] [-d DETECTOR]... [-o DIR]

mixed-snr  each scene at one SNR, frames split at random: the paper's Tables VI and VII
per-snr    a model for each SNR, frames split at random: the paper's Fig. 4
disjoint   one model, scored on sources that it has not seen: not in the paper

Each prints a Markdown table. docs/papers/hu-replication.md discusses them.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import soundfile

import mixsnr

FEATURES = ("hu", "mfcc", "lpcc", "gtcc", "nase", "osc", "ssch", "specblock13")
DETECTORS = [f"{feature}-{classifier}" for classifier in ("knn", "svm") for feature in FEATURES]
TITLES = {
    "mixed-snr": "Mixed SNRs, frames split at random",
    "per-snr": "A model for each SNR, frames split at random",
    "disjoint": "Disjoint sources",
}


class FillAmongTestFrames(mixsnr.FrameClassifier):
    """Fill a miss that lies between two detected *test* frames, however far apart they are.

    `--fill-misses` looks at the adjacent frames, most of which are training frames. Without it,
    `random-frames` hands `score_frames` the test frames alone, in order of time.
    """

    def __init__(self, name: str) -> None:
        inner = mixsnr.load_detector(name)
        timing = {"hop_s": inner.hop_s, "length_s": inner.length_s}
        super().__init__(inner.features, inner, max_frames=inner.max_frames, **timing)

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        self.classifier.fit_frames(features, targets)

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        scores = np.array(self.classifier.score_frames(features))
        scores[1:-1] = np.maximum(scores[1:-1], np.minimum(scores[:-2], scores[2:]))
        return scores


def one_snr_per_scene(corpus: mixsnr.Corpus, output: Path) -> None:
    """Make a corpus in which each scene stands once, taking the SNRs in turn.

    The mixtures are imported as recordings, grouped by background for the sake of the intervals.
    """
    versions: dict[str, list[mixsnr.Example]] = {}
    for example in corpus:
        if example.condition == corpus[0].condition:
            versions.setdefault(example.scene, []).append(example)
    layers = corpus.backgrounds.groupby("scene").group.agg(frozenset)
    groups: dict[object, int] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for number, (scene, examples) in enumerate(versions.items()):
            example = examples[number % len(examples)]
            group = groups.setdefault(layers.get(scene, scene), len(groups))
            path = Path(scratch, f"background{group}", f"{example.mixture}.wav")
            path.parent.mkdir(exist_ok=True)
            soundfile.write(path, example.audio, example.sample_rate, subtype="FLOAT")
            lines = [f"{onset}\t{offset}\t{label}\n" for onset, offset, label in example.events]
            path.with_suffix(".txt").write_text("".join(lines), encoding="utf-8")
        command = [sys.executable, "-m", "mixsnr", "import", scratch, "--group-by-folder"]
        command += [f"--output={output}", *(f"--target={t}" for t in corpus[0].target_labels)]
        if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
            raise mixsnr.InputError(f"{corpus.path}: its mixtures could not be imported.")


def mixed_snr(corpus: Path, names: list[str], jobs: int | None) -> dict[str, mixsnr.Results]:
    """Without post-processing, and with each of the two readings of it."""
    options = {"protocol": "random-frames", "jobs": jobs}
    results = {"none": mixsnr.evaluate(corpus, names, **options)}
    among_tests = {name: FillAmongTestFrames(name) for name in names}
    results["test-frames"] = mixsnr.evaluate(corpus, among_tests, **options)
    results["adjacent-frames"] = mixsnr.evaluate(corpus, names, fill_misses=True, **options)
    return results


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def name_of(row) -> str:
    return f"`{row.detector}`" + " (leaky)" * bool(row.leaky)


def with_interval(row, metric: str, *, percent: bool = False) -> str:
    values = (getattr(row, metric + suffix) for suffix in ("", "_low", "_high"))
    return "{} [{}, {}]".format(*(f"{100 * v:.1f}" if percent else f"{v:.2f}" for v in values))


def overall(row) -> list[str]:
    rates = [with_interval(row, metric, percent=True) for metric in ("sen", "spe")]
    return [*rates, with_interval(row, "mcc")]


def mixed_table(by_filling: dict[str, mixsnr.Results]) -> str:
    rows = [
        [name_of(row), filling, *overall(row)]
        for filling, results in by_filling.items()
        for row in results.pooled.itertuples()
    ]
    rows.sort(key=lambda row: row[0])
    return markdown(["detector", "misses filled from", "SEN, %", "SPE, %", "MCC"], rows)


def snr_table(results: mixsnr.Results) -> str:
    """MCC at each SNR, then the figures over all SNRs."""
    table = results.table
    first = table[table.detector == table.detector.iloc[0]]
    snrs = [f"{row.condition} {row.snr_db:g} dB".strip() for row in first.itertuples()]
    rows = []
    for row in results.pooled.itertuples():
        by_snr = [f"{mcc:.2f}" for mcc in table.mcc[table.detector == row.detector]]
        rows.append([name_of(row), *by_snr, *overall(row)])
    return markdown(["detector", *snrs, "SEN, %", "SPE, %", "MCC"], rows)


def run(name: str, corpus: mixsnr.Corpus, folder: Path, options: argparse.Namespace) -> str:
    """Run one experiment, save its results under `folder`, and return its table."""
    if name == "mixed-snr":
        mixed = folder / "mixed-snr-corpus"
        one_snr_per_scene(corpus, mixed)
        by_filling = mixed_snr(mixed, options.detector or ["hu-knn", "hu-svm"], options.jobs)
        for filling, results in by_filling.items():
            results.save(folder / name / filling)
        return mixed_table(by_filling)
    protocol = "random-frames" if name == "per-snr" else "disjoint"
    detectors = options.detector or DETECTORS
    results = mixsnr.evaluate(corpus, detectors, protocol=protocol, jobs=options.jobs)
    results.save(folder / protocol)
    return snr_table(results)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path, help="a corpus, or a recipe to build")
    parser.add_argument("--only", choices=TITLES, help="run one experiment")
    parser.add_argument("-d", "--detector", action="append", help="in place of the paper's")
    parser.add_argument("-o", "--output", type=Path, help="a new folder for the full results")
    parser.add_argument("--jobs", type=int, help="threads to use (default: one for each core)")
    options = parser.parse_args(arguments)
    if options.output and options.output.exists():
        parser.error(f"{options.output} exists. Name a new folder.")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            if options.corpus.suffix == ".toml":
                corpus = mixsnr.build(options.corpus, Path(scratch, "corpus"))
            else:
                corpus = mixsnr.open_corpus(options.corpus)
            if corpus.sources.path.str.startswith("builtin:").any():
                print("These scores come from the built-in synthetic sounds.\n")
            for name in [options.only] if options.only else TITLES:
                table = run(name, corpus, options.output or Path(scratch), options)
                print(f"## {TITLES[name]}\n\n{table}\n", flush=True)
    except mixsnr.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*LEAKY")  # the tables mark these rows
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    main()
