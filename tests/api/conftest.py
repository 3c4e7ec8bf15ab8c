import json
import os
from typing import NamedTuple

import pytest

from seedstream.api.cli import run


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The one line with which bad input was turned away."""
        errors = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert (self.code, self.out, errors) == (2, "", self.err.splitlines()[-1:])
        return errors[0].removeprefix("error: ")


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in `tmp_path`. Its first argument is split at spaces, and the rest are not."""
    monkeypatch.chdir(tmp_path)
    for name in os.environ:
        if name.startswith("SEEDSTREAM_") and not name.startswith("SEEDSTREAM_TEST_"):
            monkeypatch.delenv(name)

    def command(line, *more):
        capsys.readouterr()
        return Ran(run([*line.split(), *map(str, more)]), *capsys.readouterr())

    return command


@pytest.fixture
def hubs(tmp_path):
    """Flags for certain influence: a and b share five leaves and b has a sixth; c has three.

    The leaves of c lie round 10 N, 20 E, and c itself far from them.
    """
    edges = [f"{hub} leaf{n}" for hub in "ab" for n in range(5)] + ["b leaf5"]
    edges += [f"c own{n}" for n in range(3)]
    (tmp_path / "hubs.txt").write_text("\n".join(edges))
    places = ["user,lat,lon", "c,-33.5,151.25", *(f"own{n},10.{n},20" for n in range(3))]
    (tmp_path / "places.csv").write_text("\n".join(places))
    return "--edges hubs.txt --locations places.csv --probability uniform:1 --samples-per-user 64"
