"""Give a command the flags that `mixsnr.options` declares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, cast, get_origin

import typer

from mixsnr.options import Declaration, Heading, Options, declarations

Command = Callable[..., None]


def with_flags(options: type[Options]) -> Callable[[Command], Command]:
    """The command's `**keywords` get the flags, apart from those that were left blank."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        flags = [_flag(*declared) for declared in declarations(options)]
        names = {flag.name for flag in flags}

        @functools.wraps(command)
        def with_given(**values: Any) -> None:
            command(**{k: v for k, v in values.items() if v is not None or k not in names})

        cast(Any, with_given).__signature__ = inspect.Signature([*own, *flags])
        with_given.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
        return with_given

    return decorate


def _flag(parameter: inspect.Parameter, declared: Declaration) -> inspect.Parameter:
    name, kind = "--" + parameter.name.replace("_", "-"), declared.flag_type
    default = None if parameter.default in ((), "") else parameter.default
    if kind is bool and default is not False:
        name += f"/--no-{name[2:]}"
    names = declared.flags.split()
    names = names if declared.flags.startswith("--") else [name, *names]
    text = declared.help + " May be repeated." * (get_origin(kind) is list)
    option = typer.Option(
        *names,
        metavar=declared.metavar or None,
        help=text + f"  [default: {declared.usually}]" * bool(declared.usually),
        show_default=default is not None and default is not False,
        rich_help_panel=declared.heading,
    )
    return parameter.replace(default=default, annotation=Annotated[kind | None, option])


def output_option(text: str, *, metavar: str = "DIR") -> Any:
    return typer.Option(
        "--output",
        "-o",
        metavar=metavar,
        help=text,
        show_default=False,
        rich_help_panel=Heading.OUTPUT,
    )


def detector_option(text: str) -> Any:
    return typer.Option(
        "--detector", "-d", metavar="DETECTOR", help=text, rich_help_panel=Heading.DETECTOR
    )
