"""mixsnr detect."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mixsnr.cli.options import (
    Code,
    DetectorJobs,
    DetectorRate,
    DropHits,
    FillMisses,
    Force,
    LabelMap,
    Period,
    command_line,
    one_detector,
    output_option,
)
from mixsnr.errors import InputError, plural

if TYPE_CHECKING:
    from mixsnr.detection.recordings.writing import Detections

_FEW_CLASSES = 10


def detect(
    audio: Annotated[
        list[Path], typer.Argument(metavar="AUDIO...", help="Recordings, or folders of them.")
    ],
    detector: Annotated[
        str,
        typer.Option(
            "--detector",
            "-d",
            metavar="DETECTOR",
            help="A saved file, or one that needs no training: a name or file.py:object.",
        ),
    ],
    output: Annotated[
        Path,
        output_option("Write events.csv, counts.csv and the rest here.  [default: detections]"),
    ] = Path("detections"),
    to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FORMAT",
            help="Also write labels: audacity, textgrid, raven, or raven-all for one table.",
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL", help="A class to find. May be repeated.  [default: the one it learnt]"
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="T", help="The least score to detect.  [default: as saved, or 0.5]"),
    ] = None,
    fill_misses: FillMisses = None,
    drop_hits: DropHits = None,
    sample_rate: DetectorRate = None,
    channel: Annotated[
        int | None,
        typer.Option(metavar="N", help="Hear only this channel, from 1.  [default: their mean]"),
    ] = None,
    label_map: LabelMap = None,
    code: Code = None,
    period: Period = 3600,
    clips: Annotated[
        bool, typer.Option("--clips", help="Also write each detection to clips/<label>/.")
    ] = False,
    jobs: DetectorJobs = None,
    force: Force = False,
) -> None:
    """Find events in recordings that have no labels.

    \b
    Example:
      mixsnr train recipes/jogger.toml -d logmel-net -o cough.npz
      mixsnr detect night.wav -d cough.npz --to audacity
    """
    from mixsnr.detection.recordings.events import EventFinder, Untrained
    from mixsnr.detection.recordings.running import Output, detect_in_paths
    from mixsnr.detection.recordings.writing import TABLE
    from mixsnr.text.markup import printable

    files = Output(folder=output, formats=to or (), period_s=period, clips=clips, force=force)
    stdout = sys.stdout

    def report(name: str, found: "Detections") -> None:
        print(printable(f"{name}: {_counts(found)}"), file=stdout, flush=True)

    with contextlib.redirect_stdout(sys.stderr):  # a detector's prints are no counts
        try:
            finder = EventFinder(
                one_detector(detector, code),
                targets=target or (),
                threshold=threshold,
                fill_misses=fill_misses,
                drop_hits=drop_hits,
                sample_rate=sample_rate,
                label_map=label_map or (),
            )
        except Untrained:
            raise InputError(_how_to_train(detector, audio)) from None
        found, faults, label_files = detect_in_paths(
            finder, audio, files, channel=channel, jobs=jobs, report=report
        )
    if found:
        written = [f"{output / TABLE}", "counts.csv"]
        written += [plural(label_files, "label file")] if label_files else []
        written += [plural(sum(len(own.events) for own in found.values()), "clip")] if clips else []
        print(f"Wrote {', '.join(written[:-1])} and {written[-1]}.", file=sys.stderr)
    if len(faults) == 1 and not found:
        raise faults[0]
    if faults:
        lines = "".join(f"\n  {printable(str(fault))}" for fault in faults)
        raise InputError(f"finished {plural(len(found), 'recording')}, and left out:{lines}")


def _how_to_train(detector: str, audio: list[Path]) -> str:
    from mixsnr.detectors.finding import split_options
    from mixsnr.detectors.registry import BUNDLED, plugins

    name, file = split_options(detector)[0], "detector.npz"
    code = [] if name in BUNDLED or name in plugins() else ["--code", name]
    train = command_line("mixsnr", "train", "RECIPE", "-d", detector, "-o", file)
    use = command_line("mixsnr", "detect", *audio[:1], "-d", file, *code)
    return (
        f"{detector} is not trained. Train it on a corpus or a recipe, and give the saved file:"
        f"\n  {train}\n  {use}"
    )


def _counts(found: "Detections") -> str:
    from mixsnr.detection.recordings.writing import UNNAMED

    counts = {label: len(events) for label, events in found.by_label.items()}
    absent = [label for label, count in counts.items() if count == 0]
    absent = absent if len(absent) > _FEW_CLASSES else []
    parts = [
        plural(count, label if label == UNNAMED else f"{label} event")
        for label, count in counts.items()
        if label not in absent
    ]
    if absent:
        parts.append(f"no events of {len(absent):,}{' other' if parts else ''} classes")
    return ", ".join(parts)
