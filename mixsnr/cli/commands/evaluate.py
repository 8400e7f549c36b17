"""mixsnr eval."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mixsnr.cli.column_options import Column, IgnoreColumn
from mixsnr.cli.options import (
    Code,
    DetectorRate,
    DropHits,
    FillMisses,
    Force,
    Latex,
    Markdown,
    MergeEvents,
    Scheduler,
    output_option,
)
from mixsnr.cli.terminal import holding_caveats, print_results
from mixsnr.errors import InputError

if TYPE_CHECKING:
    from mixsnr.detection.spec import DetectorSpec


def evaluate(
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
    threshold: Annotated[
        str | None,
        typer.Option(
            metavar="T",
            help="A number, or 'tune' for the best MCC on validation.  [default: as saved, or 0.5]",
        ),
    ] = None,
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
    timeout: Annotated[float, typer.Option(metavar="S", help="For each run of --command.")] = 600,
    seed: Annotated[
        int, typer.Option(metavar="N", help="For the bootstrap and random-frames.")
    ] = 0,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            "-j",
            metavar="N",
            help="Cores to use.  [default: all for bundled detectors, 1 for others]",
        ),
    ] = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Score detectors on a corpus, at each SNR.

    Repeat -d, --command or --predictions to compare several.

    \b
    Example:
      mixsnr eval corpora/jogger -d energy -d examples/my_detector.py:detect -o results
      mixsnr eval corpora/real -d logmel-gbm --train-on corpora/jogger
    """
    from mixsnr import api
    from mixsnr.detectors.saved import check_savable
    from mixsnr.output_files import check_free, replacing
    from mixsnr.results.files import FILE_NAMES
    from mixsnr.text.numbers import parse_number

    if output is not None:
        check_free(output, [*FILE_NAMES, *["scores"] * save_scores], force=force)
    elif save_scores:
        raise InputError("--save-scores needs a folder to write to. Add -o DIR.")
    with contextlib.ExitStack() as stack:
        under_the_table = stack.enter_context(holding_caveats())
        stack.enter_context(
            contextlib.redirect_stdout(sys.stderr)
        )  # detectors' prints are no table
        specs = _specs(detector or [], option or [], code)
        if save_detector is not None:
            once = protocol == "disjoint" and train_snr != "matched" and not (per_class or seeds)
            if len(specs) != 1 or not once:
                raise InputError(
                    "--save-detector takes one -d, trained once: the default protocol, without "
                    "--per-class or --seeds."
                )
            specs[0].to_be_saved = True
            check_savable(specs[0].detector, name=specs[0].name)
            check_free(save_detector.parent, [save_detector.name], force=force)
        scores = (
            stack.enter_context(replacing(output)) / "scores" if output and save_scores else None
        )
        number = parse_number(threshold or "")
        results = api.evaluate(
            corpus,
            specs,
            command=command or (),
            predictions=predictions or (),
            split=split,
            protocol=protocol,
            folds=folds,
            train_snr=_snrs(train_snr),
            train_on=train_on,
            threshold=threshold if number is None else number,
            fill_misses=fill_misses,
            drop_hits=drop_hits,
            train_condition=train_condition or (),
            target=target or (),
            per_class=per_class,
            psds=psds,
            seeds=None if seeds is None else _seeds(seeds),
            ignore_edges=ignore_edges,
            merge_events=merge_events,
            intervals=intervals,
            sample_rate=sample_rate,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            column=column or (),
            ignore_column=ignore_column or (),
            timeout_s=timeout,
            save_scores=scores,
        )
        under_the_table.update(results.info["notes"])
    asked = [results.to_markdown()] * markdown + [results.to_latex()] * latex
    if asked:
        print("\n\n".join(asked))
    else:
        print_results(results)
    if output is not None:
        results.save(output, markdown=markdown, latex=latex, force=force)
        print(f"Wrote the tables to {output}.", file=sys.stderr)
    if save_detector is not None:
        api.save_detector(specs[0].detector, save_detector, force=force)
        print(f"Saved the detector as {save_detector}.", file=sys.stderr)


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

    shared = dict(map(finding.parse_option, options))
    unused, specs, code_used = set(shared), [], False
    for text in texts:
        name, _ = finding.split_options(text)
        own = shared
        if len(texts) > 1:
            known, takes_any = (
                ({}, False)
                if saved.is_saved(name)
                else finding.option_defaults(name, finding.find(name))
            )
            own = {key: value for key, value in shared.items() if takes_any or key in known}
        unused -= set(own)
        if code is not None and saved.is_saved(name) and saved.needs_code(Path(name)):
            own, code_used = own | {"code": code}, True
        specs.append(to_spec(text, options=own))
    if code is not None and not code_used:
        raise InputError("--code goes with the saved file of a class of your own. Leave it out.")
    if unused:
        raise InputError(f"no detector takes the option {min(unused)!r}. Check its spelling.")
    return specs
