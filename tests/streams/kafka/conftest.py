import pytest

from tests.support.ingestion import LocalCoordinator


@pytest.fixture
def coordinator(tmp_path):
    local = LocalCoordinator(tmp_path / "data")
    with local.store:
        yield local
