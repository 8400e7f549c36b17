"""The `mixsnr` command: its subcommands, and how faults become messages and exit statuses."""

import atexit
import contextlib
import errno
import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from mixsnr.cli import corpora, detectors, results
from mixsnr.cli.flags import Commands, CommandWithoutRepeats
from mixsnr.cli.terminal import print_message, print_warnings
from mixsnr.errors import InputError, MixsnrError
from mixsnr.version import __version__

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mixsnr {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version),
    ] = False,
) -> None:
    """Build a noisy benchmark corpus from clips, and score any sound-event detector per SNR.

    \b
    Example:
      mixsnr init
      mixsnr build recipes/jogger.toml
      mixsnr eval corpora/jogger -d energy
    """


_COMMANDS: dict[str, Callable[..., None]] = {
    "init": corpora.init,
    "build": corpora.build,
    "eval": detectors.evaluate,
    "train": detectors.train,
    "detect": detectors.detect,
    "detectors": detectors.detectors,
    "score": results.score,
    "import": corpora.import_,
    "verify": corpora.verify,
    "rebuild": corpora.rebuild,
    "compare": results.compare,
    "report": results.report,
    "export": corpora.export,
}
for _name, _function in _COMMANDS.items():
    app.command(_name, cls=CommandWithoutRepeats)(_function)


def _fail(message: object, status: int) -> None:
    print_message("error:", message, "red")
    sys.exit(status)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show a name must not stop us.
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    print_warnings()
    # At the usual 700, the collector goes through a large plan or manifest over and over.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # This spares it a last pass when the command exits.
    # Being killed, or losing the terminal, tidies up as Ctrl-C does. nohup still works.
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="mixsnr")
    except InputError as error:
        _fail(error, 2)
    except MixsnrError as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory. For long mixtures, give the detector a detect_chunks method.", 1)
    except OSError as error:
        named = isinstance(error.filename, str | os.PathLike)
        place = f"{os.fsdecode(error.filename)}: " if named else ""
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        remedy = "Make room on the disk" if full else "Put that right"
        _fail(f"{place}{error.strerror or error}. {remedy}, then run the same command again.", 1)
