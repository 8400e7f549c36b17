"""The commands that run, train and list detectors."""

import contextlib
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table
from rich.text import Text

import mixsnr
from mixsnr import options
from mixsnr.cli.flags import ORDER, Verbose, detector_option, output_option, with_flags
from mixsnr.cli.terminal import Terminal, command_line, run_and_print, say, suggest_next
from mixsnr.errors import InputError, LeftOut, install_hint, listing, plural
from mixsnr.files.markup import printable

_KINDS = ("detector", "command", "predictions")
_FEW_CLASSES = 10

AnyCorpus = Annotated[
    Path, typer.Argument(help="A corpus, a recipe, or a folder of labelled recordings.")
]


@with_flags(options.EvalOptions, first="threshold protocol metrics output latex")
def evaluate(
    context: typer.Context,
    corpus: AnyCorpus,
    detector: Annotated[
        list[str] | None,
        detector_option(
            "A name, file.py:object, module:object or saved file. Options: 'name\\[key=value]'."
        ),
    ] = None,
    verbose: Verbose = False,
    **keywords: Any,
) -> None:
    """Score detectors on a corpus, at each SNR.

    Repeat -d, --command or --predictions to compare several.

    \b
    Examples:
      mixsnr eval corpora/jogger -d energy -d examples/my_detector.py:detect
      mixsnr eval corpora/real -d logmel-gbm --train-on corpora/jogger -o results
    """
    keywords["name"] = _in_order_of_scoring(keywords.get("name", []), context.meta[ORDER])
    run_and_print(mixsnr.evaluate, corpus, detector or [], verbose=verbose, **keywords)
    if "save_detector" in keywords:
        say(f"Saved the detector as {keywords['save_detector']}.", file=sys.stderr)


def _in_order_of_scoring(names: list[str], given: list[str]) -> list[str]:
    """Names go with detectors in the order of the command line, whichever flags gave those."""
    kinds = [_KINDS.index(option) for option in given if option in _KINDS]
    if len(kinds) != len(names):
        return names  # which `evaluate` refuses, unless there are none
    return [names[index] for index in sorted(range(len(names)), key=kinds.__getitem__)]


@with_flags(options.TrainOptions, first="max_false_alarms all")
def train(
    corpus: AnyCorpus,
    detector: Annotated[
        str, detector_option("A name or file.py:Class to train, or a saved file to tune.")
    ],
    output: Annotated[Path, output_option("Save the detector here.", metavar="FILE.npz")],
    **keywords: Any,
) -> None:
    """Train a detector, choose its threshold, and save it for `mixsnr detect`.

    \b
    Example:
      mixsnr train corpora/jogger -d logmel-gbm -o cough.npz --max-false-alarms 30
    """
    from mixsnr.detectors.loading import needs_code, split_options

    with contextlib.redirect_stdout(sys.stderr):  # for detectors that print
        trained = mixsnr.train(corpus, detector, output, **keywords)
    for sentence in [*trained.summary, f"Saved the detector as {output}."]:
        say(sentence)
    code = ["--code", keywords.get("code", split_options(detector)[0])] * needs_code(output)
    suggest_next("detect", "AUDIO", "-d", output, *code)


