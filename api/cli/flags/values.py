"""Reading what flags hold: lists, pairs, numbers, small files and secrets."""

import codecs
import csv
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from ....core.base.errors import InputError
from .groups import Values

_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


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


def check_empty(folder: Path) -> None:
    """Refuse a folder to write into that holds anything."""
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty; name a new or empty folder")
