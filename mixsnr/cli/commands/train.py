"""mixsnr train."""

import contextlib
import sys
from collections.abc import Iterator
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
    MaxFalseAlarms,
    Threshold,
    command_line,
    one_detector,
    output_option,
    parse_threshold,
)
from mixsnr.cli.terminal import say
from mixsnr.errors import listing, plural

if TYPE_CHECKING:
    from mixsnr.evaluation.training_run import TrainingRun


def train(
    corpus: Annotated[
        Path, typer.Argument(metavar="RECIPE_OR_CORPUS", help="A recipe, or a corpus's folder.")
    ],
    detector: Annotated[
        str,
        typer.Option(
            "--detector",
            "-d",
            metavar="DETECTOR",
            help="A name or file.py:Class to train, or a saved file to tune.",
        ),
    ],
    output: Annotated[Path, output_option("Save the detector here.", metavar="FILE.npz")],
    all_splits: Annotated[
        bool, typer.Option("--all", help="Learn from every split, and not from train alone.")
    ] = False,
    threshold: Threshold = None,
    max_false_alarms: MaxFalseAlarms = None,
    fill_misses: FillMisses = None,
    drop_hits: DropHits = None,
    sample_rate: DetectorRate = None,
    code: Code = None,
    jobs: DetectorJobs = None,
    force: Force = False,
) -> None:
    """Train a detector, choose its threshold, and save it for `mixsnr detect`.

    \b
    Example:
      mixsnr train corpora/jogger -d logmel-gbm -o cough.npz --max-false-alarms 30
    """
    from mixsnr.api import train_spec
    from mixsnr.detectors.finding import split_options
    from mixsnr.detectors.saved import needs_code
    from mixsnr.evaluation.options import Options

    options = Options(
        threshold=parse_threshold(threshold),
        max_false_alarms=max_false_alarms,
        fill_misses=fill_misses,
        drop_hits=drop_hits,
        sample_rate=sample_rate,
        jobs=jobs,
    )
    with contextlib.redirect_stdout(sys.stderr):  # for detectors that print
        spec = one_detector(detector, code)
        run = train_spec(corpus, spec, output, options, all_splits=all_splits, force=force)
    for sentence in _what_was_done(run, spec.name):
        say(sentence)
    say(f"Saved the detector as {output}.")
    own_code = ["--code", code or split_options(detector)[0]] if needs_code(output) else []
    print("Next: " + command_line("mixsnr", "detect", "AUDIO", "-d", output, *own_code))


def _what_was_done(run: "TrainingRun", name: str) -> Iterator[str]:
    from mixsnr.metrics.catalogue import METRICS
    from mixsnr.results.cells import threshold_name
    from mixsnr.results.display.wording import describe_tuning_time
    from mixsnr.results.phrases import duration, has, told_in_words

    if run.scenes:
        yield (
            f"Trained {name} on {plural(run.scenes, 'scene')} (split: {listing(run.splits)}) in "
            f"{duration(run.fit_s)}."
        )
        if run.unused_splits:
            yield f"Not used: {listing(run.unused_splits)}. To learn from more, add --all."
    threshold, tuned = f"The threshold is {threshold_name(run.decision.threshold)}", run.tuned
    if tuned is None:
        yield f"{threshold}. To choose it by its false alarms, add --max-false-alarms N."
        return
    scenes = plural(run.tuning_scenes, "validation scene")
    if not tuned.figures:
        yield f"{threshold}, which gave the best MCC on {scenes}."
        return
    metrics = [METRICS[name] for name in tuned.figures if has(tuned.figures, name)]
    yield (
        f"{threshold}, {describe_tuning_time(tuned.hours, tuned.drawn_hours)}. There it gave "
        f"{told_in_words(metrics, tuned.figures, several_classes=False)}."
    )
    if tuned.lacks_quiet_scenes:
        yield (
            "Every one of those scenes held events. If the detector will mostly hear quiet, it may "
            "find more at the same rate: add scenes with `events = []` to the recipe."
        )
