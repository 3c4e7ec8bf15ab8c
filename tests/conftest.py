import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.broker import broker, own_broker  # noqa: F401

DATA = Path(os.environ.get("SEEDSTREAM_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
SLOW_FIXTURES = {"broker", "own_broker", "browser", "service", "data"}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real networks."""
    if not DATA.is_dir():
        pytest.skip("the real networks are absent; name their folder in SEEDSTREAM_TEST_DATA")
    return DATA


@pytest.fixture
def local(tmp_path):
    """A coordinator in this process."""
    from tests.support.coordinator import Local

    with Local(tmp_path / "data") as coordinator:
        yield coordinator


def pytest_make_parametrize_id(val, argname):
    """Every worker must find the same ids, and packed bytes hold the time of their making."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SEEDSTREAM_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped where every test must run: {report.longrepr}"
    return report
