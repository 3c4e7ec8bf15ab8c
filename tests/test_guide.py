"""The guide and the README's first example run as they stand, but for the service's port."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.service import Service

ROOT = Path(__file__).parents[1]
ADDRESS = "http://127.0.0.1:8642"


def blocks(page):
    return re.findall(r"^```(sh|python|console)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def output_of(language, code):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    program = [sys.executable] if language == "python" else ["bash", "-e"]
    done = subprocess.run(
        [*program, "-c", code],
        env=os.environ | {"PATH": path, "no_proxy": "*"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout


@pytest.mark.slow
def test_the_guide_leads_from_files_to_a_watch_that_reseeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url, said = None, []
    with ExitStack() as stack:
        for language, code in blocks("docs/guide.md"):
            if code.startswith("seedstream serve"):
                url = stack.enter_context(Service(*shlex.split(code)[2:])).url
            else:
                assert url or ADDRESS not in code
                said.append(output_of(language, code.replace(ADDRESS, url or "")))
    text = " ".join(" ".join(said).split())
    for promised in (
        "better than every baseline",
        "and 17 times",
        "of the best possible",
        "Probabilities are learned",
        "reached %",
        '"probabilities":"learned"',
        "over_budget left: ['",
    ):
        assert promised in text
    assert (tmp_path / "fit.png").stat().st_size


@pytest.mark.slow
def test_the_readmes_first_example_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = next(code for language, code in blocks("README.md") if language == "console")
    lines = example.replace("\\\n", "").splitlines()
    commands = [line[2:].removeprefix(".venv/bin/") for line in lines if line.startswith("$ ")]
    printed = [output_of("sh", command) for command in commands][-1].splitlines()
    shown = [line for line in lines if not line.startswith("$ ")]
    assert shown and printed[: len(shown)] == shown
