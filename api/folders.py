"""Between an engine in this process and a service's data folder."""

import tempfile
from pathlib import Path

from ..actors.folder import reserved
from ..core.base.errors import InputError
from ..core.base.progress import Progress, silent
from ..core.engine.engine import Engine
from ..core.model.state import State
from ..streams.store import FILE_NAME, Store
from ..streams.store.schema import publish


def read_folder(folder: Path, progress: Progress = silent) -> Engine:
    """A copy of the folder's network at its last commit. A service may be running on it."""
    progress("reading the store", 0, 0)
    with Store(folder, read_only=True) as store, store.opened() as stored:
        engine = Engine.restore(stored.state, progress=progress)
        for batch in stored.batches():
            engine.apply(batch)
    return engine


def write_folder(state: State, folder: Path, overwrite: bool) -> None:
    """Make `folder` a data folder that holds `state`. No crash leaves it with a mix of two."""
    with reserved(folder):
        _check_replaceable(folder, overwrite)
        with tempfile.TemporaryDirectory(prefix="seedstream.saving-", dir=folder) as scratch:
            with Store(Path(scratch) / "draft") as store:
                store.checkpoint(state)
                store.backup(Path(scratch) / "checked")
            # These would be taken for the new store's own.
            for file in folder.iterdir():
                if file.is_file() and file.name != FILE_NAME:
                    file.unlink()
            publish(Path(scratch) / "checked" / FILE_NAME, folder / FILE_NAME)


def _check_replaceable(folder: Path, overwrite: bool) -> None:
    if not all(file.name.startswith("seedstream.") for file in folder.iterdir()):
        raise InputError(f"{folder} holds other files; name a new or empty folder", "folder")
    if not (folder / FILE_NAME).exists():
        return
    if not overwrite:
        raise InputError(f"{folder} already holds a network; overwrite=True replaces it", "folder")
    with Store(folder) as store:
        served = store.positions.offsets or store.records("watch")
    if served:
        raise InputError(
            f"{folder} holds a service's watches or Kafka offsets, which would be lost; "
            "name another folder",
            "folder",
        )
