"""mixsnr import."""

from pathlib import Path
from typing import Annotated

import typer

from mixsnr.cli.column_options import Column, IgnoreColumn
from mixsnr.cli.options import Force, MergeEvents, output_option
from mixsnr.cli.printing import print_built
from mixsnr.cli.terminal import say


def import_(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Recordings with their labels.")],
    output: Annotated[
        Path | None, output_option("Where to put it.  [default: corpora/<folder name>]")
    ] = None,
    label: Annotated[
        str | None,
        typer.Option("--label", metavar="LABEL", help="What blank labels mean; also the target."),
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="The label to detect. May be repeated."),
    ] = None,
    sample_rate: Annotated[
        int | None, typer.Option(metavar="HZ", help="Resample to this.  [default: the highest]")
    ] = None,
    frames: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH,HOP",
            help="The frames, in seconds.  [default: 0.05,0.025, or shorter to fit the events]",
        ),
    ] = None,
    channel: Annotated[
        int | None,
        typer.Option(metavar="N", help="Keep only this channel, from 1.  [default: their mean]"),
    ] = None,
    group_by_folder: Annotated[
        bool,
        typer.Option(
            "--group-by-folder/--no-group-by-folder",
            help="A subfolder, or else a name such as p07 in p07_1.wav, is one speaker or place.",
        ),
    ] = True,
    license: Annotated[str, typer.Option(metavar="TEXT", help="For the data card.")] = "",
    credit: Annotated[str, typer.Option(metavar="TEXT", help="For the data card.")] = "",
    no_events: Annotated[
        bool, typer.Option("--no-events", help="Recordings with no label file hold no events.")
    ] = False,
    merge_events: MergeEvents = False,
    column: Column = None,
    ignore_column: IgnoreColumn = None,
    force: Force = False,
) -> None:
    """Make a corpus from real recordings and their labels.

    Labels may be tables (DCASE, Raven, BirdNET or your own), Audacity tracks, Praat TextGrids,
    ELAN, RTTM or JAMS files, or a Label Studio export.

    \b
    Example:
      mixsnr import recordings -o corpora/real --label cough
    """
    from mixsnr.corpus.importing import import_recordings

    data = import_recordings(
        folder,
        output or Path("corpora", folder.resolve().name),
        label=label,
        targets=target,
        sample_rate=sample_rate,
        frames=frames,
        channel=channel,
        group_by_folder=group_by_folder,
        licence=license,
        credit=credit,
        column=column or (),
        ignore_column=ignore_column or (),
        merge=merge_events,
        no_events=no_events,
        force=force,
    )
    why = "" if sample_rate else ", the highest among the recordings"
    say(f"The sample rate is {data.description.grid.sample_rate} Hz{why}.")
    print_built(data)
