"""The settings of a network: from flags, else SEEDSTREAM_* variables, else --config."""

import os
from collections.abc import Sequence
from typing import Any

import click

from ....core.base.errors import InputError
from .groups import FILE, Values, flag, pick, section
from .values import items, pairs, read_text

PROBABILITY = flag(
    "--probability",
    metavar="[LAYER=]RULE",
    multiple=True,
    help="wc (default), weighted, uniform:P, trials:P, trivalency, given or learned. Repeatable.",
)
_SETTINGS = (
    flag("--model", metavar="ic|lt", help="Independent cascade (default) or linear threshold."),
    PROBABILITY,
    flag(
        "--activity-weight",
        metavar="[TYPE=]SHARE",
        multiple=True,
        help="The share of influence that comes through activities (default 0.5). Repeatable.",
    ),
    flag("--decay", type=float, help="Scales every probability (default 1)."),
    flag("--samples-per-user", type=float, help="RR sets per user (default: chosen for accuracy)."),
    flag("--sample-memory-mb", type=int, help="The most that RR sets may take (default 2048)."),
    flag("--random-seed", type=int, help="The same seed gives the same answers (default 0)."),
    flag("--walks-per-user", type=int, help="Stored walks per user, for imrw (default 16)."),
    flag("--walk-length", type=int, help="Steps of a stored walk (default 5)."),
    flag(
        "--threshold",
        type=float,
        help="For tree methods: the least probable path (default 0.01). Not lt's thresholds, which "
        "are random.",
    ),
    flag(
        "--window", metavar="TIME", help="Ties lapse this long after their latest time: 12h, 30d."
    ),
)
SETTING_FLAGS = section(
    "Settings (also SEEDSTREAM_<NAME>)",
    *_SETTINGS,
    flag("--config", type=FILE, help="A TOML file of settings. Flags and variables override it."),
)


def given_settings(values: Values) -> Values:
    """The settings that the user gave in any way, each checked."""
    given: Values = {}
    if "config" in values:
        import tomllib

        path = values["config"]
        try:
            table = tomllib.loads(read_text(path, "config"))
            given |= _checked({name.replace("-", "_"): value for name, value in table.items()})
        except (tomllib.TOMLDecodeError, InputError) as error:
            if getattr(error, "field", None) == "config":
                raise
            raise InputError(f"{path}: {error}", "config") from None
    for each in _SETTINGS:
        variable = f"SEEDSTREAM_{each.name.upper()}"
        if each.name not in values and (text := os.environ.get(variable)):
            try:
                value = items([text]) if each.multiple else each.type(text)
                given |= _checked(_gathered({each.name: value}))
            except (click.BadParameter, InputError) as error:
                reason = error.reason if isinstance(error, InputError) else error.message
                raise InputError(reason, variable) from None
    return given | _checked(_gathered(pick(values, _SETTINGS)))


def _checked(given: Values) -> Values:
    from ....core.base.parsing import parse
    from ....core.model.settings import Settings

    settings = parse(given, Settings)
    return {name: getattr(settings, name) for name in given}


def _gathered(values: Values) -> Values:
    """Turn the repeatable flags into the single value or the table that the setting holds."""
    return {
        name: _one_or_table(value, name) if isinstance(value, tuple | list) else value
        for name, value in values.items()
    }


def _one_or_table(texts: Sequence[str], name: str) -> Any:
    from ....core.model.settings import OTHER_LAYERS

    bare = [text for text in texts if "=" not in text]
    if len(bare) > 1 or (bare and len(texts) > 1 and name == "activity_weight"):
        raise InputError("give one value for all, or NAME=VALUE for each", name)
    table = pairs([text if "=" in text else f"{OTHER_LAYERS}={text}" for text in texts], name)
    return table[OTHER_LAYERS] if len(bare) == len(texts) else table
