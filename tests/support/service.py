"""`seedstream serve` as a subprocess on a free loopback port, for tests and benchmarks."""

import ipaddress
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

# The first start compiles every kernel.
START_SECONDS = 600
_MAIN = "from seedstream.api.cli import main; main()"


def command(*arguments):
    return [sys.executable, "-c", _MAIN, *map(str, arguments)]


def until(condition, seconds=120, what="the condition"):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def check_loopback(processes):
    """Assert that these processes listen, and that both ends of every socket are on loopback."""
    sockets = [each for process in processes for each in process.net_connections()]
    assert sum(each.status == psutil.CONN_LISTEN for each in sockets) >= 6
    for each in sockets:
        for address in filter(None, (each.laddr, each.raddr)):
            assert ipaddress.ip_address(address.ip.removeprefix("::ffff:")).is_loopback, each


@contextmanager
def frozen(process):
    """SIGSTOP a process for the block, or until something ends it."""
    process.suspend()
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


class Service:
    """A running service. `flags` are those of `serve`; use it in a `with` block.

    `url` is its address and `http` a client for it. It can be stopped and started again.
    """

    def __init__(self, *flags, env=None):
        self.flags = flags
        self.env = env or {}
        self.process = self.url = self.http = None
        self._log = tempfile.NamedTemporaryFile(prefix="seedstream-log-")  # noqa: SIM115

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self._log.close()

    def start(self, *flags):
        """Start it, with other flags if any are given, and wait until it is ready."""
        self.flags = flags or self.flags
        self._log.seek(0)
        self._log.truncate()
        with open(self._log.name, "ab") as log:
            self.process = subprocess.Popen(
                command("serve", "--port", 0, *self.flags),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | self.env,
                text=True,
            )
        said = select.select([self.process.stdout], [], [], START_SECONDS)[0]
        line = self.process.stdout.readline() if said else ""
        if "ready at" not in line:
            self.stop()
            raise AssertionError(f"the service did not start: {line}\n{self.log()}")
        self.url = line.split()[-1]
        token = (os.environ | self.env).get("SEEDSTREAM_WRITE_TOKEN")
        headers = {"authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=300, trust_env=False)
        return self

    def stop(self, how=signal.SIGTERM):
        """End it with a signal, and return its exit code."""
        if self.http is not None:
            self.http.close()
        self.process.send_signal(how)
        try:
            return self.process.wait(90)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def kill(self):
        """SIGKILL the serving process, and wait until all that it started has gone too."""
        children = self.processes()[1:]
        self.stop(signal.SIGKILL)
        until(lambda: not any(map(alive, children)), 30, "Ray's processes to end")

    def processes(self):
        """The serving process and all below it."""
        server = psutil.Process(self.process.pid)
        return [server, *server.children(recursive=True)]

    def actors(self, kind):
        """The process ids of the "coordinator", each "shard" or the "ingestor", as last logged."""
        seen = {r["number"]: r["actor_pid"] for r in self.records() if r.get("actor") == kind}
        return [seen[number] for number in sorted(seen)]

    def named(self, text):
        """Its processes that have this text in their program's or script's name."""
        found = []
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                found += [process] if text in " ".join(process.cmdline()[:3]) else []
        return found

    def actor(self, kind, number=0):
        """The process of one actor, once it runs."""

        def running():
            pids = self.actors(kind)[number : number + 1]
            return [pid for pid in pids if psutil.pid_exists(pid) and alive(psutil.Process(pid))]

        return psutil.Process(until(running, what=f"the {kind} to run")[0])

    def kill_actor(self, kind, number=0):
        """SIGKILL one actor, once it runs."""
        victim = self.actor(kind, number)
        victim.kill()
        until(lambda: not alive(victim))

    def request(self, method, path, body=None):
        """The JSON reply, asking again for as long as the service answers 503."""

        def attempt():
            response = self.http.request(method, path, json=body)
            return response if response.status_code != 503 else None

        response = until(attempt, what=f"{path} to be served")
        assert response.is_success, response.text
        return response.json() if response.content else None

    def get(self, path):
        return self.request("GET", path)

    def post(self, path, body):
        return self.request("POST", path, body)

    def metrics(self):
        """Each sample's value, by its name with labels as the text format spells them."""
        lines = self.http.get("/metrics").text.splitlines()
        samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
        return {name: float(value) for name, _, value in samples}

    def log(self):
        """Its standard error since the last start."""
        with open(self._log.name, errors="replace") as log:
            return log.read()

    def records(self):
        """The log's JSON lines."""
        lines = self.log().splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]
