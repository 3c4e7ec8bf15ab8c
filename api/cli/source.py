"""Where a command finds its network: in files, on a service, or in a data folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...core.base.progress import Progress
from .flags.files import FILE_FLAGS, given_inputs, list_reading
from .flags.groups import FILE, FOLDER, Group, Values, flag, pick, refuse, section, spelt
from .flags.settings import SETTING_FLAGS, given_settings
from .flags.values import secret
from .terminal import progress

if TYPE_CHECKING:
    from ...core.engine.engine import Engine
    from ...core.model.dataset import Dataset
    from ...core.model.settings import Settings
    from ...streams.files import Inputs
    from ..client import Client
    from ..verbs import Verbs

SERVICE_FLAGS = section(
    "A running service",
    flag("--url", metavar="URL", help="Its address, such as http://127.0.0.1:8642."),
    flag("--token-file", type=FILE, help="Holds its token. Or set SEEDSTREAM_TOKEN."),
)
(_DATA_DIR,) = section(
    "A stored network",
    flag("--data-dir", type=FOLDER, help="A service's folder, or a backup. It is only read."),
)
STORED_FLAGS = (*SERVICE_FLAGS, _DATA_DIR)


@dataclass(frozen=True)
class Source:
    """Exactly one of `inputs`, `client` and `data_dir` is set."""

    inputs: Inputs | None = None
    settings: Values = field(default_factory=dict)
    client: Client | None = None
    data_dir: Path | None = None

    def engine(self, progress: Progress) -> Engine:
        """The network in this process: a copy, if it is a service's or a folder's."""
        from ...core.engine.engine import Engine

        if self.inputs is not None:
            dataset, settings = self.dataset(progress)
            return Engine.create(settings, dataset, progress=progress)
        from ...streams.store import decode_state
        from ..folders import read_folder

        if self.client is not None:
            progress("fetching the network", 0, 0)
            return Engine.restore(decode_state(self.client._state()), progress=progress)
        assert self.data_dir is not None
        return read_folder(self.data_dir, progress)

    def dataset(self, progress: Progress) -> tuple[Dataset, Settings]:
        """The network as plain arrays, and its settings."""
        if self.inputs is None:
            engine = self.engine(progress)
            return engine.dataset(), engine.settings
        from ...core.model.settings import Settings
        from ..loading import load_files

        settings = Settings(**self.settings)
        return load_files(self.inputs, settings, progress), settings

    @contextmanager
    def opened(self) -> Iterator[Verbs]:
        """Something to ask, with progress shown until the block ends."""
        with progress(kernels=self.client is None) as report:
            if self.client is not None:
                report("waiting for the service", 0, 0)
                with self.client:
                    yield self.client
            else:
                from ..network import Network

                yield Network(self.engine(report))


def given_client(values: Values) -> Client | None:
    """A client of the service that the flags name, if they name one."""
    if "url" not in values:
        refuse(pick(values, SERVICE_FLAGS), "without --url")
        return None
    from ..client import Client

    return Client(values["url"], token=secret(values, "token_file", "SEEDSTREAM_TOKEN"))


def stored_source(values: Values) -> Source:
    """The service or the data folder that the flags name."""
    if ("url" in values) == ("data_dir" in values):
        raise click.UsageError("give either --url or --data-dir")
    return Source(client=given_client(values), data_dir=values.get("data_dir"))


def _source(values: Values) -> Source:
    for name in ("url", "data_dir"):
        if name in values:
            why = f"with {spelt(name)}: that network has its own data and settings"
            idle = [each for each in FILE_FLAGS + SETTING_FLAGS if each.name not in list_reading()]
            refuse(pick(values, idle), why)
            return stored_source(values)
    refuse(pick(values, SERVICE_FLAGS), "without --url")
    inputs = given_inputs(pick(values, FILE_FLAGS))
    if inputs is None:
        raise click.UsageError("name a network: --edges FILE, --url URL or --data-dir FOLDER")
    return Source(inputs, given_settings(values))


SERVICE = Group("client", SERVICE_FLAGS, given_client)
SOURCE = Group("source", (*FILE_FLAGS, *SETTING_FLAGS, *STORED_FLAGS), _source)
