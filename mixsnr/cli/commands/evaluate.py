"""mixsnr eval."""

import contextlib
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mixsnr.cli.column_options import Column, IgnoreColumn
from mixsnr.cli.options import (
    Code,
    DetectorJobs,
    DetectorRate,
    DropHits,
    FillMisses,
    Force,
    LabelMap,
    Latex,
    Markdown,
    MaxFalseAlarms,
    MergeEvents,
    Period,
    Scheduler,
    Threshold,
    output_option,
    parse_threshold,
)
from mixsnr.cli.repeats import ORDER
from mixsnr.cli.terminal import holding_caveats, print_results, results_written
from mixsnr.errors import InputError

if TYPE_CHECKING:
    from mixsnr.detection.spec import DetectorSpec
    from mixsnr.evaluation.options import Options

_KINDS = ("detector", "command", "predictions")


def evaluate(
    context: typer.Context,
    corpus: Annotated[
        Path, typer.Argument(metavar="CORPUS", help="A corpus, or a recipe to render in memory.")
    ],
    detector: Annotated[
        list[str] | None,
        typer.Option(
            "--detector",
            "-d",
            metavar="DETECTOR",
            help="A name, file.py:object, module:object or saved file. Options: 'name[key=value]'.",
        ),
    ] = None,
    command: Annotated[
        list[str] | None,
        typer.Option(
            metavar="'PROG {audio}'", help="A program that prints events or frame scores."
        ),
    ] = None,
    predictions: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="One table, or a folder with a file per mixture."),
    ] = None,
    key: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A challenge's key.csv: score the files that it lists."),
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="What the tables call a detector. Once for each."),
    ] = None,
    label_map: LabelMap = None,
    column: Column = None,
    ignore_column: IgnoreColumn = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="For every -d that takes it.")
    ] = None,
    output: Annotated[
        Path | None, output_option("Write results.csv and the other tables here.")
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The split to score, or 'all'.  [default: test]"),
    ] = None,
    protocol: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="disjoint, k-fold, leave-one-group-out, blocks or random-frames."
        ),
    ] = "disjoint",
    folds: Annotated[
        int | None, typer.Option(metavar="K", help="For k-fold.  [default: 5]")
    ] = None,
    train_snr: Annotated[
        str | None,
        typer.Option(
            metavar="SNRS", help="Train on all, matched, or some: 0,6,12.  [default: all]"
        ),
    ] = None,
    train_on: Annotated[
        Path | None, typer.Option(metavar="CORPUS", help="Train on this corpus or recipe instead.")
    ] = None,
    train_condition: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Train under this condition. May be repeated.  [default: all]"
        ),
    ] = None,
    threshold: Threshold = None,
    max_false_alarms: MaxFalseAlarms = None,
    fill_misses: FillMisses = None,
    drop_hits: DropHits = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Score this label instead. May be repeated."),
    ] = None,
    per_class: Annotated[
        bool, typer.Option("--per-class", help="Score each label, or each --target, as a class.")
    ] = False,
    psds: Annotated[
        bool, typer.Option("--psds", help="Also give PSDS, in DCASE's two scenarios.")
    ] = False,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="1,2,3", help="For a recipe: split, train and score with each seed."),
    ] = None,
    ignore_edges: Annotated[
        float, typer.Option(metavar="S", help="Leave out frames this near a target's edge.")
    ] = 0,
    merge_events: MergeEvents = False,
    period: Period = 3600,
    intervals: Annotated[
        str,
        typer.Option(metavar="UNIT", help="sources (what scenes share), or scenes (a bootstrap)."),
    ] = "sources",
    sample_rate: DetectorRate = None,
    code: Code = None,
    markdown: Markdown = False,
    latex: Latex = False,
    save_scores: Annotated[
        bool,
        typer.Option("--save-scores", help="With -o: frame scores, as sed_scores_eval reads them."),
    ] = False,
    save_detector: Annotated[
        Path | None,
        typer.Option(metavar="FILE.npz", help="Save the trained detector, for -d FILE.npz."),
    ] = None,
    timeout_s: Annotated[
        float, typer.Option("--timeout", metavar="S", help="For each run of --command.")
    ] = 600,
    seed: Annotated[
        int, typer.Option(metavar="N", help="For the bootstrap and random-frames.")
    ] = 0,
    jobs: DetectorJobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Score detectors on a corpus, at each SNR.

    Repeat -d, --command or --predictions to compare several.

    \b
    Examples:
      mixsnr eval corpora/jogger -d energy -d examples/my_detector.py:detect
      mixsnr eval corpora/real -d logmel-gbm --train-on corpora/jogger -o results
    """
    given = dict(locals())
    from mixsnr import api
    from mixsnr.evaluation.options import Options
    from mixsnr.output_files import OutputFolder
    from mixsnr.results.files import RESULTS, SCORES_FOLDER, names_to_write, path_of
    from mixsnr.results.results import write_results

    folder = None if output is None else OutputFolder(output, RESULTS, force=force)
    if folder is not None:
        folder.check_inputs(predictions or ())
        folder.check(names_to_write(markdown=markdown, latex=latex, of_challenge=key is not None))
    elif save_scores:
        raise InputError("--save-scores needs a folder to write to. Add -o DIR.")
    given |= {
        "threshold": parse_threshold(threshold),
        "train_snr": _snrs(train_snr),
        "seeds": None if seeds is None else _seeds(seeds),
        "save_scores": None,
        "name": name and _in_order_of_scoring(name, context.meta[ORDER]),
    }
    options = {o.name: given[o.name] for o in fields(Options) if given[o.name] is not None}
    results, written = None, []
    try:
        with contextlib.ExitStack() as stack:
            scratch = None if folder is None else stack.enter_context(folder.writing())
            under_the_table = stack.enter_context(holding_caveats())
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # for detectors that print
            specs = _specs(detector or [], option or [], code)
            if save_detector is not None:
                _check_saving(specs, Options(**options), save_detector, force=force)
            if scratch is not None and save_scores:
                options["save_scores"] = scratch / path_of(
                    SCORES_FOLDER, of_challenge=key is not None
                )
            results = api.evaluate(corpus, specs, **options)
            under_the_table.update(results.info["notes"])
            if scratch is not None:
                write_results(results, scratch, markdown=markdown, latex=latex)
        if output is not None:
            written.append(results_written(results, output))
        if save_detector is not None:
            api.save_detector(specs[0].detector, save_detector, force=force)
            written.append(f"Saved the detector as {save_detector}.")
    finally:  # the figures are shown even if they could not be written
        if results is not None:
            print_results(results, markdown=markdown, latex=latex)
        for line in written:
            print(line, file=sys.stderr)


def _in_order_of_scoring(names: list[str], given: list[str]) -> list[str]:
    """Names go with detectors in the order of the command line, whichever flags gave those."""
    kinds = [_KINDS.index(option) for option in given if option in _KINDS]
    if len(kinds) != len(names):
        return names  # which `evaluate` refuses
    return [names[index] for index in sorted(range(len(names)), key=kinds.__getitem__)]


def _check_saving(
    specs: "list[DetectorSpec]", options: "Options", path: Path, *, force: bool
) -> None:
    from mixsnr.detectors.saved import check_destination

    once = options.protocol == "disjoint" and options.train_snr != "matched" and not options.seeds
    if len(specs) != 1 or not once:
        raise InputError(
            "--save-detector takes one -d, trained once: the default protocol, without --seeds or "
            "--train-snr matched."
        )
    if options.per_class and specs[0].learns:
        raise InputError(
            "--save-detector takes one -d, trained once, and --per-class may train one for each "
            "class. Save it without --per-class; then tune that file with it, and save again."
        )
    check_destination(specs[0].detector, path, name=specs[0].name, force=force)


def _seeds(text: str) -> list[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise InputError(f"--seeds is {text!r}. Give different whole numbers, such as 1,2,3.")
    return list(map(int, text.split(",")))


def _snrs(text: str | None) -> str | list[float] | None:
    from mixsnr.text.numbers import parse_number

    values = [parse_number(part) for part in (text or "").split(",")]
    return text if None in values else [value for value in values if value is not None]


def _specs(texts: list[str], options: list[str], code: str | None) -> "list[DetectorSpec]":
    from mixsnr.api import to_spec
    from mixsnr.detectors import finding, saved

    shared = finding.parse_options(options)
    unused, specs, code_used = set(shared), [], False
    for text in texts:
        name, in_brackets = finding.split_options(text)
        taken = shared
        if len(texts) > 1:
            # Among several detectors, --option is for those that take it and do not set it.
            known, takes_any = dict[str, object](), False
            if not saved.is_saved(name):
                known, takes_any = finding.option_defaults(name, finding.find(name))
            taken = {
                key: value
                for key, value in shared.items()
                if (takes_any or key in known) and in_brackets.get(key, value) == value
            }
        unused -= set(taken)
        if code is not None and saved.is_saved(name) and saved.needs_code(Path(name)):
            taken, code_used = taken | {"code": code}, True
        specs.append(to_spec(text, options=taken))
    if code is not None and not code_used:
        raise InputError("--code goes with the saved file of a class of your own. Leave it out.")
    if unused:
        raise InputError(
            f"no detector takes the option {min(unused)!r} from --option. Check its spelling, and "
            "that it is not set in brackets too."
        )
    return specs
