"""Give a command the flags that `mixsnr.options` declares, and refuse one that is given twice."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, cast, get_origin

import typer
from typer.core import TyperCommand

from mixsnr.errors import InputError
from mixsnr.options import Declaration, Heading, Options, declarations

Command = Callable[..., None]
ORDER = "mixsnr.order"
"""The key in `context.meta` of the options' names, in the order in which they were given."""


def with_flags(options: type[Options]) -> Callable[[Command], Command]:
    """Add the options as flags. The command's `**keywords` receive those that have a value."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        flags = [_flag(*declared) for declared in sorted(declarations(options), key=_place)]
        names = {flag.name for flag in flags}

        @functools.wraps(command)
        def with_given(**values: Any) -> None:
            command(**{k: v for k, v in values.items() if v is not None or k not in names})

        cast(Any, with_given).__signature__ = inspect.Signature([*own, *flags])
        with_given.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
        return with_given

    return decorate


def _place(declared: tuple[inspect.Parameter, Declaration]) -> int:
    return [None, *Heading].index(declared[1].heading)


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
        metavar=declared.metavar or " ",  # or a flag without a value would show <bool>
        help=text + f" The default is {declared.usually}." * bool(declared.usually),
        show_default=default is not None and default is not False,
        rich_help_panel=declared.heading,
    )
    return parameter.replace(default=default, annotation=Annotated[kind | None, option])


def output_option(text: str, *, metavar: str = "DIR") -> Any:
    return typer.Option(
        "--output", "-o", metavar=metavar, help=text, rich_help_panel=Heading.OUTPUT
    )


def detector_option(text: str) -> Any:
    return typer.Option(
        "--detector", "-d", metavar="DETECTOR", help=text, rich_help_panel=Heading.DETECTOR
    )


class CommandWithoutRepeats(TyperCommand):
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
