"""Asking brokers about partitions, so that one without a leader holds up no other."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

from kafka import KafkaAdminClient, errors
from kafka.protocol.consumer import ListOffsetsRequest
from kafka.protocol.metadata import MetadataRequest

from ..clients import connect, restate
from ..settings import KafkaSettings
from .records import Place

EARLIEST, LATEST = -2, -1
"""What `Brokers.offsets` takes besides a time in milliseconds."""

_ANSWER_SECONDS = 5
_TRIES = 3
_Item = TypeVar("_Item")


class Leader(NamedTuple):
    """The broker that serves a partition; `node` is below 0 if there is none."""

    node: int
    epoch: int


class Layout(NamedTuple):
    """What the cluster says of some topics. Those that do not exist are left out."""

    ids: dict[str, str | None]
    """Brokers before 2.8 give topics no id."""
    leaders: dict[Place, Leader]
    replicas: dict[str, int]
    brokers: int
    """How many are up."""


class Brokers:
    """Connections to a cluster. Methods raise UnavailableError or KafkaAccessError."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self.admin = connect(KafkaAdminClient, settings)
        self._manager = self.admin._manager
        self._metadata: Any = None

    def close(self) -> None:
        """Disconnect."""
        self.admin.close()

    def send(self, request: Any, node: int | None = None) -> Future[Any]:
        """The response of that broker, or of any. It may hold one of the library's errors."""
        response: Future[Any] = Future()
        sent = self._manager.call_soon(self._manager.send, request, node)
        sent.add_callback(response.set_result)
        sent.add_errback(response.set_exception)
        return response

    def layout(self, topics: Iterable[str]) -> Layout:
        """Look the topics up, without creating any."""
        self._metadata = metadata = self._describe(topics)
        self.learn_from(self)
        layout = Layout({}, {}, {}, len(metadata.brokers))
        for topic in metadata.topics:
            failure = errors.for_code(topic.error_code)
            if failure is errors.UnknownTopicOrPartitionError:
                continue
            if failure is not errors.NoError:
                raise restate(failure(topic.name), self.settings)
            layout.ids[topic.name] = str(topic.topic_id) if topic.topic_id else None
            for part in topic.partitions:
                place = Place(topic.name, part.partition_index)
                layout.leaders[place] = Leader(part.leader_id, part.leader_epoch)
                layout.replicas[topic.name] = len(part.replica_nodes)
        return layout

    def learn_from(self, other: "Brokers") -> None:
        """Take the addresses that `other` last saw: a broker may have been down when we came."""
        known = self._manager.cluster
        for broker in other._metadata.brokers:
            held = known.broker_metadata(broker.node_id)
            if held is None or (held.host, held.port) != (broker.host, broker.port):
                self._manager.run(known.update_metadata, other._metadata)
                return

    def offsets(
        self, wanted: Mapping[Place, int], layout: Layout, committed: bool = False
    ) -> dict[Place, int]:
        """Each partition's first offset, its end, or its first offset from a time on (-1 if none).

        With `committed`, an open transaction is the end. Partitions whose leader gives no answer
        are left out.
        """
        topic_kind = ListOffsetsRequest.ListOffsetsTopic
        asked = []
        for node, places in by_leader(wanted, layout).items():
            parts = {
                place: topic_kind.ListOffsetsPartition(
                    partition_index=place.partition,
                    current_leader_epoch=layout.leaders[place].epoch,
                    timestamp=wanted[place],
                )
                for place in places
            }
            topics = [topic_kind(name=name, partitions=each) for name, each in by_topic(parts)]
            request = ListOffsetsRequest(
                isolation_level=int(committed), topics=topics, max_version=7
            )
            asked.append(self.send(request, node))
        found = {}
        for answer in wait(asked, _ANSWER_SECONDS).done:
            if (failure := answer.exception()) is not None:
                self.bear(failure)
                continue
            for topic in answer.result().topics:
                for part in topic.partitions:
                    if part.error_code:
                        self.bear(errors.for_code(part.error_code)(topic.name))
                    else:
                        found[Place(topic.name, part.partition_index)] = part.offset
        return found

    def bear(self, failure: BaseException) -> None:
        """Raise, unless waiting or another leader may mend this failure."""
        if not isinstance(failure, errors.RetriableError | errors.UnknownBrokerIdError | OSError):
            raise restate(failure, self.settings)

    def _describe(self, topics: Iterable[str]) -> Any:
        named = [MetadataRequest.MetadataRequestTopic(name=name) for name in topics]
        failure: BaseException = errors.KafkaTimeoutError("no broker answers")
        for _ in range(_TRIES):  # Another broker may answer where one has just died.
            request = MetadataRequest(topics=named, allow_auto_topic_creation=False)
            try:
                return self.send(request).result(_ANSWER_SECONDS)
            except TimeoutError:
                pass
            except (errors.KafkaError, OSError) as error:
                self.bear(failure := error)
        raise restate(failure, self.settings)


def by_leader(places: Iterable[Place], layout: Layout) -> dict[int, list[Place]]:
    """Those of `places` that have a leader, by its node."""
    led: dict[int, list[Place]] = {}
    for place in places:
        if (leader := layout.leaders.get(place)) is not None and leader.node >= 0:
            led.setdefault(leader.node, []).append(place)
    return led


def by_topic(parts: Mapping[Place, _Item]) -> list[tuple[str, list[_Item]]]:
    """The parts of a request, grouped as the protocol wants them."""
    topics: dict[str, list[_Item]] = {}
    for place, part in parts.items():
        topics.setdefault(place.topic, []).append(part)
    return list(topics.items())
