"""This tree and the release, each in a process of its own, timed by turns through `Network`."""

import pickle
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from .release import environment


class Took(NamedTuple):
    seconds: float
    cpu_seconds: float


class Rival:
    """A process that holds one network."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process

    def call(self, verb: str, *calls: dict[str, Any]) -> tuple[Any, Took]:
        """Call a method once with each set of arguments. Returns the last result, in builtins."""
        assert self._process.stdin and self._process.stdout
        pickle.dump((verb, calls), self._process.stdin)
        self._process.stdin.flush()
        result, took = pickle.load(self._process.stdout)
        return result, Took(*took)


@contextmanager
def rivals() -> Iterator[list[Rival]]:
    """The release, and then this tree."""
    with ExitStack() as stack:
        yield [
            Rival(
                stack.enter_context(
                    subprocess.Popen(
                        [sys.executable, "-m", __name__],
                        env=environment(released),
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                    )
                )
            )
            for released in (True, False)
        ]


def _serve() -> None:
    import msgspec

    from seedstream.api import Network

    network: Any = None
    while True:
        try:
            verb, calls = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        loading, result = verb == "from_files", None
        network = None if loading else network
        method = getattr(Network if loading else network, verb)
        started, cpu = time.perf_counter(), time.process_time()
        for arguments in calls:
            result = method(**arguments)
        took = time.perf_counter() - started, time.process_time() - cpu
        if loading:
            network, result = result, None
        pickle.dump((msgspec.to_builtins(result), took), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
