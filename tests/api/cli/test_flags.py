import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from seedstream import api
from seedstream.api.cli import seedstream
from seedstream.api.cli.flags.settings import SETTING_FLAGS, given_settings
from seedstream.api.server import ServeOptions
from seedstream.core.model.queries import CoverQuery, SeedsQuery, SpreadQuery
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs
from seedstream.streams.kafka import KafkaSettings

CONTEXT = click.Context(seedstream)
COMMANDS = {
    name: seedstream.get_command(CONTEXT, name) for name in seedstream.list_commands(CONTEXT)
}


def fields(kind):
    return set(
        getattr(kind, "__struct_fields__", None) or (f.name for f in dataclasses.fields(kind))
    )


def flags(*commands):
    return {p.name.removesuffix("_file") for name in commands for p in COMMANDS[name].params}


@pytest.mark.parametrize(
    ("command", "query"), [("seeds", SeedsQuery), ("cover", CoverQuery), ("spread", SpreadQuery)]
)
def test_every_field_of_a_query_is_a_flag(command, query):
    assert fields(query) | fields(Settings) <= flags(command)
    assert fields(Inputs) <= flags(command)


def test_every_option_of_the_service_is_a_flag():
    assert fields(ServeOptions) - {"kafka"} | fields(KafkaSettings) <= flags("serve")


def test_no_flag_takes_a_secret_itself():
    names = {p.name for command in COMMANDS.values() for p in command.params}
    assert not [name for name in names if name.endswith(("token", "password"))]


def test_the_help_gives_the_true_defaults():
    defaults = Settings(), ServeOptions(), CoverQuery(target=1), KafkaSettings("127.0.0.1:1")
    stated = {
        p.name: found[1]
        for p in (*COMMANDS["cover"].params, *COMMANDS["serve"].params)
        if (found := re.search(r"[dD]efault ([\d.]*\d|rr)", p.help))
    }
    assert len(stated) > 10
    for name, text in stated.items():
        (true,) = (getattr(kind, name) for kind in defaults if hasattr(kind, name))
        assert type(true)(text) == true, name


def test_the_manual_names_every_flag():
    manual = (Path(__file__).parents[3] / "docs" / "cli.md").read_text()
    spelt = {p.opts[0] for command in COMMANDS.values() for p in command.params}
    assert not [flag for flag in spelt if flag[0] == "-" and not re.search(f"{flag}\\b", manual)]


def test_flags_override_variables_which_override_the_file(tmp_path, monkeypatch):
    config = tmp_path / "c.toml"
    config.write_text('model = "lt"\ndecay = 0.1\nrandom-seed = 1\n[activity_weight]\nclub = 0.2\n')
    monkeypatch.setenv("SEEDSTREAM_DECAY", "0.2")
    monkeypatch.setenv("SEEDSTREAM_RANDOM_SEED", "2")
    monkeypatch.setenv("SEEDSTREAM_PROBABILITY", "wc, mail=uniform:0.1")
    values = {each.name: None for each in SETTING_FLAGS} | {"config": config, "random_seed": 3}
    assert given_settings({k: v for k, v in values.items() if v is not None}) == {
        "model": "lt",
        "activity_weight": {"club": 0.2},
        "decay": 0.2,
        "probability": {"*": "wc", "mail": "uniform:0.1"},
        "random_seed": 3,
    }


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("run(['--help']); run(['serve', '--help'])", "numpy msgspec httpx rich"),
        ("from seedstream.api import Client; Client()", "numpy numba ray"),
        ("from seedstream.api import Network", "ray httpx matplotlib networkx kafka"),
    ],
)
def test_heavy_modules_wait_until_they_are_needed(code, unwanted):
    script = f"from seedstream.api.cli import run; {code}; import sys; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not set(done.stdout.splitlines()[-1].split()) & set(unwanted.split())


def test_every_public_name_exists():
    assert [getattr(api, name).__name__ for name in api.__all__] == api.__all__
    assert not hasattr(api, "Engine")
