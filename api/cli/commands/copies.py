"""The commands that copy a network: as files, or as a data folder."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...notes import say
from ..flags.groups import FOLDER, Group, command, flag
from ..flags.values import check_empty
from ..source import SOURCE, STORED_FLAGS, Source, stored_source
from ..terminal import progress

if TYPE_CHECKING:
    from ....core.graph.conversion import EdgePiece, MemberPiece
    from ....core.model.dataset import Dataset
    from ....core.model.settings import Settings
    from ....streams.store import Store

_SETTINGS_FILE = "settings.toml"
_DESTINATION = click.Argument(["destination"], type=FOLDER)


@command(
    _DESTINATION,
    flag(
        "--sample",
        type=float,
        metavar="FRACTION",
        help="Only this share of the users, by frontier sampling.",
    ),
    SOURCE,
)
def export(destination: Path, sample: float | None, source: Source) -> None:
    """Write a network as files that load again.

    DESTINATION is a new or empty folder. The files hold no watches and no Kafka offsets: to keep
    those, see `backup` and `reconfigure`.

    \b
    seedstream export copy --data-dir state
    seedstream serve --folder copy --model lt --data-dir new-state
    """
    check_empty(destination)
    if source.inputs is None and sample is None:
        _export_in_pieces(source, destination)
        return
    with progress(kernels=sample is not None) as report:
        dataset, settings = source.dataset(report)
        if sample is not None:
            from ....core.methods.frontier import frontier_sample

            report("sampling", 0, 0)
            dataset = frontier_sample(dataset, sample, settings.random_seed)
    write_export(dataset, settings, destination)


def write_export(dataset: Dataset, settings: Settings, destination: Path) -> None:
    """Write a network and its settings as files, and say how to load them."""
    from ....streams import files

    with progress(kernels=False) as report:
        report("writing files", 0, 0)
        files.export(dataset, destination)
    edges = sum(len(layer.sources) for layer in dataset.layers.values())
    joins = sum(len(kind.users) for kind in dataset.activities.values())
    _finish_export(len(dataset.users), edges, joins, settings, destination)


def _export_in_pieces(source: Source, destination: Path) -> None:
    from ....core.engine.replay import replayed
    from ....streams import files

    sizes: list[int] = []
    joins: list[int] = []

    def counted(piece: EdgePiece) -> EdgePiece:
        sizes.append(len(piece[1].sources))
        report("writing edges", sum(sizes), 0)
        return piece

    def seated(piece: MemberPiece) -> MemberPiece:
        joins.append(len(piece[1].users))
        report("writing memberships", sum(joins), 0)
        return piece

    with progress(kernels=True) as report:
        report("reading the store", 0, 0)
        with _store_of(source, destination) as store, store.opened() as stored:
            dataset, edges, members = replayed(stored.state, stored.batches(), report)
            files.export(dataset, destination, map(counted, edges), map(seated, members))
    settings = stored.state.header.settings
    _finish_export(len(dataset.users), sum(sizes), sum(joins), settings, destination)


def _finish_export(
    users: int, edges: int, joins: int, settings: Settings, destination: Path
) -> None:
    (destination / _SETTINGS_FILE).write_text(_toml(settings), "utf-8")
    more = f", with {joins:,} memberships" if joins else ""
    say(
        f"Wrote {users:,} users and {edges:,} edges{more}. Load them with "
        f"--folder {destination} --config {destination / _SETTINGS_FILE}"
    )


@command(_DESTINATION, Group("source", STORED_FLAGS, stored_source))
def backup(destination: Path, source: Source) -> None:
    """Copy a service's data, even while it runs.

    DESTINATION, a new or empty folder, gets the network with its settings, watches and Kafka
    offsets. To restore it, give it to `serve` as --data-dir.

    \b
    seedstream backup backups/monday --data-dir state
    """
    check_empty(destination)
    with progress(kernels=False) as report:
        report("copying the store", 0, 0)
        # Copying a download once more checks it, and leaves nothing if it is damaged.
        with _store_of(source, destination) as store:
            version = store.backup(destination)
    say(f"Backed up version {version:,} into {destination}")


@contextmanager
def _store_of(source: Source, destination: Path) -> Iterator[Store]:
    """A data folder's store, or a copy of a service's that lies beside the destination."""
    import tempfile

    from ....streams.store import FILE_NAME, Store

    if source.data_dir is not None:
        with Store(source.data_dir, read_only=True) as store:
            yield store
        return
    assert source.client is not None
    destination.parent.mkdir(parents=True, exist_ok=True)
    with source.client, tempfile.TemporaryDirectory(dir=destination.parent) as scratch:
        source.client._download_store(Path(scratch) / FILE_NAME)
        with Store(scratch, read_only=True) as store:
            yield store


def _toml(settings: Settings) -> str:
    def spelt(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{spelt(k)} = {spelt(v)}" for k, v in value.items()) + "}"
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    values = ((name, getattr(settings, name)) for name in settings.__struct_fields__)
    return "".join(f"{name} = {spelt(value)}\n" for name, value in values if value is not None)
