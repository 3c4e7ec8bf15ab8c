"""Comparing two stores' records, such as watches, so that only those that differ travel."""

import hashlib
from collections import defaultdict

import msgspec

from ...streams.store import Store
from . import history
from .messages import Records


def grouped(store: Store) -> Records:
    """A store's records, in order. The changes of one watch form one group."""
    groups: Records = defaultdict(list)
    for kind, records in sorted(store.all_records().items()):
        if kind != history.KIND:
            for key, body in sorted(records.items()):
                groups[f"{kind}/{key.partition('/')[0]}"].append((kind, key, body))
    return dict(groups)


def digests(groups: Records) -> dict[str, bytes]:
    """A digest of each group."""
    return {
        name: hashlib.blake2b(msgspec.msgpack.encode(group), digest_size=16).digest()
        for name, group in groups.items()
    }


def differing(groups: Records, theirs: dict[str, bytes]) -> Records:
    """Our groups whose digest is not among `theirs`. One that only they have comes empty."""
    ours = digests(groups)
    names = sorted(ours.keys() | theirs.keys())
    return {name: groups.get(name, []) for name in names if ours.get(name) != theirs.get(name)}


def overwrite(store: Store, wanted: Records) -> None:
    """Make these groups hold exactly these records, in one commit."""
    held = grouped(store)
    old = {(kind, key): body for name in wanted for kind, key, body in held.get(name, [])}
    new = {(kind, key): body for group in wanted.values() for kind, key, body in group}
    names = old.keys() | new.keys()
    store.write_records({name: new.get(name) for name in names if old.get(name) != new.get(name)})
