"""Text on a terminal: wrapped at spaces, and in colour. In a pipe it is plain and unbroken."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from mixsnr.errors import Caveat, InputError, MixsnrWarning, library_message
from mixsnr.files.markup import Style, printable, styled, wrapped
from mixsnr.files.paths import without_local_paths

if TYPE_CHECKING:
    from mixsnr.scoring.api import Results


def width_of(stream: TextIO) -> int | None:
    """None unless it is a terminal."""
    if not stream.isatty():
        return None
    try:
        columns = os.get_terminal_size(stream.fileno()).columns
    except (OSError, ValueError):
        columns = 0
    return columns or shutil.get_terminal_size().columns


def _has_colour(stream: TextIO) -> bool:
    # Windows' old console prints the codes as they are; its newer terminals announce themselves.
    capable = os.name != "nt" or bool({"WT_SESSION", "TERM", "TERM_PROGRAM"} & set(os.environ))
    wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return stream.isatty() and capable and wanted


def say(text: str, *, file: TextIO | None = None) -> None:
    """Print sentences. Tables, and commands to be copied, are for `print`."""
    stream = file or sys.stdout
    print(wrapped(text, width_of(stream)), file=stream)


def command_line(*words: object) -> str:
    """Return a command that can be pasted into this system's shell, whatever its paths hold."""
    texts = [
        f".{os.sep}{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in words
    ]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def run_and_print(function: Callable[..., "Results"], *arguments: Any, **keywords: Any) -> None:
    """Call a function that makes results, and print them even if they could not be written."""
    from mixsnr.scoring.api import PRIVATE_FOLDER

    results = None
    try:
        # What a detector prints is no part of the table.
        with _holding_caveats() as under_the_table, contextlib.redirect_stdout(sys.stderr):
            try:
                results = function(*arguments, **keywords)
            except (OSError, InputError) as error:
                results = getattr(error, "results", None)
                raise
            finally:
                under_the_table.update(map(str, results.record.typed_notes if results else ()))
    finally:
        if results is not None:
            _print_results(results, markdown=keywords["markdown"], latex=keywords["latex"])
    if folder := keywords.get("output"):
        private = f" Keep {folder / PRIVATE_FOLDER} to yourself, since it shows the test's labels."
        print(
            f"Wrote the tables to {folder}." + private * bool(results.record.key), file=sys.stderr
        )


def _print_results(results: "Results", *, markdown: bool, latex: bool) -> None:
    from mixsnr.report.api import as_text

    tables = [results.to_markdown()] if markdown else []
    tables += [results.to_latex()] if latex else []
    plain = as_text(results, width=width_of(sys.stdout), colour=_has_colour(sys.stdout))
    print("\n\n".join(tables or [plain]), flush=True)


def _print_message(label: str, message: object, style: Style) -> None:
    lines = "\n".join(map(printable, f"{label} {message}".split("\n")))
    text = wrapped(lines, width_of(sys.stderr), indent="  ")
    if _has_colour(sys.stderr):
        text = styled(label, Style.BOLD, style) + styled(text.removeprefix(label), style)
    print(text, file=sys.stderr)


def print_error(message: object) -> None:
    _print_message("error:", message, Style.RED)


def print_warnings() -> None:
    """From now on, print each warning once, without Python's line of source."""
    printed = set()

    def show(message: Warning | str, category: type[Warning], filename: str, *_: Any) -> None:
        ours = issubclass(category, MixsnrWarning)
        text = str(message) if ours else library_message(str(message), category, filename)
        if text not in printed:
            printed.add(text)
            _print_message("warning:", text, Style.YELLOW)

    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("default", MixsnrWarning)


@contextlib.contextmanager
def _holding_caveats() -> Iterator[set[str]]:
    """Print caveats only at the end, and only those that were not added to the set.

    The set is for those that will stand under a table. If the run fails, it stays empty.
    """
    show, under_the_table = warnings.showwarning, set[str]()
    held = []

    def hold(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, Caveat):
            held.append((message, category, place))
        else:
            show(message, category, *place)

    warnings.showwarning = hold  # type: ignore[assignment]
    try:
        yield under_the_table
    finally:
        warnings.showwarning = show
        for message, category, place in held:
            if under_the_table.isdisjoint([str(message), without_local_paths(str(message))]):
                show(message, category, *place)
