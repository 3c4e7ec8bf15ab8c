"""The shape of the source tree."""

import ast
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "core": {"core"},
    "streams": {"core", "streams"},
    "actors": {"core", "streams", "actors"},
    "api": {"core", "streams", "actors", "api"},
}
# Each of these is known to the listed parts alone.
LIBRARIES = {"ray": {"actors"}, "kafka": {"streams"}, "sqlite3": {"streams"}, "starlette": {"api"}}


def package_of(file):
    return ".".join(["seedstream", *file.relative_to(ROOT).parts[:-1]])


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(file))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    for file in (ROOT / part).rglob("*.py"):
        for name in imports(file):
            top, _, rest = name.partition(".")
            if top == "seedstream":
                assert rest.partition(".")[0] in MAY_IMPORT[part], f"{file} imports {name}"
            assert part in LIBRARIES.get(top, {part}), f"{file} imports {name}"


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {package_of(file) for part in MAY_IMPORT for file in (ROOT / part).rglob("*.py")}
    assert found <= set(listed)
