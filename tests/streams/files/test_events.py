"""Event files, and edge files replayed as events."""

import json

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base.errors import InputError
from seedstream.core.model.events import AddEdge, AddUser, Move, RemoveEdge
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, read_events, replay
from tests.support.files import edges_of, load_files

PLAIN = [
    {"op": "add_edge", "source": "ann", "target": 7, "weight": 0.5},
    {"op": "move", "user": "ann", "lat": None, "lon": None},
]
ROWS = st.lists(
    st.tuples(
        *[st.sampled_from("abcd")] * 2, st.integers(1, 3), st.integers(0, 9), st.sampled_from("xy")
    ),
    min_size=1,
    max_size=15,
)


def replayed(file, window=None, settings=None, **options):
    return replay(Inputs(edges=[(None, file)], **options), settings or Settings(), window).events


def outcome(events):
    """The users, and the edges by layer, that the events leave."""
    users, layers = set(), {}
    for _, event in events:
        if isinstance(event, AddUser):
            users.add(event.user)
        elif isinstance(event, AddEdge):
            users.update((event.source, event.target))
            layers.setdefault(event.layer, {})[event.source, event.target] = event.weight
        else:
            del layers[event.layer][event.source, event.target]
    return users, layers


def loaded(file, **options):
    dataset = load_files(file, **options).dataset
    layers = {layer: edges_of(dataset, layer) for layer in dataset.layers}
    return set(dataset.users), {layer: edges for layer, edges in layers.items() if edges}


def timed_table(rows):
    return "source,target,weight,time,layer\n" + "".join(",".join(map(str, r)) + "\n" for r in rows)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(map(json.dumps, PLAIN)),
        "# remark\n" + "\r\n\r\n".join(map(json.dumps, PLAIN)),
        json.dumps(PLAIN),
        json.dumps(PLAIN, indent=2).encode("utf-16"),
        "\n".join(json.dumps([event]) for event in PLAIN),
        msgpack.packb(PLAIN),
        b"".join(map(msgpack.packb, PLAIN)),
        "op;source;target;weight;user;lat;lon\nadd_edge;ann;7;0,5;;;\nmove;;;;ann;;\n",
    ],
)
def test_event_files(write, content):
    events = [AddEdge("ann", "7", weight=0.5), Move("ann", None, None)]
    assert read_events(write(content)).items == events


def test_a_bad_event_is_named_or_skipped(write):
    file = write(json.dumps(PLAIN[0]) + '\n\n{"op": "move", "user": 1, "lat": 91, "lon": 0}\n')
    with pytest.raises(InputError, match="line 3: lat: latitude must be"):
        read_events(file)
    assert len(read_events(file, Inputs(skip_bad_rows=True)).items) == 1
    with pytest.raises(InputError, match="record 2: is cut short"):
        read_events(write(b"".join(map(msgpack.packb, PLAIN))[:-3]))


@settings(max_examples=30)
@given(ROWS, st.sampled_from([{}, {"undirected": True}, {"reverse": True}]))
def test_a_replay_builds_what_a_load_gives(write, rows, options):
    file = write(timed_table(rows))
    assert outcome(replayed(file, **options)) == loaded(file, **options)


@settings(max_examples=30)
@given(ROWS, st.integers(1, 6))
def test_a_window_leaves_the_recent_edges(write, rows, window):
    events = list(replayed(write(timed_table(rows)), window))
    end = max(row[3] for row in rows)
    recent = {(s, t, layer) for s, t, _, time, layer in rows if s != t and time > end - window}
    assert {
        (*pair, layer) for layer, edges in outcome(events)[1].items() for pair in edges
    } == recent
    assert [time for time, _ in events] == sorted(time for time, _ in events)


def test_a_repeat_refreshes_the_edge(write):
    file = write("from,to,time\na,b,0\na,b,8\nc,c,12\na,b,30\n")
    assert list(replayed(file, window=10)) == [
        (0, AddEdge("a", "b", weight=1)),
        (8, AddEdge("a", "b", weight=2)),
        (12, AddUser("c")),
        (18, RemoveEdge("a", "b")),
        (30, AddEdge("a", "b", weight=1)),
    ]


def test_under_given_a_repeat_keeps_its_weight(write):
    file = write(timed_table([("a", "b", 0.75, time, "x") for time in (1, 2)]))
    events = replayed(file, settings=Settings(probability="given"))
    assert [event.weight for _, event in events] == [0.75, 0.75]


@pytest.mark.parametrize(
    "time",
    [
        "1706695200",
        "1706695200000",
        "1706695200000000000",
        "2024-01-31T10:00:00Z",
        "2024-01-31 11:00:00+01:00",
        "2024-01-31T10:00:00.000",
        "2024-01-31T04:30:00.000000-05:30",
        "2024/1/31 10:00",
        "31.01.2024 10:00",
        "1/31/2024 10:00 AM",
        "31 Jan 2024 10:00",
        "Wed Jan 31 10:00:00 +0000 2024",
        "2024年1月31日 10:00",
    ],
)
def test_spellings_of_a_time(write, time):
    assert next(replayed(write(f"a,b,{time}\n")))[0] == 1706695200


def test_day_and_month_are_not_guessed(write):
    file = write("a,b,01/02/1970\n")
    with pytest.raises(InputError, match=r"line 1: '01/02/1970' .*--date-order"):
        replayed(file)
    days = [next(replayed(file, date_order=order))[0] / 86400 for order in ("dmy", "mdy")]
    assert days == [31, 1]


def test_what_a_replay_refuses(write):
    with pytest.raises(InputError, match="--edge-columns time=COLUMN"):
        replayed(write("a b 1\n"))
    with pytest.raises(InputError, match="line 3: time 'soon'"):
        replayed(write("from,to,time\na,b,2024-01-31\na,b,soon\n"))
    with pytest.raises(InputError, match="line 3: has no time"):
        replayed(write("from,to,time\na,b,1\na,b,\n"))
    with pytest.raises(InputError, match="line 2: time '2024-02-30'"):
        replayed(write("from,to,time\na,b,2024-02-30\n"))
    with pytest.raises(InputError, match="--window"):
        replayed(write("a b 1706695200\n"), window=0)


def test_the_higgs_stream_replays_to_what_it_loads_as(data):
    file = data / "higgs-stream.txt.gz"
    users, layers = outcome(replayed(file, reverse=True))
    assert set(layers) == {"MT", "RE", "RT"}
    assert (users, layers) == loaded(file, reverse=True)


def test_nan_in_an_event_file_is_named(tmp_path):
    (file := tmp_path / "events.jsonl").write_text(json.dumps(PLAIN[0] | {"weight": float("nan")}))
    with pytest.raises(InputError, match=r"line 1: .*no NaN"):
        read_events(file)
