"""Creating the topics that the service writes to."""

import contextlib
import logging
import time

from kafka import errors

from ....core.base.errors import UnavailableError
from ..clients import restate, restating
from ..settings import KafkaSettings
from .brokers import Brokers

_log = logging.getLogger(__name__)

# With the usual min.insync.replicas of 2, this is the fewest that take writes with a broker down.
_REPLICAS = 3
_LEADER_SECONDS = 10


def ensure_topic(settings: KafkaSettings, topic: str) -> None:
    """Create a topic unless it exists, or raise with the brokers' reason.

    It gets one partition, which keeps its records in order, and 3 replicas, or as many as there
    are brokers, or as many as a topic of events has. The brokers' own default is a single one.
    """
    with contextlib.closing(Brokers(settings)) as brokers:
        layout = brokers.layout([topic, *settings.topics])
        wanted = max([min(_REPLICAS, layout.brokers), *layout.replicas.values()])
        if topic in layout.ids:
            if layout.replicas.get(topic) == 1 < wanted:
                _log.warning("topic %r has one replica, so one broker's outage blocks it", topic)
            return
        # Brokers that are down are not listed, but KRaft places replicas on them.
        for replicas in range(max(wanted, _REPLICAS), 0, -1):
            shape = {"num_partitions": 1, "replication_factor": replicas}
            with restating(settings):
                (result,) = brokers.admin.create_topics({topic: shape}, raise_errors=False)[
                    "topics"
                ]
            failure = errors.for_code(result["error_code"])
            if failure is not errors.InvalidReplicationFactorError:
                break
        if failure is errors.NoError:
            _log.info("created topic %r with %d replica(s)", topic, replicas)
        elif failure is not errors.TopicAlreadyExistsError:
            refusal = restate(failure(result.get("error_message") or topic), settings)
            raise type(refusal)(f"the topic does not exist and cannot be created: {refusal}")
        deadline = time.monotonic() + _LEADER_SECONDS
        while not brokers.layout([topic]).leaders:
            if time.monotonic() > deadline:
                raise UnavailableError("the topic was created, but the brokers do not list it yet")
            time.sleep(0.1)
