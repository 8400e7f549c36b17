"""build, import, verify and rebuild."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mixsnr.cli.options import (
    CorpusFolder,
    Force,
    Scheduler,
    Stems,
    Threads,
    command_line,
    output_option,
)
from mixsnr.errors import InputError, warn

if TYPE_CHECKING:
    from mixsnr.corpus.reading import Contents


def build(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="A TOML recipe.")],
    output: Annotated[
        Path | None, output_option("Where to build.  [default: corpora/<recipe name>]")
    ] = None,
    events: Annotated[
        str | None,
        typer.Option(metavar="SRC", help="Events from this folder or catalogue instead."),
    ] = None,
    backgrounds: Annotated[
        str | None,
        typer.Option(metavar="SRC", help="Backgrounds from this folder or catalogue instead."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Use this seed instead.")] = None,
    stems: Stems = False,
    jobs: Threads = None,
    force: Force = False,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Plan only: show the summary and the disk space needed."),
    ] = False,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Go on without unusable clips, and record which.")
    ] = False,
    scheduler: Scheduler = None,
) -> None:
    """Build a corpus from a recipe.

    An interrupted build resumes when the same command is run again.

    \b
    Example:
      mixsnr build recipes/jogger.toml
      mixsnr build recipes/jogger.toml --events my_clips -o corpora/mine
    """
    from mixsnr.corpus import build as building
    from mixsnr.corpus.reading import contents_of
    from mixsnr.corpus.staging import size_text

    if dry_run:
        planned, size_bytes = building.preview(
            recipe,
            events=events,
            backgrounds=backgrounds,
            seed=seed,
            stems=stems,
            jobs=jobs,
            skip_bad=skip_bad,
        )
        _print_summary(planned)
        print(f"Disk space needed: up to {size_text(size_bytes)}. Nothing was written.")
        return
    corpus = building.build(
        recipe,
        output,
        events=events,
        backgrounds=backgrounds,
        seed=seed,
        stems=stems,
        jobs=jobs,
        force=force,
        skip_bad=skip_bad,
        scheduler=scheduler,
    )
    _print_built(contents_of(corpus))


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
        int | None, typer.Option(metavar="HZ", help="Resample to this.  [default: the commonest]")
    ] = None,
    group_by_folder: Annotated[
        bool, typer.Option("--group-by-folder", help="Each subfolder is one speaker or patient.")
    ] = False,
    license: Annotated[str, typer.Option(metavar="TEXT", help="For the data card.")] = "",
    credit: Annotated[str, typer.Option(metavar="TEXT", help="For the data card.")] = "",
    force: Force = False,
) -> None:
    """Make a corpus from real recordings and their labels.

    Labels may be Audacity tracks, Praat TextGrids, Raven tables or a DCASE table.

    \b
    Example:
      mixsnr import recordings -o corpora/real --label cough
    """
    from mixsnr.corpus.importing import import_recordings

    contents = import_recordings(
        folder,
        output or Path("corpora", folder.resolve().name),
        label=label,
        targets=target,
        sample_rate=sample_rate,
        group_by_folder=group_by_folder,
        licence=license,
        credit=credit,
        force=force,
    )
    _print_built(contents)


def verify(corpus: CorpusFolder) -> None:
    """Check a corpus's audio against its manifests, and measure its SNRs again.

    \b
    Example:
      mixsnr verify corpora/jogger
    """
    from mixsnr.corpus.summary import SNR_TOLERANCE_DB
    from mixsnr.corpus.verify import verify as check

    verdict = check(corpus)
    if problems := list(dict.fromkeys(verdict.problems)):
        shown = problems[:50] + ["and more"] * (len(problems) > 50)
        raise InputError(f"{corpus}: {len(problems)} problem(s):\n  " + "\n  ".join(shown))
    print(f"OK: {verdict.mixtures} mixtures match their manifests.")
    if verdict.measured:
        print(
            f"Measured {verdict.measured} SNRs again; worst error {verdict.worst_error_db:.4f} dB."
        )
    if verdict.worst_error_db > SNR_TOLERANCE_DB:
        warn("the format is too shallow for some of these SNRs: use measured_snr_db.")
    if verdict.unmeasured:
        warn(
            f"{verdict.unmeasured} SNR(s) could not be measured again. That takes stems, two SNRs "
            "6 dB apart, or the sources in their place."
        )


def rebuild(
    corpus: CorpusFolder,
    output: Annotated[
        Path | None, output_option("Where to rebuild it.  [default: in place]")
    ] = None,
    events: Annotated[
        Path | None, typer.Option(metavar="SRC", help="Where the events are now.")
    ] = None,
    backgrounds: Annotated[
        Path | None, typer.Option(metavar="SRC", help="Where the backgrounds are now.")
    ] = None,
    stems: Stems = False,
    jobs: Threads = None,
    force: Force = False,
) -> None:
    """Make a corpus's audio again from its manifests and sources.

    \b
    Example:
      mixsnr rebuild corpora/jogger -o corpora/again --events /data/clips
    """
    from mixsnr.corpus.rebuild import rebuild as again

    places = {"events": events, "backgrounds": backgrounds}
    moved = {kind: place for kind, place in places.items() if place is not None}
    _print_built(again(corpus, output, moved=moved, stems=stems, jobs=jobs, force=force))


def _print_summary(contents: "Contents") -> None:
    from mixsnr.corpus.description import BUILTIN_NOTE
    from mixsnr.corpus.summary import SUMMARY_HEADERS, summary_rows
    from mixsnr.labels.markup import plain_table

    print(plain_table(SUMMARY_HEADERS, summary_rows(contents.manifests, contents.description)))
    if contents.description.builtin_sounds:
        print(BUILTIN_NOTE)


def _print_built(contents: "Contents") -> None:
    from mixsnr.corpus.summary import worst_snr_error_db

    manifests, recipe = contents.manifests, contents.description.recipe
    _print_summary(contents)
    if recipe is None:
        print(f"Imported {len(manifests.mixtures)} recordings into {contents.path}.")
    else:
        error_db = worst_snr_error_db(manifests, contents.description)
        print(
            f"Wrote {len(manifests.mixtures)} mixtures at {len(recipe['snr_db'])} SNR(s) to "
            f"{contents.path}. Worst SNR error: {error_db:.4f} dB."
        )
    split = [] if any(row.split == "test" for row in manifests.mixtures) else ["--split", "all"]
    print("Next: " + command_line("mixsnr", "eval", contents.path, "-d", "energy", *split))
