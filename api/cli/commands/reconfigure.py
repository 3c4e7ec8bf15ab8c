"""The command that changes the settings of a data folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ....core.base.errors import InputError
from ...notes import say
from ..flags.groups import FOLDER, Group, Values, command, flag
from ..flags.settings import SETTING_FLAGS, given_settings
from ..terminal import progress

if TYPE_CHECKING:
    from ....core.model.settings import Settings

_CLOCK = "clock"


@command(
    flag("--data-dir", type=FOLDER, required=True, help="The folder of a service that is stopped."),
    flag(
        "--reset",
        metavar="SETTING",
        multiple=True,
        help="Give a setting its default again, such as window. `clock` sets the stream's clock "
        "back, if wrong times have taken it into the future. Repeatable.",
    ),
    Group("given", SETTING_FLAGS, given_settings),
)
def reconfigure(data_dir: Path, reset: tuple[str, ...], given: Values) -> None:
    """Change the settings of a data folder.

    The network keeps its version, its watches, its Kafka offsets and the settings that you do not
    name. If the command is killed, the folder has either the old settings or the new.

    \b
    seedstream reconfigure --data-dir state --probability learned
    seedstream reconfigure --data-dir state --decay 0.9 --reset window
    """
    from msgspec.structs import asdict

    from ....actors.folder import reserved
    from ....core.base.parsing import parse
    from ....core.model.settings import Settings
    from ....streams.store import FILE_NAME, Store, reconfiguring

    defaults = asdict(Settings())
    names = {name.replace("-", "_") for name in reset}
    for name in sorted(names - {*defaults, _CLOCK}):
        raise InputError(f"{name!r} is none of {', '.join(defaults)}, {_CLOCK}", "reset")
    for name in sorted(names & given.keys()):
        raise InputError(f"{name} is also given a value", "reset")
    if not given and not names:
        raise click.UsageError("name a setting to change, such as --probability learned")
    if not (data_dir / FILE_NAME).is_file():
        raise InputError(f"there is no store in {data_dir}", "data_dir")
    wanted = given | {name: defaults[name] for name in names - {_CLOCK}}
    seen: list[Settings] = []

    def change(old: Settings) -> Settings:
        seen[:] = old, parse(asdict(old) | wanted, Settings)
        return seen[1]

    with reserved(data_dir), Store(data_dir) as store, progress(kernels=True) as report:
        status = reconfiguring.reconfigure(store, change, _CLOCK in names, report)
    if status is None:
        say(f"{data_dir} has these settings already.")
        return
    old, new = map(asdict, seen)
    for name in old:
        if old[name] != new[name]:
            say(f"{name}: {_shown(old[name])} -> {_shown(new[name])}")
    if old["window"] is None and new["window"] is not None:
        say("The ties so far have no time, and stay until an event gives them one.")
    say(
        f"{data_dir} holds {status.users:,} users and {status.edges:,} edges at version "
        f"{status.version:,}. Its probabilities are {status.probabilities}."
    )


def _shown(value: object) -> str:
    return "none" if value is None else str(value)
