"""What programs can be written against, one name a line. Run it to list a release's."""

import dataclasses
import inspect
import tempfile
from pathlib import Path

import click
from prometheus_client.parser import text_string_to_metric_families

from seedstream import api
from seedstream.api.cli import seedstream
from seedstream.core.methods.registry import NAMES, lookup
from seedstream.streams.files import Inputs
from tests.support.coordinator import Local, served


def python_names():
    for name in api.__all__:
        kind = getattr(api, name)
        yield f"class {name}"
        yield from (
            f"base {name} {b.__name__}" for b in kind.__mro__[1:] if b.__name__ in api.__all__
        )
        yield from (f"field {name}.{field}" for field in getattr(kind, "__struct_fields__", ()))
        for call, function in inspect.getmembers(kind, callable):
            ours = getattr(function, "__module__", None) or ""
            built = call == "__init__" and name != "Network"
            if ours.startswith("seedstream") and (built or not call.startswith("_")):
                yield from _arguments(f"{name}.{call}", function)
    yield from (f"keyword {field.name}" for field in dataclasses.fields(Inputs))


def _arguments(call, function):
    yield f"call {call}"
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.VAR_KEYWORD:
            yield f"argument {call} **"
        elif argument.name != "self":
            yield f"argument {call} {argument.name}"
            if argument.kind is argument.POSITIONAL_OR_KEYWORD:
                yield f"position {call} {argument.name} {place}"
            if argument.default is not argument.empty:
                yield f"default {call} {argument.name} {argument.default!r}"


def command_names():
    context = click.Context(seedstream)
    for name in seedstream.list_commands(context):
        for parameter in seedstream.get_command(context, name).params:
            yield from (
                f"flag {name} {spelt}" for spelt in parameter.opts + parameter.secondary_opts
            )


def method_names():
    for name in NAMES:
        yield f"method {name}"
        yield from (f"option {name} {option}" for option in lookup(name).options.__struct_fields__)


def service_names(http):
    described = http.get("/openapi.json").json()
    for path, operations in described["paths"].items():
        yield from (f"route {verb.upper()} {path}" for verb in operations)
    for name, schema in described["components"]["schemas"].items():
        yield from (f"body {name}.{field}" for field in schema.get("properties", ()))
    for family in text_string_to_metric_families(http.get("/metrics").text):
        yield f"metric {family.name} {family.type}"
        labels = {label for sample in family.samples for label in sample.labels} - {"le"}
        yield from (f"label {family.name} {label}" for label in labels)


def surface(coordinator):
    with served(coordinator) as http:
        return {*python_names(), *command_names(), *method_names(), *service_names(http)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Local(Path(folder)) as local:
        print(*sorted(surface(local)), sep="\n")
