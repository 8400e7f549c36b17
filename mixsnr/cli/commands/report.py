"""mixsnr report."""

from pathlib import Path
from typing import Annotated

import typer

from mixsnr.cli.options import Force, output_option
from mixsnr.errors import plural


def report(
    corpus: Annotated[
        Path, typer.Argument(metavar="CORPUS", help="A corpus's folder, or a recipe.")
    ],
    results: Annotated[
        list[Path] | None,
        typer.Argument(metavar="RESULTS", help="Folders that `mixsnr eval -o` wrote."),
    ] = None,
    output: Annotated[
        Path, output_option("The page to write.  [default: report.html]", metavar="FILE")
    ] = Path("report.html"),
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each plot in this folder.")
    ] = None,
    plot_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="png, svg or pdf.  [default: png]")
    ] = None,
    no_title: Annotated[
        bool, typer.Option("--no-title", help="Save the plots without their titles.")
    ] = False,
    no_footer: Annotated[
        bool, typer.Option("--no-footer", help="Save the plots without the notes beneath them.")
    ] = False,
    force: Force = False,
) -> None:
    """Write one offline page to see and hear a corpus and its results.

    \b
    Examples:
      mixsnr report corpora/jogger -o page.html
      mixsnr report corpora/jogger results --plots figures --plot-format pdf
      mixsnr report corpora/jogger results --plots paper --no-title --no-footer
      mixsnr report recipes/jogger.toml results-of-five-seeds
    """
    from mixsnr.corpus.writing.staging import size_text
    from mixsnr.report.writing import CAPTIONS_FILE, write_report

    saved = write_report(
        corpus,
        results or [],
        output,
        plots=plots,
        plot_format=plot_format,
        title=not no_title,
        footer=not no_footer,
        force=force,
    )
    print(f"Wrote {output} ({size_text(output.stat().st_size)}). Open it in a browser.")
    if saved:
        print(f"Saved {plural(len(saved), 'plot')} in {plots}.")
    if plots and (no_title or no_footer):
        print(f"Their titles, notes and caveats are in {plots / CAPTIONS_FILE}, for your captions.")
