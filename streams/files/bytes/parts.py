"""The files that a folder or a pattern stands for."""

import glob
import os
import re
from pathlib import Path

from ....core.base.errors import InputError
from ..base.inputs import File
from ..base.reading import listed, printable

_SERIAL = re.compile(r"[0-9a-f]{8}[-0-9a-f]{12,}|\d+|(?<=^x)[a-z]{2}$|(?<=[-_.])a[a-z]$")
_NOT_DATA = re.compile(r"(?i)[._](?!\.?$)|readme|licen[cs]e")


def find_parts(file: File) -> list[File]:
    """In natural order, and without the markers and checksums that Spark and Hadoop add."""
    path, name = Path(file).expanduser(), printable(os.fspath(file))
    try:
        if file != "-" and path.is_dir():
            return _in_folder(path, name)
        if file == "-" or path.exists() or not glob.has_magic(str(path)):
            return [file]
        if any(parent.is_file() for parent in path.parents):
            return [file]
        matches = map(Path, glob.glob(str(path), recursive=True))
        found = [each for each in matches if each.is_file() and not _NOT_DATA.match(each.name)]
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {printable(error.strerror or error)}") from None
    if not found:
        raise InputError(f"{name}: no such file, and no file matches it as a pattern")
    return [*sorted(found, key=_natural)]


def _in_folder(path: Path, name: str) -> list[File]:
    if (path / "network.json").exists():
        raise InputError(f"{name}: is an export; load it with --folder, or name a file in it")
    found = sorted(_data_files(path), key=_natural)
    if not found:
        raise InputError(f"{name}: is a folder with no part files; --folder loads an export")
    if len({_SERIAL.sub("0", each.name) for each in found}) > 1:
        raise InputError(
            f"{name}: holds {listed(each.name for each in found)}, which are not named like the "
            "parts of one table; name a file in it, or give a pattern with *"
        )
    return [*found]


def _data_files(folder: Path) -> list[Path]:
    """Partitioned tables keep their parts in folders such as day=2024-01-31."""
    entries = [each for each in folder.iterdir() if not _NOT_DATA.match(each.name)]
    partitions = [each for each in entries if "=" in each.name and not each.is_symlink()]
    nested = [file for each in partitions if each.is_dir() for file in _data_files(each)]
    return [each for each in entries if each.is_file()] + nested


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]
