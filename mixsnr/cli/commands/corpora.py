"""The commands that make, check and export a corpus."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mixsnr
from mixsnr import options
from mixsnr.cli.flags import output_option, with_flags
from mixsnr.cli.terminal import command_line, say
from mixsnr.errors import plural

if TYPE_CHECKING:
    from mixsnr.corpus.api import CorpusData

CorpusFolder = Annotated[Path, typer.Argument(metavar="CORPUS", help="A corpus's folder.")]


@with_flags(options.WriteOptions)
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where to write them.")
    ] = Path(),
    **keywords: Any,
) -> None:
    """Write starter recipes and example detectors.

    \b
    Example:
      mixsnr init my_study
    """
    for path in mixsnr.init(folder, **keywords):
        print(f"Wrote {path}")
    print("Next: " + command_line("mixsnr", "build", folder / "recipes" / "jogger.toml"))


@with_flags(options.BuildOptions)
def build(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="A TOML recipe.")],
    output: Annotated[
        Path | None, output_option("Where to build.  [default: corpora/<recipe name>]")
    ] = None,
    **keywords: Any,
) -> None:
    """Build a corpus from a recipe.

    An interrupted build resumes when the same command is run again.

    \b
    Example:
      mixsnr build recipes/jogger.toml
      mixsnr build recipes/jogger.toml --events my_clips -o corpora/mine
    """
    from mixsnr.corpus.api import size_text

    data = mixsnr.build(recipe, output, **keywords)._data
    if keywords["dry_run"]:
        _print_summary(data)
        print(f"Disk space needed: up to {size_text(data.needed_bytes)}. Nothing was written.")
    else:
        _print_built(data)


@with_flags(options.ImportOptions)
def import_(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Recordings with their labels.")],
    output: Annotated[
        Path | None, output_option("Where to put it.  [default: corpora/<folder name>]")
    ] = None,
    **keywords: Any,
) -> None:
    """Make a corpus from real recordings and their labels.

    Labels may be tables (DCASE, Raven, BirdNET or your own), Audacity tracks, Praat TextGrids,
    ELAN, RTTM or JAMS files, or a Label Studio export.

    \b
    Example:
      mixsnr import recordings -o corpora/real --label cough
    """
    corpus = mixsnr.import_recordings(folder, output, **keywords)
    why = "" if "sample_rate" in keywords else ", the highest among the recordings"
    say(f"The sample rate is {corpus.sample_rate} Hz{why}.")
    _print_built(corpus._data)


@with_flags(options.RebuildOptions)
def rebuild(
    corpus: CorpusFolder,
    output: Annotated[
        Path | None, output_option("Where to rebuild it.  [default: in place]")
    ] = None,
    **keywords: Any,
) -> None:
    """Make a corpus's audio again from its manifests and sources.

    \b
    Example:
      mixsnr rebuild corpora/jogger -o corpora/again --events /data/clips
    """
    _print_built(mixsnr.rebuild(corpus, output, **keywords)._data)


@with_flags(options.VerifyOptions)
def verify(corpus: CorpusFolder, **keywords: Any) -> None:
    """Check a corpus's audio against its manifests, and measure its SNRs again.

    \b
    Example:
      mixsnr verify corpora/jogger
    """
    result = mixsnr.verify(corpus, **keywords)
    agree = "matches its" if result.mixtures == 1 else "match their"
    print(f"OK: {plural(result.mixtures, 'mixture')} {agree} manifests.")
    if result.measured:
        measured = plural(result.measured, "SNR")
        print(f"Measured {measured} again; worst error {result.worst_error_db:.4f} dB.")
    if result.without_target:
        say(
            f"For {plural(result.without_target, 'mixture')} with no target, the background was "
            "measured against the level that a target would have."
        )
    if result.before_effects:
        say(
            f"For {plural(result.before_effects, 'mixture')} with clipping, a codec or dropouts, "
            "the SNR was measured before those effects, on the stems or else on the sources. "
            "Applying the effects again gave the level of the stored audio."
        )


@with_flags(options.WriteOptions)
def export(
    corpus: CorpusFolder,
    to: Annotated[
        str,
        typer.Option(
            metavar="FORMAT",
            help="dcase, audacity, textgrid, raven, lhotse, huggingface or challenge.",
        ),
    ],
    output: Annotated[
        Path | None, output_option("Where to write.  [default: exports/<corpus name>-<format>]")
    ] = None,
    **keywords: Any,
) -> None:
    """Write a corpus in another tool's format, with its data card.

    \b
    Example:
      mixsnr export corpora/jogger --to dcase
      mixsnr export corpora/jogger --to huggingface -o jogger-dataset
      mixsnr export corpora/jogger --to challenge -o challenge
    """
    from mixsnr.corpus.api import default_folder

    folder = output or default_folder(corpus, to)
    files = mixsnr.export(corpus, to, folder, **keywords)
    print(f"Wrote {plural(len(files), 'file')} in {folder}.")
    if to.lower() == "challenge":
        key = folder / "key.csv"
        say(
            f"Hand out {folder / 'public'}. Keep {key}, the corpus and the recipe's seed to "
            "yourself. To score a submission:"
        )
        print(command_line("mixsnr", "eval", corpus, "--predictions", "SUBMISSION", "--key", key))


def _print_summary(data: "CorpusData") -> None:
    from mixsnr.corpus.api import (
        BUILTIN_NOTE,
        SUMMARY_HEADERS,
        describe_controls,
        own_noise_note,
        summary_rows,
    )
    from mixsnr.files.markup import plain_table

    print(plain_table(SUMMARY_HEADERS, summary_rows(data.manifests, data.description)))
    if data.description.grouping:
        say(data.description.grouping)
    for line in describe_controls(data.controls.mcc, data.description.kind):
        say(line)
    if data.description.builtin_sounds:
        say(BUILTIN_NOTE)
    if note := own_noise_note(data.manifests, data.description):
        say(note)
    if unknown := len(data.manifests.unknown):
        say(f"Scoring will leave out {plural(unknown, 'stretch', 'stretches')} marked unknown.")


def _print_built(data: "CorpusData") -> None:
    from mixsnr.corpus.api import CorpusKind, worst_snr_error_db

    manifests, recipe = data.manifests, data.description.recipe or {}
    _print_summary(data)
    if data.description.kind is CorpusKind.IMPORTED:
        say(f"Imported {plural(len(manifests.mixtures), 'recording')} into {data.path}.")
    else:
        if data.resumed_scenes:
            scenes = plural(len(manifests.mixtures_of), "scene")
            say(
                f"Resumed an interrupted build: {data.resumed_scenes} of {scenes} had been written."
            )
        axes = plural(len(recipe["snr_db"]), "SNR")
        if conditions := recipe.get("conditions"):
            axes += f" under {plural(len(conditions), 'condition')}"
        error_db = worst_snr_error_db(manifests, data.description)
        error = "" if math.isnan(error_db) else f" Worst SNR error: {error_db:.4f} dB."
        say(f"Wrote {plural(len(manifests.mixtures), 'mixture')} at {axes} to {data.path}.{error}")
    split = [] if any(row.split == "test" for row in manifests.mixtures) else ["--split", "all"]
    print("Next: " + command_line("mixsnr", "eval", data.path, "-d", "energy", *split))
