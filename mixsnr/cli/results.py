"""The commands that score label files, and join and show results."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mixsnr
from mixsnr import options
from mixsnr.cli.flags import Verbose, output_option, with_flags
from mixsnr.cli.terminal import run_and_print, say
from mixsnr.errors import plural


@with_flags(options.ScoreOptions, first="target durations metrics output latex")
def score(
    reference: Annotated[
        Path, typer.Argument(help="True events: a table, a label file or a folder.")
    ],
    predictions: Annotated[Path, typer.Argument(help="Detected events or frame scores, likewise.")],
    verbose: Verbose = False,
    **keywords: Any,
) -> None:
    """Score predicted events against reference labels, by the DCASE rules.

    \b
    Examples:
      mixsnr score truth.tsv predicted.tsv --durations durations.tsv -o results
      mixsnr score recordings detections --target cough
    """
    run_and_print(mixsnr.score, reference, predictions, verbose=verbose, **keywords)


@with_flags(options.TableOptions)
def compare(
    results: Annotated[list[Path], typer.Argument(help="Folders that `eval` or `score` wrote.")],
    verbose: Verbose = False,
    **keywords: Any,
) -> None:
    """Rank the detectors of separate runs in one table, with no audio.

    \b
    Example:
      mixsnr compare results/baseline results/team-a results/team-b -o ranking
    """
    run_and_print(mixsnr.compare, results, verbose=verbose, **keywords)


@with_flags(options.ReportOptions, first="plots metrics")
def report(
    corpus: Annotated[
        Path,
        typer.Argument(
            help="A corpus, a recipe, labelled recordings, or the folder that `detect` wrote. "
            "Results may stand here too, and the page then has no audio."
        ),
    ],
    results: Annotated[
        list[Path] | None, typer.Argument(help="Folders that `eval`, `score` or `compare` wrote.")
    ] = None,
    output: Annotated[Path, output_option("The page to write.", metavar="FILE")] = Path(
        "report.html"
    ),
    **keywords: Any,
) -> None:
    """Write one offline page to see and hear a corpus and its results.

    \b
    Examples:
      mixsnr report corpora/jogger -o page.html
      mixsnr report corpora/jogger results --plots figures --plot-format pdf
      mixsnr report corpora/jogger results --plots paper --no-title --no-footer
      mixsnr report detections
    """
    from mixsnr.corpus.staging import size_text
    from mixsnr.report.page import CAPTIONS_FILE

    page, *plots = mixsnr.write_report(corpus, results or [], output, **keywords)
    say(f"Wrote {page} ({size_text(page.stat().st_size)}). Open it in a browser.")
    if plots:
        folder = keywords["plots"]
        say(f"Saved {plural(len(plots), 'plot')} in {folder}.")
        if keywords["no_title"] or keywords["no_footer"]:
            captions = folder / CAPTIONS_FILE
            say(f"Their titles, notes and caveats are in {captions}, for your captions.")
