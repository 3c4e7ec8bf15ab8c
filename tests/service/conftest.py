import pytest

from tests.support.coordinator import Local


@pytest.fixture
def local(tmp_path):
    with Local(tmp_path / "data") as coordinator:
        yield coordinator
