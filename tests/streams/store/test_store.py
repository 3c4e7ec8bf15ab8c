import contextlib
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
import threading

import numpy as np
import pytest

from seedstream.core.model.events import AddUser
from seedstream.core.model.settings import Settings
from seedstream.core.model.state import Channel, Header, State
from seedstream.streams.codec import encode_events
from seedstream.streams.positions import Positions
from seedstream.streams.store import (
    FILE_NAME,
    DamagedStoreError,
    Store,
    StoreError,
    StoreLockedError,
    StoreWriteError,
    decode_state,
    encode_state,
    replace_store,
    writing,
)

WAL, LOCK = f"{FILE_NAME}-wal", "seedstream.lock"


def state_at(version, size=1000):
    header = Header(
        settings=Settings(probability={"a": "wc"}),
        version=version,
        self_loops=1,
        samples_per_user=None,
        next_review=9,
        type_weights={"club": 0.5},
        channels=[Channel("a", True), Channel("club", False)],
        users=["ann", None, "张三"],
        vacant=[1],
        activities=[None, (1, "chess")],
        activity_weights={2: {"club": 0.1}},
    )
    arrays = {
        "odd": np.arange(7, dtype=np.int32)[::2][:3],
        "none": np.empty(0, np.float32),
        "lats": np.random.default_rng(version).random(size),
    }
    return State(header, arrays)


def append(store, count=1):
    """Append users named for their versions, with positions that equal the version after."""
    events = [AddUser(str(store.version + step)) for step in range(count)]
    positions = Positions({"t": {0: store.version + count}}, {"t": "id"})
    return store.append(encode_events(events, "msgpack"), count, positions)


def checked_version(folder, size=1000, read_only=False):
    """The version of a store, once its checkpoint, log and positions are seen to agree."""
    with Store(folder, read_only=read_only) as store:
        stored = store.load()
    start = stored.state.header.version
    assert encode_state(stored.state) == encode_state(state_at(start, size if start else 1000))
    users = [int(event.user) for batch in stored.batches() for event in batch]
    assert users == list(range(start, stored.version))
    assert stored.positions.offsets.get("t", {0: 0}) == {0: stored.version}
    return stored.version


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "data") as opened:
        assert opened.empty
        opened.checkpoint(state_at(0))
        yield opened


def test_a_state_survives_as_bytes():
    state = state_at(3)
    copy = decode_state(encode_state(state))
    assert copy.header == state.header
    assert copy.arrays.keys() == state.arrays.keys()
    for name, array in copy.arrays.items():
        np.testing.assert_array_equal(array, state.arrays[name], strict=True)
        assert array.flags.writeable
        assert array.flags.aligned


def test_any_change_to_an_encoded_state_is_refused():
    data = encode_state(state_at(3, size=4))
    for place in range(len(data)):
        for bad in data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]:
            with pytest.raises(StoreError):
                decode_state(bad)


def test_positions_may_move_without_events_and_events_without_positions(store):
    moved = Positions({"t": {0: 5}})
    assert store.append(encode_events([], "msgpack"), 0, moved) == 0
    assert store.append(encode_events([AddUser("a")], "msgpack"), 1) == 1
    stored = store.load()
    assert (stored.positions, list(stored.batches())) == (moved, [[AddUser("a")]])


def test_a_checkpoint_keeps_later_batches(store):
    for count in 2, 3, 4:
        append(store, count)
    for impossible in 4, 10:
        with pytest.raises(ValueError, match="no stored batch ends"):
            store.checkpoint(state_at(impossible))
    store.checkpoint(state_at(5))
    store.checkpoint(state_at(2))
    assert (store.load().state.header.version, len(store.load().log)) == (5, 1)
    assert checked_version(store.folder, read_only=True) == 9


def test_old_batches_go_a_few_at_a_time_and_those_left_over_are_skipped(tmp_path, monkeypatch):
    def logged():
        with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
            return [version for (version,) in connection.execute("SELECT version FROM log")]

    def failing(connection, head):
        if len(counts) == 4:
            raise sqlite3.OperationalError("disk I/O error")
        counts.append(drop(connection, head))
        return counts[-1]

    drop, counts = writing.drop_unused_batches, []
    monkeypatch.setattr(writing, "_BATCHES_AT_ONCE", 3)
    monkeypatch.setattr(writing, "_BYTES_AT_ONCE", 1000)
    with Store(tmp_path) as store, monkeypatch.context() as patch:
        store.checkpoint(state_at(0))
        versions = [append(store, count) for count in (1, 1, 1, 1, 500, 1, 1)]
        patch.setattr(writing, "drop_unused_batches", failing)
        store.checkpoint(state_at(versions[-2]))
    assert (counts, logged()) == ([0, 3, 1, 1], versions[-2:])
    with Store(tmp_path) as store:
        store.check()
        assert [len(batch) for batch in store.load().batches()] == [1]
        assert store.batches_after(versions[-3], 1000) is None
        store.checkpoint(state_at(versions[-1]))
    assert logged() == []


