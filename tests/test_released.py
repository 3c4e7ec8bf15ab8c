"""A program written against a release keeps working, so none of its names may go."""

from pathlib import Path

from tests.support.surface import surface


def test_every_released_name_flag_route_and_metric_is_still_there(local):
    released = set((Path(__file__).parent / "released.txt").read_text().splitlines())
    assert {line.split()[0] for line in released} >= {"argument", "flag", "route", "metric"}
    assert sorted(released - surface(local)) == []
