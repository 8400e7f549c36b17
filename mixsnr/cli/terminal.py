"""Print results, warnings and errors.

On a terminal, text is wrapped and in colour. In a pipe it is plain, with a sentence on one line.
"""

import contextlib
import os
import shlex
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

import mixsnr
from mixsnr.errors import Caveat, InputError, MixsnrWarning, Reminder, library_message
from mixsnr.files.markup import printable
from mixsnr.files.paths import without_local_paths


class Terminal(Console):
    """A console that lets the command finish when its reader, such as `head`, has gone."""

    def on_broken_pipe(self) -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def say(text: str | Text, *, wrap: bool = True, file: Any = None) -> None:
    """Print text as it is. Turn `wrap` off for a table, or for a command that will be copied."""
    terminal = Terminal(file=file or sys.stdout)
    text = Text(text) if isinstance(text, str) else text
    terminal.print(text, soft_wrap=not (wrap and terminal.is_terminal))


def command_line(*words: object) -> str:
    """Return a command that can be pasted into this system's shell, whatever its paths hold."""
    texts = [
        f".{os.sep}{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in words
    ]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def suggest_next(*words: object, file: Any = None) -> None:
    say("Next: " + command_line("mixsnr", *words), wrap=False, file=file)


def run_and_print(
    function: Callable[..., "mixsnr.Results"], *inputs: Any, verbose: bool, **keywords: Any
) -> None:
    """Call a function that makes results, and print them even if they could not be written."""
    from mixsnr.scoring.results import PRIVATE_FOLDER

    results = None
    try:
        # What a detector prints is no part of the table.
        with _holding_caveats() as with_the_table, contextlib.redirect_stdout(sys.stderr):
            try:
                results = function(*inputs, **keywords)
            except (OSError, InputError) as error:
                results = getattr(error, "results", None)
                raise
            finally:
                with_the_table.update(map(str, results.record.typed_notes if results else ()))
    finally:
        if results is not None:
            _print_results(results, keywords["markdown"], keywords["latex"], verbose)
    if folder := keywords.get("output"):
        private = f" Keep {folder / PRIVATE_FOLDER} to yourself, since it shows the test's labels."
        say(f"Wrote the tables to {folder}." + private * bool(results.record.key), file=sys.stderr)


def _print_results(results: "mixsnr.Results", markdown: bool, latex: bool, verbose: bool) -> None:
    from mixsnr.report import limits
    from mixsnr.report.detector_results import each_detector
    from mixsnr.report.printing import results_text

    tables = [results.to_markdown()] if markdown else []
    tables += [results.to_latex()] if latex else []
    terminal = Terminal()
    width = terminal.width if terminal.is_terminal else None
    say("\n\n".join(tables) or results_text(results, width=width, verbose=verbose), wrap=not tables)
    if tables and (hint := limits.how_to_add(each_detector(results)[0])):
        say(hint, file=sys.stderr)


def print_message(label: str, message: object, colour: str) -> None:
    lines = "\n".join(map(printable, f" {message}".split("\n")))
    say(Text.assemble((label, "bold"), lines, style=colour), file=sys.stderr)


def print_warnings() -> None:
    """From now on, print each warning once, without Python's line of source."""
    printed = set()

    def show(message: Warning | str, category: type[Warning], filename: str, *_: Any) -> None:
        ours = issubclass(category, MixsnrWarning)
        text = str(message) if ours else library_message(str(message), category, filename)
        if text not in printed:
            printed.add(text)
            print_message("Caveat:" if issubclass(category, Caveat) else "warning:", text, "yellow")

    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("default", MixsnrWarning)
    warnings.simplefilter("ignore", Reminder)


@contextlib.contextmanager
def _holding_caveats() -> Iterator[set[str]]:
    """Print caveats only at the end, and only those that were not added to the yielded set.

    The set is for the caveats that will stand beside a table. If the run fails, it stays empty.
    """
    show, with_the_table = warnings.showwarning, set[str]()
    held = []

    def hold(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, Caveat):
            held.append((message, category, place))
        else:
            show(message, category, *place)

    warnings.showwarning = hold  # type: ignore[assignment]
    try:
        yield with_the_table
    finally:
        warnings.showwarning = show
        for message, category, place in held:
            if with_the_table.isdisjoint([str(message), without_local_paths(str(message))]):
                show(message, category, *place)