def test_batches_and_backups_go_on_during_a_checkpoint(store, tmp_path):
    size = 4_000_000
    writer = threading.Thread(target=store.checkpoint, args=(state_at(append(store), size),))
    writer.start()
    for _ in range(5):
        append(store)
    assert writer.is_alive()
    assert store.backup(tmp_path / "copy") == 6
    while writer.is_alive():
        append(store)
    assert checked_version(tmp_path / "copy", size) == 6
    assert checked_version(store.folder, size, read_only=True) == store.version
    assert store.load().state.header.version == 1


def test_compaction_bounds_the_disk_and_the_log(store):
    sizes = []
    while len(sizes) < 6:
        append(store, 25_000)
        if store.checkpoint_due:
            store.checkpoint(state_at(store.version, 500_000))
            assert not store.checkpoint_due
            sizes.append((store.folder / FILE_NAME).stat().st_size)
    assert store.version == 600_000
    assert store.load().log == []
    assert max(sizes) < 2 * 4e6 + 4e6  # Two checkpoints and one log.


def test_records_change_together_and_travel_with_backups(store, tmp_path):
    store.write_records({("watch", "a"): b"1", ("watch", "b"): b"", ("other", "a"): b"3"})
    store.write_records({("watch", "a"): None, ("watch", "c"): b"4", ("watch", "x"): None})
    with pytest.raises(TypeError):
        store.write_records({("watch", "b"): None, ("watch", "d"): "not bytes"})
    store.write_records({("other", "a"): b"5"})
    store.backup(tmp_path / "copy")
    assert [path.name for path in (tmp_path / "copy").iterdir()] == [FILE_NAME]
    with Store(tmp_path / "copy") as copy:
        assert copy.records("watch") == store.records("watch") == {"b": b"", "c": b"4"}
        assert (copy.records("other"), copy.records("none")) == ({"a": b"5"}, {})
    with pytest.raises(StoreError, match="not empty"):
        store.backup(tmp_path / "copy")


def test_a_reader_neither_writes_nor_creates(store, tmp_path):
    with Store(store.folder, read_only=True) as reader, pytest.raises(StoreError, match="writing"):
        append(reader)
    with pytest.raises(StoreError, match="no store"):
        Store(tmp_path / "absent", read_only=True)
    assert not (tmp_path / "absent").exists()


WRITER = """
import sys, threading
from tests.streams.store.test_store import Store, append, state_at
store = Store(sys.argv[1])
def checkpoints():
    for _ in range(1000):
        store.checkpoint(state_at(store.version, 300_000 if store.version else 1000))
threading.Thread(target=checkpoints, daemon=True).start()
for _ in range(100_000):
    print(append(store, 3), flush=True)
"""


def test_the_lock_dies_with_its_holder_and_nothing_acknowledged_does(store, pytestconfig):
    store.close()
    for batches in 1, 13, 40:
        command = [sys.executable, "-c", WRITER, store.folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=pytestconfig.rootpath) as writer:
            try:
                acknowledged = [int(writer.stdout.readline()) for _ in range(batches)]
                with pytest.raises(StoreLockedError, match="in use by another"):
                    Store(store.folder)
            finally:
                writer.kill()
            acknowledged += map(int, writer.stdout.read().split())
        assert checked_version(store.folder, 300_000) - acknowledged[-1] in (0, 3)


def test_a_cut_off_last_write_loses_only_itself(store, tmp_path):
    append(store, 10)
    mark, start = (store.folder / LOCK).read_bytes(), (store.folder / WAL).stat().st_size
    append(store, 2000)
    wal = (store.folder / WAL).read_bytes()
    for cut in [
        start,
        start + 1,
        len(wal) - 1,
        *random.Random(0).sample(range(start, len(wal)), 9),
    ]:
        crashed = shutil.copytree(store.folder, tmp_path / str(cut))
        (crashed / WAL).write_bytes(wal[:cut])
        (crashed / LOCK).write_bytes(mark)
        with Store(crashed) as reopened:
            append(reopened)
        assert checked_version(crashed) == 11


@pytest.mark.parametrize("lost", [WAL, FILE_NAME, "the end of the log"])
def test_losing_acknowledged_writes_is_not_taken_for_a_cut_off_write(store, tmp_path, lost):
    append(store)
    crashed = shutil.copytree(store.folder, tmp_path / "crashed")
    if (crashed / lost).exists():
        (crashed / lost).unlink()
    else:
        (crashed / WAL).write_bytes((crashed / WAL).read_bytes()[:-100])
    with pytest.raises(DamagedStoreError, match=r"acknowledged commits|is missing"):
        Store(crashed)


