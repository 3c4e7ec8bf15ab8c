"""The OpenAPI description, made from the routes and from the structs that check their bodies."""

import inspect
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from ...bodies import ErrorBody
from ..network import JSON
from ..routes import ENDPOINTS, Endpoint
from .bounds import BATCH, add_bounds

_REFUSALS = {
    "400": "Bad input. Nothing was changed.",
    "401": "The token is missing or wrong.",
    "403": "The token only reads, or the request came from a foreign web page.",
    "404": "There is no such watch.",
    "409": "This service is a follower. Ask its leader.",
    "413": "The body is too large.",
    "429": "Too many requests are under way. Try again after Retry-After seconds.",
    "503": "The service is starting, recovering or short of `min_version`. Try again later.",
    "504": "The query ran past its deadline.",
    "507": "The data folder refused the write. Nothing was changed.",
}


@cache
def description() -> dict[str, Any]:
    """The OpenAPI 3.1 document."""
    kinds = [ErrorBody, *(kind for end in ENDPOINTS for kind in (end.body, end.reply) if kind)]
    template = "#/components/schemas/{name}"
    found, components = msgspec.json.schema_components(kinds, ref_template=template)
    add_bounds(components)
    schemas = dict(zip(kinds, found, strict=True))
    paths: dict[str, dict[str, Any]] = {}
    for endpoint in ENDPOINTS:
        operation = _operation(endpoint, schemas)
        paths.setdefault(endpoint.path, {})[endpoint.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "seedstream",
            "version": version("seedstream"),
            "description": "Live influence maximisation on a changing social network.",
        },
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(endpoint: Endpoint, schemas: dict[Any, Any]) -> dict[str, Any]:
    handler = endpoint.handler
    summary, _, rest = (inspect.getdoc(handler) or "").partition("\n\n")
    needs = f"Needs the {endpoint.right} token, where tokens are set."
    operation: dict[str, Any] = {
        "operationId": f"{handler.__module__.rpartition('.')[2]}_{handler.__name__}",
        "summary": summary,
        "description": rest if endpoint.right == "none" else f"{rest} {needs}".strip(),
        "security": [] if endpoint.right == "none" else [{"token": []}, {}],
        "parameters": _parameters(endpoint),
    }
    if endpoint.body:
        forms = [JSON, "application/msgpack"] if endpoint.path == "/v1/events" else [JSON]
        schema = schemas[endpoint.body] | (BATCH if endpoint.path == "/v1/events" else {})
        content = {form: {"schema": schema} for form in forms}
        operation["requestBody"] = {"required": True, "content": content}
    responses: dict[str, Any] = {"204": {"description": "Done."}}
    if endpoint.media_type:
        content = {endpoint.media_type: {"schema": schemas.get(endpoint.reply, {})}}
        responses = {"200": {"description": "Done.", "content": content}}
    for code in _refusals(endpoint):
        content = {JSON: {"schema": schemas[ErrorBody]}}
        responses[code] = {"description": _REFUSALS[code], "content": content}
    return operation | {"responses": responses}


def _parameters(endpoint: Endpoint) -> list[dict[str, Any]]:
    parameters = []
    if "{name}" in endpoint.path:
        text = {"type": "string", "minLength": 1, "maxLength": 128}
        parameters.append({"name": "name", "in": "path", "required": True, "schema": text})
    if endpoint.quota == "streams":
        parameters.append(
            {"name": "Last-Event-ID", "in": "header", "schema": {"type": "integer", "minimum": 0}}
        )
    return parameters


def _refusals(endpoint: Endpoint) -> list[str]:
    guarded = endpoint.right != "none"
    applies = {
        "400": endpoint.body or endpoint.quota == "streams",
        "404": "{name}" in endpoint.path and endpoint.method != "PUT",
        "409": endpoint.leader_only,
        "413": endpoint.body,
        "503": endpoint.path not in ("/healthz", "/metrics"),
        "504": endpoint.body and endpoint.path != "/v1/events",
        "507": endpoint.right == "write",
    }
    return [code for code in _REFUSALS if applies.get(code, guarded)]
