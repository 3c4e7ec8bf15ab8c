"""Activities, locations, check-ins and lists of users."""

import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.model.settings import Settings
from seedstream.streams.files import read_ids
from tests.support.files import load_files, members_of, places_of, said, warned

CHECKINS = """\
ann 2010-10-12T00:21:28Z 1.5 2.5 cafe
ann 2010-10-13T00:21:28Z 3.5 4.5 gym
ann 2010-10-14T00:21:28Z 3.6 4.6 gym
bo 2010-10-14T00:21:28Z 0 0 lost
bo 2010-10-15T00:21:28Z 0 0 lost
bo 2010-10-16T00:21:28Z 1.5 2.5 cafe
bo 2010-10-17T00:21:28Z 3.5 4.5 gym
"""


def test_min_rating_drops_memberships_and_keeps_users(write):
    file = write("ann up 3 964982703\nbo up 2.5 964982704\nann up 5 964982705\n")
    loaded = load_files(activities=file, min_rating=3)
    assert members_of(loaded.dataset) == [("ann", "up")]
    assert loaded.dataset.users == ["ann", "bo"]
    assert "left out 1 rated below 3" in said(loaded)
    assert members_of(load_files(activities=file).dataset) == [("ann", "up"), ("bo", "up")]


def test_types_come_from_the_flag_or_a_column(write):
    file = write("Type,Group,User\nclub,1,ann\nfilm,1,bo\n")
    dataset = load_files(activities=file).dataset
    assert (members_of(dataset, "club"), members_of(dataset, "film")) == (
        [("ann", "1")],
        [("bo", "1")],
    )
    assert list(load_files(activities={"all": file}).dataset.activities) == ["all"]
    with pytest.raises(InputError, match="'film' is not declared"):
        load_files(activities=file, settings=Settings(activity_weight={"club": 0.5}))


@pytest.mark.parametrize(
    "text",
    [
        "ann 40.5 -73.25",
        "ann;40,5;-73,25",
        "LNG,Latitude,User ID\n-73.25,40.5,ann",
        "# user lon lat\nann -73.25 40.5",
        "who,lat (deg),long (deg)\nann,40.5,−73.25",
        "ann,40.5,-73.25\nbo,,\ncy,NA,NA\ndi,0,0",
        '{"id": "ann", "lat": 40.5, "lon": -73.25}',
    ],
)
def test_locations(write, text):
    assert places_of(load_files(locations=write(text)).dataset) == {"ann": (40.5, -73.25)}


def test_zero_and_repeated_locations(write):
    file = write("ann 0 0\nbo 1 2\nbo 3 4\n")
    loaded = load_files(locations=file, keep_zero_locations=True)
    assert places_of(loaded.dataset) == {"ann": (0, 0), "bo": (3, 4)}
    assert "several places" in warned(loaded)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("bo,91,0", "latitude must be from -90 to 90, not 91"),
        ("bo,-122.4,37.8", "latitude .* swapped.*--location-columns"),
        ("bo,1,181", "longitude must be from"),
        ("bo,1,", "has only one of lat and lon"),
    ],
)
def test_a_bad_location(write, row, reason):
    with pytest.raises(InputError, match=f"line 2: {reason}"):
        load_files(locations=write(f"ann,1,2\n{row}\n"))


def test_checkins_give_venues_and_the_most_frequent_place(write):
    dataset = load_files(checkins=write(CHECKINS)).dataset
    assert places_of(dataset) == {"ann": (3.5, 4.5), "bo": (1.5, 2.5)}
    assert members_of(dataset) == [
        ("ann", "cafe"), ("ann", "gym"), ("bo", "lost"), ("bo", "cafe"), ("bo", "gym"),
    ]  # fmt: skip


def test_checkins_beside_other_files(write):
    dataset = load_files(
        activities=write("ann gym\n", "a"), checkins=write(CHECKINS), locations=write("bo 9 9", "l")
    ).dataset
    assert list(dataset.activities) == ["default", "venue"]
    assert places_of(dataset) == {"ann": (3.5, 4.5), "bo": (9, 9)}


@pytest.mark.parametrize("role", ["locations", "activities"])
def test_a_file_that_shares_few_ids_is_pointed_out(write, role):
    edges = write("1 2\n2 3\n", "edges")
    apart = load_files(edges, **{role: write("u1 5 5\nu2 5 5\n")})
    assert "only 0 of its 2 users appear in the edges" in warned(apart)
    assert load_files(edges, **{role: write("1 5 5\n9 5 5\n")}).warnings == []


def test_users_come_first_and_may_have_their_own_weights(write):
    users = write('user,activity_weights\nzed,\nbo,"{""default"": 0.25}"\n', "users")
    dataset = load_files(write("ann bo"), users=users).dataset
    assert dataset.users == ["zed", "bo", "ann"]
    assert dataset.activity_weights == {1: {"default": 0.25}}
    for weights, reason in [
        ('{""club"": 0.1}', "not declared"),
        ('{""default"": 2}', "from 0 to 1"),
        ("x", "JSON"),
    ]:
        with pytest.raises(InputError, match=f"line 2: .*{reason}"):
            load_files(users=write(f'user,activity_weights\nbo,"{weights}"\n'))


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("Ann Lee\r\n\r\n 007 \r\nAnn Lee", ["Ann Lee", "007"]),
        ("ann\n1\n2\n3\n4\n5\n6\n", ["ann", *"123456"]),
        ("ann\nuser\nbo\n", ["ann", "user", "bo"]),
        ("user\nann\n", ["ann"]),
        ("rank,seed,gain\n1,ann,2.5\n", ["ann"]),
        ("ann,bo,cy\n", ["ann", "bo", "cy"]),
        ("1 2 3", ["1", "2", "3"]),
        ('["ann", 7]', ["ann", "7"]),
        ("", []),
    ],
)
def test_id_lists(write, text, ids):
    assert read_ids(write(text)).items == ids


def test_an_id_list_with_unnamed_columns_is_refused(write):
    with pytest.raises(InputError, match="header that names user"):
        read_ids(write("Lee, Ann\nLi, Bo\n"))
