import pytest

from tests.support.adoptions import cascades, random_edges


@pytest.fixture(scope="session")
def truth():
    """The probability of each edge among 60 users."""
    return random_edges(60, 180)


@pytest.fixture(scope="session")
def rows(truth):
    return cascades(truth, 60, 1500)


@pytest.fixture
def files(tmp_path, truth, rows):
    """Flags for the network, as who follows whom, and for its log."""
    lines = ["follower,followee", *(f"{target},{source}" for source, target in truth)]
    (tmp_path / "follows.csv").write_text("\n".join(lines))
    lines = ["user,item,time", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "purchases.csv").write_text("\n".join(lines))
    return "--edges follows.csv --reverse --actions purchases.csv"
