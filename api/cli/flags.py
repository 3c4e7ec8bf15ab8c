"""Commands built from groups of flags, so that each flag is defined once.

Modules that define flags import nothing heavy at the top: `--help` loads them all.
"""

import codecs
import csv
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError

Values = dict[str, Any]
"""The flags that the user gave, by name."""

FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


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


def read_text(path: Path, field: str) -> str:
    """The text of a small file, or of standard input."""
    try:
        with click.open_file(path, "rb") as file:
            data: bytes = file.read()
        return data.decode("utf-16" if data[:2] in _UTF16_MARKS else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", field) from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text", field) from None


def secret(values: Values, name: str, variable: str) -> str | None:
    """Take the secret in the file that flag `name` gives out of `values`, else the environment's.

    Secrets are never flags themselves, which any user of the machine could read.
    """
    if name in values:
        return read_text(values.pop(name), name).strip("\r\n")
    return os.environ.get(variable)


def items(texts: Iterable[str]) -> list[str]:
    """The parts of comma-separated lists. A part that holds a comma is quoted as in CSV."""
    try:
        rows = csv.reader(texts, skipinitialspace=True, strict=True)
        return [part for row in rows for part in row if part]
    except csv.Error as error:
        raise InputError(f"a list must be quoted as a row of CSV is: {error}") from None


def pairs(texts: Iterable[str], name: str) -> dict[str, Any]:
    """Read repeated NAME=VALUE flags. A value that reads as a number or a boolean becomes one."""
    found: dict[str, Any] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise InputError(f"must be NAME=VALUE, not {text!r}", name)
        if key in found:
            raise InputError(f"{key!r} is given twice", name)
        found[key] = _typed(value)
    return found


def numbers(text: str, names: str, field: str) -> list[float]:
    """Read as many comma-separated numbers as `names` has parts."""
    try:
        found = [float(part) for part in text.split(",")]
    except ValueError:
        found = []
    if len(found) != names.count(",") + 1:
        raise InputError(f"must be the numbers {names}, not {text!r}", field)
    return found


def _typed(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text, text)
