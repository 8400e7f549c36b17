"""mixsnr score."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mixsnr.cli.column_options import Column, IgnoreColumn
from mixsnr.cli.options import Force, Latex, Markdown, MergeEvents, Period, output_option
from mixsnr.cli.terminal import say


def score(
    reference: Annotated[
        Path,
        typer.Argument(metavar="REFERENCE", help="True events: a table, a label file or a folder."),
    ],
    predictions: Annotated[
        Path,
        typer.Argument(metavar="PREDICTIONS", help="Detected events or frame scores, likewise."),
    ],
    durations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of filename and duration, for SPE.")
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="Score only this label; blank labels mean it."),
    ] = None,
    output: Annotated[Path | None, output_option("Write results.csv and the counts here.")] = None,
    segment: Annotated[float, typer.Option(metavar="S", help="The segments' length.")] = 1.0,
    collar: Annotated[float, typer.Option(metavar="S", help="How far an onset may be off.")] = 0.2,
    offset_share: Annotated[
        float, typer.Option(metavar="X", help="An offset may be off by this share of the length.")
    ] = 0.2,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="T", help="The least score that counts.  [default: 0.5 for frames; all events]"
        ),
    ] = None,
    merge_events: MergeEvents = False,
    period: Period = 3600,
    column: Column = None,
    ignore_column: IgnoreColumn = None,
    markdown: Markdown = False,
    latex: Latex = False,
    force: Force = False,
) -> None:
    """Score predicted events against reference labels, with no audio, by the DCASE rules.

    \b
    Example:
      mixsnr score truth.tsv predicted.tsv --durations durations.tsv -o results
    """
    from mixsnr.evaluation.label_files import results
    from mixsnr.evaluation.label_files.inputs import read_inputs
    from mixsnr.evaluation.label_files.scoring import Rules, score_labels
    from mixsnr.results.notes import Note, recording

    rules = Rules(
        collar_s=collar,
        offset_share=offset_share,
        merge_events=merge_events,
        segment_s=segment,
        period_s=period,
    )
    choices: dict[str, Any] = {
        "target": target,
        "threshold": threshold,
        "column": column or [],
        "ignore_column": ignore_column or [],
    }
    notes: list[Note] = []
    with recording(notes):
        inputs = read_inputs(reference, predictions, durations, **choices)
        scored = score_labels(inputs, rules)
    styles = [style for style, asked in (("markdown", markdown), ("latex", latex)) if asked]
    if output is not None:
        results.save(
            output,
            scored,
            rules,
            {"reference": reference, "predictions": predictions, "durations": durations},
            choices,
            notes=[*inputs.notes, *map(str, notes)],
            styles=styles,
            force=force,
        )
    print("\n\n".join(results.render(scored.totals, style) for style in styles or ["plain"]))
    beneath = sys.stderr if styles else sys.stdout  # a table to paste stands alone
    for sentence in [*results.sentences(scored), *inputs.notes]:
        say(sentence, file=beneath)
    if output is not None:
        say(f"Wrote the results to {output}.", file=beneath)