@with_flags(options.DetectOptions, first="threshold to clips")
def detect(
    audio: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    detector: Annotated[
        str,
        detector_option("A saved file, or one that needs no training: a name or file.py:object."),
    ],
    output: Annotated[
        Path, output_option("Write events.csv, counts.csv and the rest here.")
    ] = Path("detections"),
    **keywords: Any,
) -> None:
    """Find events in recordings that have no labels.

    \b
    Example:
      mixsnr train recipes/jogger.toml -d logmel-net -o cough.npz
      mixsnr detect night.wav -d cough.npz --to audacity
    """
    from mixsnr.detectors.detecting import Untrained
    from mixsnr.detectors.detections import COUNTS, TABLE

    stdout, finished = sys.stdout, []

    def report(name: str, counts: Any) -> None:
        finished.append(counts)
        say(printable(f"{name}: {_in_words([counts])}"), file=stdout)

    warnings.simplefilter("ignore", LeftOut)  # they are listed in the error at the end
    with contextlib.redirect_stdout(sys.stderr):  # a detector's prints are no counts
        try:
            events = mixsnr.detect(audio, detector, output=output, on_recording=report, **keywords)
        except Untrained:
            raise InputError(_how_to_train(detector, audio)) from None
    if len(finished) > 1:
        say(printable(f"All {len(finished):,} recordings: {_in_words(finished)}"))
    written, label_files = [f"{output / TABLE}", COUNTS], events.attrs["label_files"]
    written += [plural(label_files, "label file")] if label_files else []
    written += [plural(len(events), "clip")] if keywords["clips"] else []
    say(f"Wrote {', '.join(written[:-1])} and {written[-1]}.", file=sys.stderr)
    suggest_next("report", output, file=sys.stderr)
    if faults := events.attrs["left_out"]:
        lines = "".join(f"\n  {printable(fault)}" for fault in faults)
        raise InputError(f"finished {plural(len(finished), 'recording')}, and left out:{lines}")


def _how_to_train(detector: str, audio: list[Path]) -> str:
    from mixsnr.detectors.bundled import BUNDLED
    from mixsnr.detectors.loading import plugins, split_options

    name, file = split_options(detector)[0], "detector.npz"
    code = [] if name in BUNDLED or name in plugins() else ["--code", name]
    train = command_line("mixsnr", "train", "RECIPE", "-d", detector, "-o", file)
    use = command_line("mixsnr", "detect", *audio[:1], "-d", file, *code)
    return (
        f"{detector} is not trained. Train it on a corpus or a recipe, and give the saved file:"
        f"\n  {train}\n  {use}"
    )


def _in_words(recordings: list[Any]) -> str:
    """Give the events of each class in some recordings' counts, with their number an hour."""
    from mixsnr.detectors.classes import UNNAMED_EVENT
    from mixsnr.scoring.formatting import format_duration, format_rate

    counts, seconds = Counter[str](), sum(own.duration_s for own in recordings)
    for own in recordings:
        counts.update(own)
    absent = [label for label, count in counts.items() if count == 0]
    absent = absent if len(absent) > _FEW_CLASSES else []
    parts = [
        plural(count, label if label == UNNAMED_EVENT else f"{label} event")
        + (f" ({format_rate(3600 * count / seconds)} an hour)" if count else "")
        for label, count in counts.items()
        if label not in absent
    ]
    if absent:
        parts.append(f"no events of {len(absent):,}{' other' if parts else ''} classes")
    return f"{', '.join(parts)} in {format_duration(seconds)}"


def detectors() -> None:
    """List the bundled detectors and installed plug-ins.

    \b
    Example:
      mixsnr detectors
    """
    from mixsnr.detectors.bundled import BUNDLED

    found, table = mixsnr.list_detectors(), Table(box=None, pad_edge=False)
    table.add_column("detector", no_wrap=True)
    table.add_column("method")
    pairs = [name for name, own in BUNDLED.items() if "feature" in own.arguments]
    for name, method, extra, available in found.itertuples(index=False):
        method += "" if available else f"; needs the {extra!r} extra"
        if name not in pairs:
            table.add_row(Text(name), Text(method))
        elif name == pairs[0]:
            table.add_row("FEATURE-CLASSIFIER", _describe_pairs(pairs))
    Terminal().print(table)
    for extra in sorted(set(found["extra"][~found["available"]])):
        say(install_hint(extra), wrap=False)


def _describe_pairs(names: list[str]) -> str:
    """Describe in one entry the detectors whose names join a feature and a classifier."""
    parts = zip(*(name.split("-") for name in names), strict=True)
    features, classifiers = (listing(dict.fromkeys(own)) for own in parts)
    return f"one feature ({features}) with one classifier ({classifiers}), as in {names[0]}"
