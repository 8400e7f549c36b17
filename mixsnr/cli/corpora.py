"""The commands that make, check and export a corpus."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

import mixsnr
from mixsnr import options
from mixsnr.cli.flags import Verbose, output_option, with_flags
from mixsnr.cli.terminal import command_line, say, suggest_next
from mixsnr.errors import plural
from mixsnr.files.markup import plain_table

CorpusFolder = Annotated[Path, typer.Argument(help="A corpus's folder.")]


@with_flags(options.WriteOptions)
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(), **keywords: Any
) -> None:
    """Write starter recipes and example detectors.

    \b
    Example:
      mixsnr init my_study
    """
    for path in mixsnr.init(folder, **keywords):
        say(f"Wrote {path}")
    suggest_next("build", folder / "recipes" / "jogger.toml")


@with_flags(options.BuildOptions, first="dry_run force")
def build(
    recipe: Annotated[Path, typer.Argument(help="A TOML recipe.")],
    output: Annotated[
        Path | None, output_option("Where to build. The default is corpora/<recipe name>.")
    ] = None,
    verbose: Verbose = False,
    **keywords: Any,
) -> None:
    """Build a corpus from a recipe.

    An interrupted build resumes when the same command is run again.

    \b
    Example:
      mixsnr build recipes/jogger.toml
      mixsnr build recipes/jogger.toml --events my_clips -o corpora/mine
    """
    from mixsnr.corpus.staging import size_text

    corpus = mixsnr.build(recipe, output, **keywords)
    if keywords["dry_run"]:
        _print_summary(corpus, verbose)
        say(f"Disk space needed: up to {size_text(corpus.needed_bytes)}. Nothing was written.")
    else:
        _print_built(corpus, verbose)


@with_flags(options.ImportOptions, first="label target no_events")
def import_(
    folder: Annotated[Path, typer.Argument(help="Recordings with their labels.")],
    output: Annotated[
        Path | None, output_option("Where to put it. The default is corpora/<folder name>.")
    ] = None,
    verbose: Verbose = False,
    **keywords: Any,
) -> None:
    """Make a corpus from real recordings and their labels.

    Labels may be tables (DCASE, Raven, BirdNET or your own), Audacity tracks, Praat TextGrids,
    ELAN, RTTM or JAMS files, or a Label Studio export.

    \b
    Example:
      mixsnr import recordings -o corpora/real --label cough
    """
    _print_built(mixsnr.import_recordings(folder, output, **keywords), verbose)


@with_flags(options.RebuildOptions)
def rebuild(
    corpus: CorpusFolder,
    output: Annotated[
        Path | None, output_option("Where to rebuild it. The default is in place.")
    ] = None,
    **keywords: Any,
) -> None:
    """Make a corpus's audio again from its manifests and sources.

    \b
    Example:
      mixsnr rebuild corpora/jogger -o corpora/again --events /corpus/clips
    """
    _print_built(mixsnr.rebuild(corpus, output, **keywords), verbose=False)


@with_flags(options.VerifyOptions)
def verify(corpus: CorpusFolder, **keywords: Any) -> None:
    """Check a corpus's audio against its manifests, and measure its SNRs again.

    \b
    Example:
      mixsnr verify corpora/jogger
    """
    result = mixsnr.verify(corpus, **keywords)
    agree = "matches its" if result.mixtures == 1 else "match their"
    say(f"OK: {plural(result.mixtures, 'mixture')} {agree} manifests.")
    if result.measured:
        measured = plural(result.measured, "SNR")
        say(f"Measured {measured} again; worst error {result.worst_error_db:.4f} dB.")
    if result.without_target:
        say(
            f"In {plural(result.without_target, 'mixture')} with no target, and so no SNR, the "
            "background's level was checked instead."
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
        Path | None, output_option("Where to write. The default is exports/<corpus name>-<format>.")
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
    from mixsnr.corpus.export import default_folder

    folder = output or default_folder(corpus, to)
    files = mixsnr.export(corpus, to, folder, **keywords)
    say(f"Wrote {plural(len(files), 'file')} in {folder}.")
    if to.lower() == "challenge":
        key = folder / "key.csv"
        say(
            f"Hand out {folder / 'public'}. Keep {key}, the corpus and the recipe's seed to "
            "yourself. To score a submission:"
        )
        words = ("mixsnr", "eval", corpus, "--predictions", "SUBMISSION", "--key", key)
        say(command_line(*words), wrap=False)


def _print_summary(corpus: "mixsnr.Corpus", verbose: bool) -> None:
    from mixsnr.corpus.card import SUMMARY_HEADERS, own_noise_note, summary_rows
    from mixsnr.corpus.controls import describe_controls
    from mixsnr.corpus.folder import BUILTIN_NOTE

    if corpus.description.builtin_sounds:
        say(Text(f"Caveat: {BUILTIN_NOTE}\n", "yellow"))
    say(plain_table(SUMMARY_HEADERS, summary_rows(corpus)), wrap=False)
    if corpus.description.grouping:
        say(corpus.description.grouping)
    for line in describe_controls(corpus.controls.mcc, corpus.description.kind) if verbose else ():
        say(line)
    if note := own_noise_note(corpus):
        say(note)
    if unknown := len(corpus.unknown):
        say(f"Scoring will leave out {plural(unknown, 'stretch', 'stretches')} marked unknown.")


def _print_built(corpus: "mixsnr.Corpus", verbose: bool) -> None:
    from mixsnr.corpus.folder import CorpusKind
    from mixsnr.corpus.rendering import worst_snr_error_db

    mixtures, recipe = corpus.mixtures, corpus.description.recipe or {}
    _print_summary(corpus, verbose)
    if corpus.description.kind is CorpusKind.IMPORTED:
        rate = corpus.sample_rate
        say(f"Imported {plural(len(mixtures), 'recording')} into {corpus.path}, at {rate} Hz.")
    else:
        if corpus.resumed_scenes:
            scenes = plural(len(corpus.scenes), "scene")
            done = corpus.resumed_scenes
            say(f"Resumed an interrupted build: {done} of {scenes} had been written.")
        axes = plural(len(recipe["snr_db"]), "SNR")
        if conditions := recipe.get("conditions"):
            axes += f" under {plural(len(conditions), 'condition')}"
        error_db = worst_snr_error_db(corpus) if verbose else math.nan
        error = "" if math.isnan(error_db) else f" Worst SNR error: {error_db:.4f} dB."
        say(f"Wrote {plural(len(mixtures), 'mixture')} at {axes} to {corpus.path}.{error}")
        scales = mixtures["scale"][mixtures["scale"] < 1]
        if len(scales) and (verbose or corpus.description.kind is CorpusKind.RECORDINGS):
            say(
                f"To avoid clipping, {len(scales):,} of them had to be turned down, by up to "
                f"{-20 * math.log10(scales.min()):.1f} dB. That changes no SNR."
            )
    split = [] if (mixtures["split"] == "test").any() else ["--split", "all"]
    suggest_next("eval", corpus.path, "-d", "energy", *split)
