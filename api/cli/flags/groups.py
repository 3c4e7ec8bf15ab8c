"""Commands built from groups of flags, so that each flag is defined once.

Modules that define flags import nothing heavy at the top: `--help` loads them all.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from ....core.base.errors import InputError

Values = dict[str, Any]
"""The flags that the user gave, by name."""

FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Flag(click.Option):
    """An option that stands under a heading of the help."""

    section = "Options"


def flag(*names: str, help: str, **attributes: Any) -> Flag:
    """Takes the arguments of `click.option`."""
    return Flag(names, help=help, **attributes)


def section(title: str, *flags: Flag) -> tuple[Flag, ...]:
    """Put flags under one heading."""
    for each in flags:
        each.section = title
    return flags


@dataclass(frozen=True)
class Group:
    """Flags that reach a command as one argument: `keyword=build(the flags given)`."""

    keyword: str
    flags: Sequence[Flag]
    build: Callable[[Values], Any]


class Command(click.Command):
    """A command whose help is in sections, and whose errors name flags rather than fields."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            named = [each for each in self.params if each.name == error.field]
            if error.index is not None or not named or not isinstance(named[0], Flag):
                raise
            raise InputError(error.reason, named[0].opts[0]) from error

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", Flag.section), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=28)


def command(*parts: click.Parameter | Group) -> Callable[[Callable[..., None]], Command]:
    """Make a command of a function that takes a keyword for each single flag and each group."""
    groups = [part for part in parts if isinstance(part, Group)]
    parameters = [
        each for part in parts for each in (part.flags if isinstance(part, Group) else [part])
    ]

    def decorate(function: Callable[..., None]) -> Command:
        def run(**values: Any) -> None:
            built = {group.keyword: group.build(pick(values, group.flags)) for group in groups}
            single = {part.name: values[part.name] for part in parts if not isinstance(part, Group)}
            function(**single, **built)

        return Command(function.__name__, callback=run, params=parameters, help=function.__doc__)

    return decorate


def pick(values: Values, flags: Iterable[Flag]) -> Values:
    """The values of those `flags` that were given."""
    return {each.name: values[each.name] for each in flags if _given(values.get(each.name))}


def _given(value: Any) -> bool:
    return value is not None and value is not False and value != ()


def spelt(name: str) -> str:
    """How the running command spells the flag whose value has this name."""
    parameters = click.get_current_context().command.params
    return next(each.opts[0] for each in parameters if each.name == name)


def refuse(values: Values, why: str) -> None:
    """Refuse the flags among `values` that were given, since they would have no effect."""
    for name, value in values.items():
        if _given(value):
            raise click.UsageError(f"{spelt(name)} has no effect {why}")
