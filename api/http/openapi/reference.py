"""The OpenAPI description as a page that needs no script and nothing from elsewhere."""

import json
import re
from collections.abc import Iterator
from html import escape
from typing import Any

STYLE = """
:root { color-scheme: light dark; --faint: #8883; --accent: light-dark(#0b6b57, #5fd4b5) }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 2rem auto; padding: 0 1rem }
a, b { color: var(--accent) }
code, h3, td:first-child { font-family: ui-monospace, monospace }
h2 { margin-top: 2.5rem }
h3 { margin: 0; font-size: 1rem }
section { border-top: 1px solid var(--faint); padding: 1rem 0 }
section:target { background: var(--faint) }
p { margin: .4rem 0 }
td { padding: .1rem 1.5rem .1rem 0; vertical-align: top }
"""


def page(document: dict[str, Any]) -> str:
    """Every operation and every schema, linked to one another."""
    info = document["info"]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<title>seedstream HTTP API</title><link rel="stylesheet" href="docs.css">',
        '<link rel="icon" href="data:,">',
        f"<h1>seedstream {escape(info['version'])}</h1><p>{_prose(info['description'])}",
        'For tools there is <a href="openapi.json">openapi.json</a>.</p><h2>Routes</h2>',
    ]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            parts += _operation(method.upper(), path, operation)
    parts.append("<h2>Schemas</h2>")
    for name, schema in sorted(document["components"]["schemas"].items()):
        parts += _schema(name, schema)
    return "\n".join(parts)


def _operation(method: str, path: str, operation: dict[str, Any]) -> Iterator[str]:
    yield f"<section><h3><b>{method}</b> {escape(path)}</h3>"
    yield f"<p>{_prose(operation['summary'])} {_prose(operation['description'])}</p><table>"
    if "requestBody" in operation:
        yield _row("body", _content(operation["requestBody"]))
    for code, response in operation["responses"].items():
        succeeded = code == "200"
        yield _row(code, _content(response) if succeeded else _prose(response["description"]))
    yield "</table></section>"


def _schema(name: str, schema: dict[str, Any]) -> Iterator[str]:
    yield f'<section id="{escape(name)}"><h3>{escape(name)}</h3>'
    yield f"<p>{_prose(schema.get('description', ''))}</p><table>"
    for field, kind in schema["properties"].items():
        note = "required" if field in schema["required"] else "optional"
        if kind.get("default") is not None:
            note = f"default <code>{escape(json.dumps(kind['default']))}</code>"
        yield _row(escape(field), _type(kind), note)
    yield "</table></section>"


def _content(message: dict[str, Any]) -> str:
    forms = ", ".join(message["content"])
    schema = next(iter(message["content"].values()))["schema"]
    return f"{_type(schema)} ({escape(forms)})" if schema else escape(forms)


def _type(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema:
        return " or ".join(f"<code>{escape(json.dumps(value))}</code>" for value in schema["enum"])
    if "prefixItems" in schema:
        return f"[{', '.join(map(_type, schema['prefixItems']))}]"
    if schema.get("items"):
        return f"array of {_type(schema['items'])}"
    return escape(schema.get("type", "anything")) + _range(schema)


def _range(schema: dict[str, Any]) -> str:
    words = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to"}
    return "".join(f" {word} {schema[key]:,.10g}" for key, word in words.items() if key in schema)


def _row(*cells: str) -> str:
    return "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>"


def _prose(text: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", escape(text))
