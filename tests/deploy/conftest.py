import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture
def kuberay(root):
    """Every manifest, by its kind and name."""
    texts = [path.read_text() for path in (root / "deploy" / "kuberay").glob("*.yaml")]
    objects = [each for text in texts for each in yaml.safe_load_all(text)]
    return {(each["kind"], each["metadata"]["name"]): each for each in objects}


@pytest.fixture(scope="session")
def find():
    """The path of a program, from this environment or the system. Skips where it is absent."""

    def path_of(name):
        places = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        return shutil.which(name, path=places) or pytest.skip(f"{name} is not installed")

    return path_of


@pytest.fixture(scope="session")
def accepts(find):
    """Runs a checker, which must be content."""

    def check(name, *arguments, text=None):
        done = subprocess.run([find(name), *arguments], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return check
