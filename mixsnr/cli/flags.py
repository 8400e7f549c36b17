"""Give a command the flags that `mixsnr.options` declares, and refuse one that is given twice."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, cast, get_origin

import typer
from rich.markup import escape
from typer.core import TyperCommand, TyperGroup

from mixsnr.errors import InputError
from mixsnr.options import Declaration, Heading, Options, declarations

Command = Callable[..., None]
ORDER = "mixsnr.order"
"""The key in `context.meta` of the options' names, in the order in which they were given."""

Verbose = Annotated[
    bool,
    typer.Option("--verbose", "-v", help="Also print the details that the files hold."),
]


def with_flags(options: type[Options], *, first: str = "") -> Callable[[Command], Command]:
    """Add the options as flags. The command's `**keywords` receive those that have a value.

    `first` names the options that most people need, with which `--help` begins. Without it the
    command has few options, and they need no headings.
    """

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        leading = first.split() or [parameter.name for parameter, _ in declarations(options)]
        places = [*leading, *Heading]
        in_order = sorted(
            declarations(options),
            key=lambda own: places.index(own[0].name if own[0].name in leading else own[1].heading),
        )
        flags = [_flag(*own, is_first=own[0].name in leading) for own in in_order]
        names = {flag.name for flag in flags}

        @functools.wraps(command)
        def with_given(**values: Any) -> None:
            command(**{k: v for k, v in values.items() if v is not None or k not in names})

        cast(Any, with_given).__signature__ = inspect.Signature([*own, *flags])
        with_given.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
        return with_given

    return decorate


def _flag(
    parameter: inspect.Parameter, declared: Declaration, *, is_first: bool
) -> inspect.Parameter:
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
        help=escape(text + f" The default is {declared.usually}." * bool(declared.usually)),
        show_default=default is not None and default is not False,
        rich_help_panel=None if is_first else declared.heading,
    )
    return parameter.replace(default=default, annotation=Annotated[kind | None, option])


def output_option(text: str, *, metavar: str = "DIR") -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=text)


def detector_option(text: str) -> Any:
    return typer.Option("--detector", "-d", metavar="DETECTOR", help=text)


class PlainHelp:
    """Keeps Python's names of types, such as <list[Path]> and <bool>, out of `--help`."""

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        for parameter in self.get_params(ctx):
            if parameter.metavar is None:
                parameter.display_type_rich = lambda ctx: None
        super().format_help(ctx, formatter)  # type: ignore[misc]


class Commands(PlainHelp, TyperGroup):
    """The list of mixsnr's commands."""


class CommandWithoutRepeats(PlainHelp, TyperCommand):
    """A command that refuses a second value, where it would silently replace the first."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [p for p in self.params if p.param_type_name == "option" and not p.multiple]
        # A copy of the command, in which every option gathers all of its values.
        gathering = copy.copy(self)
        gathering.params = [copy.copy(parameter) for parameter in self.params]
        for parameter in gathering.params:
            parameter.multiple |= parameter.param_type_name == "option"
        values, _, order = gathering.make_parser(ctx).parse_args(list(args))
        ctx.meta[ORDER] = [parameter.name for parameter in order]
        for option in single:
            given = list(dict.fromkeys(values.get(option.name) or ()))
            if len(given) > 1 and option.secondary_opts:
                names = f"{option.opts[0]} and {option.secondary_opts[0]}"
                raise InputError(f"{names} were both given. Keep one.")
            if len(given) > 1:
                raise InputError(
                    f"{option.opts[0]} was given twice, as {given[0]!r} and {given[1]!r}, and it "
                    "takes one value. Keep one."
                )
        return super().parse_args(ctx, args)
