"""A PostgreSQL cluster of its own, and Kafka Connect with Debezium reading it, all on loopback."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.broker import JAVA, KAFKA_VERSION, fetch_jars, free_ports
from tests.support.service import until

DEBEZIUM_VERSION = "3.7.1.Final"


class Postgres:
    """Use it in a `with` block. As root it runs as `nobody`, because PostgreSQL refuses root."""

    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
        if found[-1] is None:
            pytest.skip("needs PostgreSQL's server programs")
        self._bin = Path(found[-1]).parent
        (self.port,) = free_ports(1)

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="seedstream-postgres-"))
            account = {"cwd": folder, "user": "nobody" if os.geteuid() == 0 else None}
            if account["user"]:
                shutil.chown(folder, "nobody")
            initdb = [self._bin / "initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-N"]
            subprocess.run([*initdb, "--locale=C", "-E", "UTF8"], check=True, **account)
            options = [
                "listen_addresses=127.0.0.1",
                f"port={self.port}",
                "unix_socket_directories=",
                "wal_level=logical",
                "fsync=off",
            ]
            command = [self._bin / "postgres", "-D", "data", *(f"--{each}" for each in options)]
            server = stack.enter_context(subprocess.Popen(command, **account))
            stack.callback(server.send_signal, signal.SIGQUIT)
            until(lambda: self._psql("SELECT 1").returncode == 0, what="PostgreSQL to start")
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_):
        self._close()

    def run(self, sql):
        """The rows of the statements, as tuples of text."""
        done = self._psql(sql)
        assert done.returncode == 0, done.stderr
        return [tuple(line.split("|")) for line in done.stdout.splitlines()]

    def _psql(self, sql):
        where = ["-h", "127.0.0.1", "-p", str(self.port), "-U", "postgres"]
        command = [self._bin / "psql", *where, "-XAtq", "-v", "ON_ERROR_STOP=1"]
        return subprocess.run(command, input=sql, capture_output=True, text=True, timeout=120)


@contextlib.contextmanager
def capturing(postgres, broker, folder, prefix, **options):
    """Run Debezium with its defaults, and `options`. A table's topic is PREFIX.public.TABLE."""
    jars = fetch_jars(
        f"debezium-{DEBEZIUM_VERSION}",
        f"org.apache.kafka:connect-runtime:{KAFKA_VERSION}",
        f"org.apache.kafka:connect-json:{KAFKA_VERSION}",
        f"io.debezium:debezium-connector-postgres:{DEBEZIUM_VERSION}",
    )
    converter = "org.apache.kafka.connect.json.JsonConverter"
    worker = {
        "bootstrap.servers": broker.address,
        "listeners": f"http://127.0.0.1:{free_ports(1)[0]}",
        "rest.advertised.host.name": "127.0.0.1",
        "key.converter": converter,
        "value.converter": converter,
        "offset.storage.file.filename": "offsets",
        "plugin.discovery": "service_load",
    }
    connector = {
        "name": prefix,
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "database.hostname": "127.0.0.1",
        "database.port": postgres.port,
        "database.user": "postgres",
        "database.dbname": "postgres",
        "topic.prefix": prefix,
        "poll.interval.ms": 50,
    }
    folder.mkdir(parents=True)
    for name, settings in ("worker", worker), ("connector", connector | options):
        lines = "".join(f"{key}={value}\n" for key, value in settings.items())
        (folder / f"{name}.properties").write_text(lines)
    main = "org.apache.kafka.connect.cli.ConnectStandalone"
    command = [*JAVA, "-cp", f"{jars}/*", main, "worker.properties", "connector.properties"]
    with subprocess.Popen(command, cwd=folder) as connect:
        try:
            yield
        finally:
            connect.kill()
