"""mixsnr detect."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mixsnr.cli.options import Code, DetectorRate, DropHits, FillMisses, command_line, output_option
from mixsnr.errors import InputError, plural

if TYPE_CHECKING:
    from mixsnr.detection.recordings.writing import Detections
    from mixsnr.detection.spec import DetectorSpec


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
        Path, output_option("Write events.csv and any label files here.  [default: detections]")
    ] = Path("detections"),
    to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FORMAT",
            help="Also write labels: audacity, textgrid or raven. May be repeated.",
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
    code: Code = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace events.csv and label files that are there.")
    ] = False,
) -> None:
    """Find events in recordings that have no labels.

    \b
    Example:
      mixsnr eval corpora/jogger -d logmel-net --save-detector cough.npz
      mixsnr detect night.wav -d cough.npz --to audacity
    """
    from mixsnr.detection.recordings import writing
    from mixsnr.detection.recordings.events import EventFinder, Untrained
    from mixsnr.detection.recordings.inputs import find_recordings
    from mixsnr.detection.recordings.running import detect_in_files
    from mixsnr.output_files import check_free
    from mixsnr.text.markup import printable

    files, faults = find_recordings(audio)
    label_files = writing.label_files(files, to or [])
    found, stdout = {}, sys.stdout
    with contextlib.redirect_stdout(sys.stderr):  # a detector's prints are no counts
        try:
            finder = EventFinder(
                _spec(detector, code),
                targets=target or (),
                threshold=threshold,
                fill_misses=fill_misses,
                drop_hits=drop_hits,
                sample_rate=sample_rate,
            )
        except Untrained:
            raise InputError(_how_to_train(detector, audio)) from None
        wanted = [file for (name, _), file in label_files.items() if files[name].exists()]
        check_free(output, [writing.TABLE, *wanted], force=force)
        for name, result in detect_in_files(finder, files):
            if isinstance(result, InputError):
                faults.append(result)
            else:
                found[name] = result
                print(printable(f"{name}: {_counts(result)}"), file=stdout, flush=True)
    if found:
        writing.write(output, found, label_files)
        labels = sum(name in found for name, _ in label_files)
        others = f" and {plural(labels, 'label file')}" if labels else ""
        print(f"Wrote {output / writing.TABLE}{others}.", file=sys.stderr)
    if len(faults) == 1 and not found:
        raise faults[0]
    if faults:
        lines = "".join(f"\n  {printable(str(fault))}" for fault in faults)
        raise InputError(f"finished {plural(len(found), 'recording')}, and left out:{lines}")


def _spec(detector: str, code: str | None) -> "DetectorSpec":
    from mixsnr.api import to_spec
    from mixsnr.detectors import saved

    if code is not None and not saved.is_saved(detector):
        raise InputError("--code goes with the saved file of a class of your own. Leave it out.")
    return to_spec(detector, options=None if code is None else {"code": code})


def _how_to_train(detector: str, audio: list[Path]) -> str:
    from mixsnr.detectors.finding import split_options
    from mixsnr.detectors.registry import BUNDLED, plugins

    name, file = split_options(detector)[0], "detector.npz"
    code = [] if name in BUNDLED or name in plugins() else ["--code", name]
    train = command_line("mixsnr", "eval", "CORPUS", "-d", detector, "--save-detector", file)
    use = command_line("mixsnr", "detect", *audio[:1], "-d", file, *code)
    return (
        f"{detector} is not trained. Train it on a corpus or a recipe, and give the saved file:"
        f"\n  {train}\n  {use}"
    )


def _counts(found: "Detections") -> str:
    from mixsnr.detection.recordings.events import UNNAMED

    return ", ".join(
        plural(len(events), label if label == UNNAMED else f"{label} event")
        for label, events in found.by_label.items()
    )
