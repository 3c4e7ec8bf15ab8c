"""The shape of the source tree."""

import ast
import tomllib
from graphlib import TopologicalSorter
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
# From the ground up. A folder uses only those on floors before its own.
FLOORS = {
    "core": "base, model, graph geometry, shards, indexes, selection, methods, engine, "
    "watches learning",
    "streams/files": "base, bytes, text, formats, tables, networks",
    "actors": "base, live, watches, following, cluster",
}
MOST_MODULES = 16
SOURCES = [file for part in MAY_IMPORT for file in sorted((ROOT / part).rglob("*.py"))]


def package_of(file):
    return ".".join(["seedstream", *file.relative_to(ROOT).parts[:-1]])


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(file))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def module_of(file):
    return package_of(file) if file.stem == "__init__" else f"{package_of(file)}.{file.stem}"


@pytest.fixture(scope="module")
def uses():
    """The files that each source file imports: at its top, in a function or for types alone."""
    files = {module_of(file): file for file in SOURCES}
    return {
        file: {files.get(name) or files.get(name.rpartition(".")[0]) for name in imports(file)}
        - {None}
        for file in SOURCES
    }


def test_no_files_import_each_other_in_a_circle(uses):
    assert len(list(TopologicalSorter(uses).static_order())) == len(SOURCES)


@pytest.mark.parametrize("top", FLOORS)
def test_each_floor_uses_only_those_below_it(uses, top):
    floors = FLOORS[top].split(", ")
    heights = {name: height for height, floor in enumerate(floors) for name in floor.split()}
    folders = {
        file: file.relative_to(ROOT / top).parts[0]
        for file in SOURCES
        if ROOT / top in file.parent.parents
    }
    for file, folder in folders.items():
        for used in uses[file] & folders.keys():
            below = heights[folders[used]] < heights[folder]
            assert below or folders[used] == folder, f"{file} imports {used}"


def test_core_has_no_loose_modules():
    assert [file.name for file in (ROOT / "core").glob("*.py")] == ["__init__.py"]


def test_no_folder_is_too_long_to_take_in():
    for folder in {file.parent for file in SOURCES}:
        assert len(list(folder.glob("[!_]*.py"))) <= MOST_MODULES, folder


def test_the_tests_mirror_the_source():
    for file in (ROOT / "tests").rglob("test_*.py"):
        assert (ROOT / file.parent.relative_to(ROOT / "tests")).is_dir(), file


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
    assert set(map(package_of, SOURCES)) == set(listed)
