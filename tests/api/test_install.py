"""Installed outside the checkout, from a wheel and from a git URL, the program runs."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest

from seedstream.api import Client

ROOT = Path(__file__).parents[2]
PACKAGES = ("actors", "api", "core", "streams")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")


def run(*arguments, cwd):
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    found = (path for name in PACKAGES for path in (folder / name).rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


def wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", "dist", ".", cwd=source)
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Source"]):
        run("git", *identity, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_runs_seeds_and_serve(package, tmp_path):
    source, home = tmp_path / "source", tmp_path / "venv"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = files_in(source)

    # The new environment sees this one's dependencies, but not its link to the checkout.
    venv.create(home, symlinks=True)
    (site,) = home.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    install = ("-m", "pip", "install", *OFFLINE, "--ignore-installed", package(source))
    run(home / "bin" / "python", *install, cwd=tmp_path)
    assert files_in(site / "seedstream") == expected
    shutil.rmtree(source)
    # Machine code is good for the same source anywhere, and saves compiling twice more.
    for cached in (path for name in PACKAGES for path in (ROOT / name).rglob("*.nb[ic]")):
        if (copy := site / "seedstream" / cached.relative_to(ROOT)).parent.is_dir():
            shutil.copy(cached, copy)

    program = home / "bin" / "seedstream"
    (tmp_path / "star.txt").write_text("hub a\nhub b\nhub c\n")
    network = ("--edges", "star.txt", "--undirected")
    answer = json.loads(run(program, "seeds", *network, "-k", 1, "--json", cwd=tmp_path))
    assert (answer["seeds"], answer["spread"]) == (["hub"], 4)

    serve = [program, "serve", *network, "--port", "0"]
    with subprocess.Popen(serve, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as service:
        try:
            url = service.stdout.readline().split()[-1]
            assert Client(url).seeds(1).spread == 4
            assert httpx.get(f"{url}/console/main.js", trust_env=False).status_code == 200
        finally:
            service.terminate()
    assert service.returncode == 0
