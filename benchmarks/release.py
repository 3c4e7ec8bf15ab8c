"""The release that this tree is compared with, run from this repository's history."""

import io
import os
import subprocess
import tarfile
from functools import cache
from pathlib import Path

RELEASE = "78dd2e4"
_ROOT = Path(__file__).parents[1]


@cache
def _unpacked() -> Path:
    """A folder that holds the release as the package `seedstream`, with its compiled kernels."""
    folder = _ROOT / ".cache" / f"release-{RELEASE}"
    if not folder.exists():
        command = ["git", "archive", "--prefix=seedstream/", RELEASE]
        archive = subprocess.check_output([*command, "core", "streams", "actors", "api"], cwd=_ROOT)
        draft = folder.with_suffix(".new")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(draft, filter="data")
        draft.rename(folder)
    return folder


def environment(released: bool) -> dict[str, str]:
    """Variables for a Python process in which `seedstream` is the release, or else this tree.

    The two share only the public names: `seedstream.api`, and its `cli.main`.
    """
    paths = [_unpacked(), _ROOT] if released else [_ROOT]
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
