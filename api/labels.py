"""Between the node labels of a networkx graph, which may be any objects, and users' ids."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager

from msgspec.structs import replace

from ..core.model.answers import Answer, ReachAnswer
from .verbs import Fields

_IN_EVENTS = ("source", "target", "user")


class Labels:
    def __init__(self, by_id: Mapping[str, Hashable]) -> None:
        self.by_id = dict(by_id)
        self._ids = {label: user for user, label in by_id.items()}

    def id_of(self, label: Hashable) -> Hashable:
        """What is no label is passed on, for the check that will name it."""
        if label is None or not isinstance(label, Hashable):
            return label
        return self._ids.get(label) or str(label)

    def labelled(self, answer: Answer) -> Answer:
        label = self.by_id.get
        if isinstance(answer, ReachAnswer):
            users = [replace(each, user=label(each.user, each.user)) for each in answer.users]
            answer = replace(answer, users=users)
        return replace(answer, seeds=[label(seed, seed) for seed in answer.seeds])

    @contextmanager
    def as_ids(self, events: list[Fields]) -> Iterator[list[Fields]]:
        """The events with ids for labels. New labels are kept if the block succeeds."""
        met: dict[str, Hashable] = {}
        yield [self._with_ids(event, met) for event in events]
        new = {user: label for user, label in met.items() if user not in self.by_id}
        self.by_id |= new
        self._ids |= {label: user for user, label in new.items()}

    def _with_ids(self, event: Fields, met: dict[str, Hashable]) -> Fields:
        if not isinstance(event, Mapping):
            return event
        ids = {name: self.id_of(event[name]) for name in _IN_EVENTS if name in event}
        met.update({user: event[name] for name, user in ids.items() if isinstance(user, str)})
        return {**event, **ids}
