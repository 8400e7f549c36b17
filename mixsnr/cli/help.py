"""How `--help` lays out a command's arguments and options.

Typer's own layout changes from version to version, and some versions show Python's types.
"""

import inspect
from collections.abc import Callable
from typing import Any

from mixsnr.cli.repeats import CommandWithoutRepeats
from mixsnr.options import Heading

_WIDEST_NAME = 24


def summary(command: Callable[..., None]) -> str:
    """The first paragraph of its docstring, which typer would cut short in the list of commands."""
    return " ".join((inspect.getdoc(command) or "").partition("\n\n")[0].split())


class Command(CommandWithoutRepeats):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [p for p in self.params if p.param_type_name == "argument"]
        return ["[OPTIONS]", *map(_argument_name, arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        used = {getattr(parameter, "rich_help_panel", None) for parameter in self.params}
        headings = [heading for heading in Heading if heading in used]
        headings = headings if len(headings) > 1 else []
        last = "Other options" if headings else "Options"
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", *headings, last)
        }
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((_argument_name(parameter), record[1]))
            else:
                heading = getattr(parameter, "rich_help_panel", None)
                sections[heading if heading in headings else last].append(record)
        # All sections share one column, so that the descriptions line up.
        longest = max(len(name) for records in sections.values() for name, _ in records)
        width = min(longest, _WIDEST_NAME)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    rows = [(name.ljust(width), text) for name, text in records]
                    formatter.write_dl(rows, col_max=width)


def _argument_name(argument: Any) -> str:
    name = (argument.metavar or argument.name.upper()).strip("[.]")
    name = name if argument.required else f"[{name}]"
    return name if argument.nargs == 1 else f"{name}..."
