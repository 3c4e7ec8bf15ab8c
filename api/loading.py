"""Loading a network, and saying what was understood."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.base.errors import InputError
from ..core.base.progress import Progress
from ..core.model.dataset import Dataset
from ..core.model.settings import Settings
from ..streams.files import File, Inputs, TieSink, load
from .notes import report_load
from .verbs import checked

Files = File | Sequence[File] | Mapping[str, File]
"""One file, several, or one for each layer or activity type."""

_INPUT_FIELDS = {field.name for field in dataclasses.fields(Inputs)}


def load_files(
    inputs: Inputs, settings: Settings, progress: Progress, spill: TieSink | None = None
) -> Dataset:
    """Load files, and report on standard error what they held."""
    loaded = load(inputs, settings, progress, spill)
    report_load(loaded.notes, loaded.warnings)
    return loaded.dataset


def split_options(options: Mapping[str, Any]) -> tuple[Inputs, Settings]:
    """Sort a caller's keywords into what to read and the settings of the model."""
    reading = {name: value for name, value in options.items() if name in _INPUT_FIELDS}
    for name in ("edges", "activities"):
        reading[name] = _named(reading.get(name), name)
    rest = {name: value for name, value in options.items() if name not in _INPUT_FIELDS}
    return Inputs(**reading), checked(rest, Settings)


def _named(files: Any, field: str) -> list[tuple[str | None, File]]:
    if files is None:
        return []
    if isinstance(files, Mapping):
        named = list(files.items())
    else:
        named = [(None, file) for file in (files if isinstance(files, list | tuple) else [files])]
    for _, file in named:
        if not isinstance(file, str | os.PathLike):
            raise InputError(
                f"must name files, not hold a {type(file).__name__}; "
                "see from_frames, from_networkx and from_scipy",
                field,
            )
    return named
