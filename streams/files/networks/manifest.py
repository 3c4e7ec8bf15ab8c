"""What an export's tables cannot say."""

from pathlib import Path

import msgspec

from ....core.base.errors import InputError
from ....core.model.events import SetFit
from ..base.reading import printable

FILE_NAME = "network.json"
FORMAT = 2
"""It adds attributes, a fit and times. A network without these is written as format 1."""


class Manifest(msgspec.Struct, kw_only=True):
    """It is written last, so a folder that has it is complete."""

    format: int
    files: list[str] = []
    layers: list[str] = []
    activity_types: list[str] = []
    self_loops: int = 0
    attributes: dict[str, str] = {}
    """The last columns of users.csv by name, each "number", "text" or "json"."""
    fit: SetFit | None = None
    clock: float | None = None


def read_manifest(folder: Path) -> Manifest:
    try:
        manifest = msgspec.json.decode((folder / FILE_NAME).read_bytes(), type=Manifest)
    except (OSError, msgspec.MsgspecError, UnicodeError, InputError):
        raise InputError(
            f"{printable(folder)} has no readable {FILE_NAME}, so it is not a complete export",
            "--folder",
        ) from None
    if not 1 <= manifest.format <= FORMAT:
        raise InputError(
            f"{printable(folder)} has format {manifest.format}, and this version reads up to "
            f"{FORMAT}; upgrade seedstream",
            "--folder",
        )
    return manifest
