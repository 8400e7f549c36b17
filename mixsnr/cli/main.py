"""The `mixsnr` command: its subcommands, and how faults become messages and exit statuses."""

import atexit
import contextlib
import errno
import gc
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from mixsnr.cli import corpus_commands, detector_commands, sharing_commands, starter
from mixsnr.cli.shortcut import plain_arguments
from mixsnr.errors import InputError, MixsnrError, MixsnrWarning
from mixsnr.version import __version__

# Plain help: rich would double the time that --help takes.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mixsnr {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Build a noisy benchmark corpus from clips, and score any sound-event detector per SNR.

    \b
    Example:
      mixsnr init
      mixsnr build recipes/jogger.toml
      mixsnr eval corpora/jogger -d energy
    """


app.command("init")(starter.init)
app.command("build")(corpus_commands.build)
app.command("eval")(detector_commands.evaluate)
app.command("detectors")(detector_commands.detectors)
app.command("score")(detector_commands.score)
app.command("import")(corpus_commands.import_)
app.command("verify")(corpus_commands.verify)
app.command("rebuild")(corpus_commands.rebuild)
app.command("report")(sharing_commands.report)
app.command("export")(sharing_commands.export)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def _run(words: list[str]) -> None:
    if words[:1] in (["build"], ["rebuild"], ["score"]) and "numpy" not in sys.modules:
        # These multiply no matrices, and OpenBLAS's threads keep the cores busy as they start.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    score = detector_commands.score
    if words[:1] != ["score"] or (arguments := plain_arguments(score, words[1:])) is None:
        app(prog_name="mixsnr")
        return
    try:
        score(**arguments)
    except KeyboardInterrupt:  # these two end as they do under Typer
        sys.exit(130)
    except BrokenPipeError:
        sys.exit(1)
    sys.exit(0)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(
            AttributeError
        ):  # a console that cannot show a name must not stop us
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(200_000)  # imports and tables make many objects, and next to no garbage
    atexit.register(gc.freeze)  # spares a last search through them all
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", MixsnrWarning)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(sys.argv[1:])
    except InputError as error:
        _fail(error, 2)
    except MixsnrError as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory. For long mixtures, give the detector a detect_chunks method.", 1)
    except OSError as error:
        place = (
            f"{os.fsdecode(error.filename)}: "
            if isinstance(error.filename, str | os.PathLike)
            else ""
        )
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        remedy = "Make room on the disk" if full else "Put that right"
        _fail(f"{place}{error.strerror or error}. {remedy}, then run the same command again.", 1)
