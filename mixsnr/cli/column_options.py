"""The options that say what a table's columns mean."""

from typing import Annotated

import typer

Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="The column of the file, onset, offset, duration, label or score. May be repeated.",
    ),
]
IgnoreColumn = Annotated[
    list[str] | None,
    typer.Option("--ignore-column", metavar="NAME", help="A column to pass over. May be repeated."),
]