@contextlib.contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_refuses_writes_until_there_is_room(store, tmp_path):
    acknowledged = append(store)
    with file_size_limit(2**20):
        with pytest.raises(StoreWriteError):
            store.checkpoint(state_at(1, 10**6))
        with pytest.raises(StoreWriteError, match="cannot write"):
            for _ in range(1000):
                acknowledged = append(store, 500)
        with pytest.raises(StoreWriteError):
            store.write_records({("watch", "a"): bytes(10**5)})
    with file_size_limit(10_000), pytest.raises(StoreError, match="cannot back up"):
        store.backup(tmp_path / "copy")
    assert not list((tmp_path / "copy").iterdir())
    assert store.version == acknowledged > 1
    assert checked_version(shutil.copytree(store.folder, tmp_path / "crashed")) == acknowledged
    append(store)
    store.checkpoint(state_at(store.version))
    assert checked_version(store.folder, read_only=True) == acknowledged + 1
    assert store.records("watch") == {}


def fill(store):
    store.checkpoint(state_at(append(store, 2)))
    for _ in range(3):
        append(store, 100)
    store.write_records({("watch", "a"): b"body"})
    store.close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 3", "newer seedstream"),
        ("PRAGMA application_id = 1", "another program"),
        ("DELETE FROM log WHERE version = 202", "breaks off at version 102"),
        ("DELETE FROM log WHERE version = 302", "breaks off at version 202"),
        ("UPDATE log SET body = x'90' WHERE version = 102", "batch after version 2"),
        ("UPDATE chunks SET number = 8", "checkpoint has"),
        ("UPDATE chunks SET body = zeroblob(length(body))", "checksum"),
        ("DELETE FROM records", "records"),
        ("UPDATE head SET checksum = 0", "head"),
        ("DROP TABLE log", "no such table"),
    ],
)
def test_a_changed_store_is_refused_with_the_cause(store, change, cause):
    fill(store)
    with contextlib.closing(sqlite3.connect(store.folder / FILE_NAME)) as connection, connection:
        connection.execute(change)
    with pytest.raises(StoreError, match=cause):
        checked_version(store.folder)


def test_a_damaged_file_is_refused_or_reads_the_same(store, tmp_path):
    fill(store)
    data = (store.folder / FILE_NAME).read_bytes()
    chance = random.Random(1)
    used = [place for place, byte in enumerate(data) if byte]
    damaged = [data[:cut] for cut in (0, 50, 8192, len(data) - 8192, len(data) - 1)]
    for place in [*range(0, 120, 3), *chance.sample(used, 200)]:
        damaged.append(data[:place] + bytes([data[place] ^ 0xA5]) + data[place + 1 :])
    refused = 0
    for number, content in enumerate(damaged):
        folder = tmp_path / str(number)
        folder.mkdir()
        (folder / FILE_NAME).write_bytes(content)
        try:
            assert checked_version(folder) == 302
            with Store(folder) as reopened:
                assert reopened.records("watch") == {"a": b"body"}
        except StoreError:
            refused += 1
    assert refused > 100


def test_a_state_is_read_from_the_store_by_slices(store):
    state = state_at(append(store), 400_000)
    store.checkpoint(state)
    with store.opened() as stored:
        store.checkpoint(state_at(append(store)))
        for part in slice(0, 9), slice(131_000, 270_000), slice(399_999, None), slice(5, 5):
            np.testing.assert_array_equal(
                stored.state.arrays["lats"][part], state.arrays["lats"][part]
            )


def test_damage_deep_in_a_checkpoint_shows_when_that_part_is_read(store):
    store.checkpoint(state_at(append(store), 400_000))
    with contextlib.closing(sqlite3.connect(store.folder / FILE_NAME)) as connection, connection:
        connection.execute("UPDATE chunks SET body = zeroblob(length(body)) WHERE number = 2097152")
    with store.opened() as stored, pytest.raises(DamagedStoreError, match="at byte 2,097,152"):
        stored.state.whole()
    with pytest.raises(DamagedStoreError):
        store.check()


def test_the_batches_after_a_version_come_with_their_positions(store):
    for count in 2, 3, 4:
        append(store, count)
    store.append(encode_events([AddUser("a")], "msgpack"), 1)
    store.checkpoint(state_at(2))
    batches, version, positions = store.batches_after(3, 10**6)
    assert [batch[:2] for batch in batches] == [(5, 3), (9, 4), (10, 1)]
    assert [batch.positions for batch in batches[1:]] == [positions, None]
    assert (version, len(store.batches_after(2, 1)[0])) == (10, 1)
    assert (store.batches_after(1, 1), store.batches_after(10, 1)[0]) == (None, [])


def test_a_restored_copy_knows_that_it_is_one(store, tmp_path):
    store.backup(tmp_path / "copy")
    store.close()
    with Store(store.folder) as original, Store(tmp_path / "copy") as copy:
        assert original.copies == 0 < (copies := copy.copies)
    with Store(tmp_path / "copy") as copy:
        assert copy.copies == copies


def test_a_store_is_replaced_by_a_backup_even_after_a_crash(store, tmp_path):
    store.backup(tmp_path / "copy")
    append(store)
    crashed = shutil.copytree(store.folder, tmp_path / "crashed")
    replace_store(crashed, tmp_path / "copy" / FILE_NAME)
    assert checked_version(crashed) == 0
