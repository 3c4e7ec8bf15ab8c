"""Avro, with writers' schemas from a Confluent schema registry."""

import io
import json
import time
from typing import Any
from urllib.parse import quote

import httpx

from ....core.base.errors import InputError, UnavailableError
from ..settings import KafkaSettings, trust

_TIMEOUT_SECONDS = 10
_NO_SUCH_SCHEMA = 40403
# An id that the registry lacks is asked for again after this: it may have been a lagging replica.
_LACKING_SECONDS = 5
_MOST_SCHEMAS = 1_000


class Registry:
    """Keeps the schemas that it has fetched. For one thread.

    Only the registry's own word that it has no such schema refuses a record. Every other failure
    is an UnavailableError, so that the record waits.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        import fastavro

        assert settings.schema_registry is not None
        self._avro = fastavro
        self._url = settings.schema_registry
        username, password = settings.schema_registry_username, settings.schema_registry_password
        self._http = httpx.Client(
            base_url=self._url,
            auth=None if username is None else (username, password or ""),
            verify=trust(settings.schema_registry_cafile, "schema_registry_cafile"),
            timeout=_TIMEOUT_SECONDS,
            trust_env=False,
        )
        self._schemas: dict[int, Any] = {}
        self._refusals: dict[int, tuple[str, float]] = {}

    def close(self) -> None:
        """Disconnect."""
        self._http.close()

    def decode(self, number: int, data: bytes) -> Any:
        """The value that was written with the schema of that id."""
        schema = self._schemas.get(number) or self._schema(number)
        stream = io.BytesIO(data)
        try:
            value = self._avro.schemaless_reader(stream, schema, None)
        except Exception as error:  # The library raises whatever the bytes lead it into.
            raise InputError(f"is not Avro of schema {number}: {error!r:.200}") from None
        if stream.tell() != len(data):
            raise InputError(f"is not Avro of schema {number}: bytes are left over")
        return value

    def _schema(self, number: int) -> Any:
        refusal, until = self._refusals.get(number, ("", 0))
        if time.monotonic() < until:
            raise InputError(refusal)
        if len(self._schemas) + len(self._refusals) >= _MOST_SCHEMAS:
            self._schemas, self._refusals = {}, {}
        try:
            schema = self._parse(self._get(f"schemas/ids/{number}", number), number, {}, set())
        except InputError as error:
            self._refusals[number] = error.reason, time.monotonic() + _LACKING_SECONDS
            raise
        self._schemas[number] = schema
        return schema

    def _parse(self, entry: Any, number: int, named: dict[str, Any], seen: set[str]) -> Any:
        if (kind := entry.get("schemaType", "AVRO")) != "AVRO":
            raise InputError(f"schema {number} is of the type {kind!r:.40}, not Avro")
        for other in entry.get("references") or ():
            path = f"subjects/{quote(other['subject'], safe='')}/versions/{int(other['version'])}"
            if path not in seen:
                seen.add(path)
                self._parse(self._get(f"{path}?deleted=true", number), number, named, seen)
        try:
            return self._avro.parse_schema(json.loads(entry["schema"]), named)
        except Exception as error:
            raise InputError(f"schema {number} cannot be read: {error!r:.200}") from None

    def _get(self, path: str, number: int) -> dict[str, Any]:
        waiting = f"waiting for schema {number}: the schema registry at {self._url}"
        try:
            response = self._http.get(path)
        except httpx.HTTPError as error:
            raise UnavailableError(f"{waiting} cannot be reached: {error!r:.200}") from None
        try:
            body = response.json()
        except ValueError:
            body = None
        if isinstance(body, dict):
            if response.is_success and isinstance(body.get("schema"), str):
                return body
            if response.status_code == 404 and body.get("error_code") == _NO_SUCH_SCHEMA:
                raise InputError(f"the schema registry has no schema {number}")
        if response.status_code in (401, 403):
            raise UnavailableError(f"{waiting} refuses the login ({response.status_code})")
        raise UnavailableError(f"{waiting} answers {response.status_code} without a schema")
