"""Cleaning up after this process, even if it is killed."""

import os
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Self

# Ray puts sockets some 90 characters below the temporary folder, and their paths may have 103.
_LONGEST_PARENT = 12
# Reads process ids until "done". If its input ends without that word, we were killed.
_SWEEPER = """
trap "" INT TERM HUP
while read line && [ "$line" != done ]; do doomed="$doomed $line"; done
[ "$line" = done ] || { [ -z "$doomed" ] || kill -9 $doomed; sleep 2; }
rm -rf -- "$1"
"""


class Scratch:
    """A private folder with a short path, and a small shell process that removes it at the end."""

    def __init__(self) -> None:
        parent = tempfile.gettempdir()
        parent = parent if len(parent) <= _LONGEST_PARENT else "/tmp"
        self.folder = Path(tempfile.mkdtemp(prefix="seeds-", dir=parent))
        self._sweeper = subprocess.Popen(
            ["/bin/sh", "-c", _SWEEPER, "sweeper", self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            text=True,
            env={"PATH": os.environ.get("PATH", os.defpath)},  # And no secrets.
        )

    def end_with_us(self, pids: Iterable[int]) -> None:
        """Have these processes killed if this one is. They must last as long as the block does."""
        assert self._sweeper.stdin is not None
        print(*pids, file=self._sweeper.stdin, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sweeper.communicate("done\n")
