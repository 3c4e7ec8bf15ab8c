"""Shards' parcels over real wires, between threads."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from seedstream.actors.base.errors import ShardLost
from seedstream.actors.cluster import wire
from seedstream.actors.cluster.links import Links
from seedstream.actors.cluster.post import Post

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems call through Ray")


@pytest.fixture
def connect(monkeypatch):
    """Makes posts that have wires, but for the (sender, receiver) pairs that are `apart`."""
    monkeypatch.setattr(Links, "await_ray", lambda _, call: call)
    posts = []

    def reply(number, message):
        _, method, arguments = pickle.loads(message)
        if method == "fail":
            return lambda _: posts[number].fail(*arguments)
        return partial(posts[number].deliver, *arguments)

    def actor(number):
        call = SimpleNamespace(remote=lambda message: reply(number, message)(None))
        return SimpleNamespace(call=call)

    def connect(count, apart=()):
        addresses = [wire.listen(partial(reply, number)) for number in range(count)]
        for sender in range(count):
            links = Links("claim", [actor(number) for number in range(count)])
            links.addresses = [None if (sender, n) in apart else a for n, a in enumerate(addresses)]
            posts.append(Post(links, sender, count))
        return posts

    yield connect
    for post in posts:
        post.end("the test is over")


@pytest.fixture
def threads():
    pool = ThreadPoolExecutor(3)
    yield pool
    pool.shutdown(wait=False)


def swap(threads, posts, count):
    return [threads.submit(post.swap, [None] * count) for post in posts]


@pytest.mark.parametrize("apart", [(), [(0, 2), (2, 0), (1, 2), (2, 1)], [(0, 1)]])
def test_parcels_larger_than_any_buffer_cross(connect, threads, apart):
    posts, noise = connect(3, apart), os.urandom(2**22)
    sizes = [2**22, 0, 2**22, *range(2**16 - 60, 2**16), 300_000]

    def parcel(size, sender, receiver):
        return sender, receiver, noise[:size]

    def converse(own):
        return all(
            posts[own].swap([parcel(size, own, n) for n in range(3)])
            == [parcel(size, n, own) for n in range(3)]
            for size in sizes
        )

    assert all(threads.map(converse, range(3), timeout=60))


@pytest.mark.parametrize("rounds", [0, 2])
def test_a_failure_frees_those_who_wait_or_are_sending(connect, threads, rounds):
    posts = connect(3)
    for _ in range(rounds):
        assert [each.result(60) for each in swap(threads, posts, 3)] == [[None] * 3] * 3
    waiting = [threads.submit(post.swap, [bytes(2**22)] * 3) for post in posts[1:]]
    posts[0].give_up(KeyError("the cause"))
    for each in waiting:
        with pytest.raises(KeyError, match="the cause"):
            each.result(60)
    for post in posts:
        with pytest.raises(KeyError):
            post.swap([None] * 3)


@pytest.mark.parametrize("ending", [0, 1])
def test_the_end_of_either_side_frees_the_one_who_waits(connect, threads, ending):
    posts = connect(2)
    for _ in range(2):
        assert [each.result(60) for each in swap(threads, posts, 2)] == [[None] * 2] * 2
    (waiting,) = swap(threads, posts[:1], 2)
    posts[ending].end("a shard was restarted")
    with pytest.raises(ShardLost):
        waiting.result(60)
