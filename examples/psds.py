"""PSDS at each SNR, from saved scores and a DCASE export. Needs the `psds` extra.

mixsnr eval corpora/jogger -d logmel-gbm -o results --save-scores
mixsnr export corpora/jogger --to dcase -o labels
python examples/psds.py results/scores/logmel-gbm labels/test
"""

import argparse
import sys
from pathlib import Path

from sed_scores_eval import intersection_based, io

import mixsnr

# Scenario 1 of DCASE 2021 Task 4, which rewards accurate onsets and offsets.
SCENARIO = {"dtc_threshold": 0.7, "gtc_threshold": 0.7, "alpha_st": 1.0, "max_efpr": 100.0}


def psds(scores: Path, labels: Path) -> float:
    """`labels` is a folder of the export; `scores` has a file for each mixture that it lists."""
    truth = io.read_ground_truth_events(labels / "targets.tsv")
    durations = io.read_audio_durations(labels / "durations.tsv")
    frames = {name: io.read_sed_scores(scores / f"{name}.tsv") for name in truth}
    # sed_scores_eval 0.0.4 fails on pandas 3's read-only arrays, unless it has to convert them.
    frames = {name: frame.astype({frame.columns[2]: object}) for name, frame in frames.items()}
    return intersection_based.psds(frames, truth, durations, **SCENARIO)[0]


def print_by_snr(scores: Path, labels: Path) -> None:
    by_snr = {float(p.name[3:].replace("p", ".")): p for p in labels.glob("snr*")}
    folders = {f"{snr_db:g}": by_snr[snr_db] for snr_db in sorted(by_snr)}
    print("SNR dB   PSDS")
    for name, folder in (folders | {"all": labels}).items():
        print(f"{name:>6}  {psds(scores, folder):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description="PSDS at each SNR.")
    parser.add_argument("scores", type=Path, help="RESULTS/scores/DETECTOR")
    parser.add_argument("labels", type=Path, help="the scored split's folder in the DCASE export")
    arguments = parser.parse_args()

    info = mixsnr.open_results(arguments.scores.resolve().parents[1]).info
    card = (arguments.labels.resolve().parent / "README.md").read_text(encoding="utf-8")
    if info["corpus"]["fingerprint"] not in card:
        sys.exit("These scores and labels come from different corpora.")

    if info.get("conditions"):
        for folder in sorted(path for path in arguments.labels.iterdir() if path.is_dir()):
            print(f"Condition {folder.name}")
            print_by_snr(arguments.scores, folder)
        print("All conditions")
        print(f"{'all':>6}  {psds(arguments.scores, arguments.labels):.3f}")
    else:
        print_by_snr(arguments.scores, arguments.labels)
    if info["corpus"]["builtin_sounds"]:
        print("These are scores on synthetic stand-ins, and say nothing about real audio.")
    for note in info["typed_notes"]:
        print(": ".join(filter(None, (note["detector"], note["text"]))))


if __name__ == "__main__":
    main()
