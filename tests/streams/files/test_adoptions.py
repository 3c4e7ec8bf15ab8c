import gzip
from datetime import datetime

import pandas as pd
import polars as pl
import pytest

from seedstream.core.base.errors import InputError
from seedstream.streams.files.networks.adoptions import LogInputs, read_actions

USERS = ["ann", "bo", "7"]
DAY = 1_704_153_600  # 2 January 2024


@pytest.fixture
def read(tmp_path):
    def reading(*sources, checkins=False, **options):
        paths = list(sources)
        for at, source in enumerate(sources):
            if isinstance(source, str | bytes):
                paths[at] = tmp_path / f"log{at}"
                paths[at].write_bytes(source.encode() if isinstance(source, str) else source)
        return read_actions(paths, USERS, LogInputs(**options), checkins=checkins)

    return reading


def rows(log):
    users, items, times, names = log.actions
    named = zip(users, items, times, strict=True)
    return [(USERS[user] if user >= 0 else None, names[item], time) for user, item, time in named]


@pytest.mark.parametrize(
    "source",
    [
        f"user,item,time\nann,hat,{DAY}\n7,hat,{DAY + 60}\n",
        f"ann\that\t{DAY}000\n7\that\t{DAY + 60}000\n",
        f"ann hat 5 {DAY}\n7 hat 3 {DAY + 60}\n",
        f"{DAY},ann,hat\n{DAY + 60},7,hat\n",
        "2024-01-02T00:00:00Z,ann,hat\n2024-01-02T01:01:00+01:00,7,hat\n",
        "Bought on;Price;SKU;Customer ID\n2.1.2024 0:00;9,5;hat;ann\n2.1.2024 0:01;9,5;hat;7\n",
        f'{{"user": "ann", "url": "hat", "ts": {DAY}}}\n'
        f'{{"user": 7, "url": "hat", "ts": {DAY + 60}}}',
        gzip.compress(f"ann,hat,{DAY}\n7,hat,{DAY + 60}\n".encode(), mtime=0),
        [("ann", "hat", DAY), ("7", "hat", DAY + 60)],
        pl.DataFrame({"item": "hat", "user": ["ann", "7"], "time": [DAY, DAY + 60]}),
        pd.DataFrame(
            {
                "user": ["ann", 7],
                "product": "hat",
                "date": [datetime(2024, 1, 2), datetime(2024, 1, 2, 0, 1)],
            }
        ),
    ],
    ids=range(11),
)
def test_the_usual_forms_of_a_log(read, source):
    log = read(source)
    assert rows(log) == [("ann", "hat", DAY), ("7", "hat", DAY + 60)]
    assert not log.warnings


def test_files_share_their_items_and_strangers_are_counted(read):
    log = read("ann,hat,0\ncy,hat,15\n", "user,item,time\nbo,hat,2.5\ncy,cap,-1\n")
    assert rows(log) == [
        ("ann", "hat", 0),
        (None, "hat", 15),
        ("bo", "hat", 2.5),
        (None, "cap", -1),
    ]
    assert len(log.actions.names) == 2
    assert "left out 2 rows of 1 user not in the network" in log.notes[-1]


def test_mostly_strangers_are_a_warning(read):
    log = read("ann,hat,0\n" + "".join(f"u{n},hat,{n}\n" for n in range(9)))
    assert "use the same ids? It has 'u0'" in log.warnings[0]


def test_columns_can_be_chosen(read):
    text = "who,what,seen,paid\nann,hat,1,20\n"
    assert rows(read(text, action_columns="user=who,item=what,time=paid")) == [("ann", "hat", 20)]
    chosen = {"user": 3, "item": 1}
    assert rows(read("hat,20,ann\n", action_columns=chosen)) == [("ann", "hat", 20)]


@pytest.mark.parametrize("header", ["", "user\tcheck-in time\tlatitude\tlongitude\tlocation id\n"])
def test_check_ins_serve_as_a_log(read, header):
    text = "7\t2024-01-02T00:00:00Z\t40.6438\t-73.7828\t23\n"
    text += "7\t2024-01-02T00:01:00Z\t40.7413\t-73.9881\t9\n"
    assert rows(read(header + text, checkins=True)) == [("7", "23", DAY), ("7", "9", DAY + 60)]
    with pytest.raises(InputError, match="pass check-ins as --checkins"):
        read(text)


def test_small_numbers_may_be_ratings(read):
    assert "if it holds ratings" in read("ann hat 4.5\nbo hat 3\n").warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the log is empty"),
        ("user,item,time\n", "the log is empty"),
        ([], "the log is empty"),
        ("ann,hat\nbo,hat\n", "has no times"),
        (f"7,{DAY}\n8,{DAY}\n", "has no times"),
        ("user,item,rating\nann,hat,5\n", "has no times"),
        ("user,item,time\nann,hat,1\nbo,hat,\n7,hat,2\n", "line 3: has no time"),
        ("user,item,time\nann,hat,1\nbo,hat,2\n7,hat,soon\n", "line 4: time 'soon' is neither"),
        ("user,item,time\nann,hat,1\nbo,hat,2\n7,hat,inf\n", "line 4: time 'inf' is neither"),
        ("user,item,time\nann,,1\n", "line 2: has no item"),
        ("user,item,time\nann,hat,01/02/2024\n", "--date-order"),
        (f"{DAY},5,20\n{DAY + 1},5,30\n", "column 1 or 3 could be the time"),
        ("user,item,time\nANN,hat,1\n", "none of its users is in the network.*'ANN'.*'ann'"),
    ],
)
def test_a_log_that_cannot_serve_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_bad_rows_can_be_skipped(read):
    log = read("user,item,time\nann,hat,1\nbo,hat,\n7,hat,3\n", skip_bad_rows=True)
    assert rows(log) == [("ann", "hat", 1), ("7", "hat", 3)]
    assert "skipped 1 bad row" in log.warnings[0]
