"""mixsnr compare."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mixsnr.cli.options import Force, Latex, Markdown, output_option
from mixsnr.cli.terminal import holding_caveats, print_results, results_written
from mixsnr.errors import InputError


def compare(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULTS...", help="Folders that `mixsnr eval -o` wrote."),
    ],
    output: Annotated[
        Path | None, output_option("Write the joined tables here, for `mixsnr report`.")
    ] = None,
    markdown: Markdown = False,
    latex: Latex = False,
    force: Force = False,
) -> None:
    """Rank the detectors of separate runs in one table, with no audio.

    \b
    Example:
      mixsnr compare results/baseline results/team-a results/team-b -o ranking
    """
    from mixsnr.output_files import OutputFolder
    from mixsnr.results.comparing import compare as join
    from mixsnr.results.files import RESULTS, names_to_write

    if output is not None:
        if output.resolve() in map(Path.resolve, results):
            raise InputError(f"{output}: is one of the results to compare. Give -o another folder.")
        names = names_to_write(markdown=markdown, latex=latex)
        OutputFolder(output, RESULTS, force=force).check(names)
    with holding_caveats() as under_the_table:
        joined = join(results)
        under_the_table.update(joined.info["notes"])
    try:
        if output is not None:
            joined.save(output, markdown=markdown, latex=latex, force=force)
    finally:  # the figures are shown even if they could not be written
        print_results(joined, markdown=markdown, latex=latex)
    if output is not None:
        print(results_written(joined, output), file=sys.stderr)
