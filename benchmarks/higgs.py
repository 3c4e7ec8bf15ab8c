"""The Higgs stream (De Domenico et al. 2013) through Kafka into an empty service, as three layers.

It fails unless the service ends with the users, edges and weights of loading the file at once.
"""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from seedstream.core.graph.conversion import dataset_of
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from seedstream.streams.store import decode_state
from tests.support.broker import Broker
from tests.support.service import Service, command, until
from tests.support.traffic import described

from .report import Table

_EVENTS = 563_069


def run(data: Path) -> Iterator[Table]:
    file = data / "higgs-stream.txt.gz"
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        kafka = ["--kafka", broker.address, "--topic", broker.topic(partitions=3)]
        with Service(*kafka) as service:
            started = time.monotonic()
            send = command("send", "--edges", file, *kafka)
            sent = subprocess.run(send, capture_output=True, text=True, timeout=600)
            assert sent.returncode == 0, sent.stderr
            until(lambda: time.sleep(0.2) or service.get("/v1/status")["version"] >= _EVENTS, 900)
            seconds = time.monotonic() - started
            state = decode_state(service.http.get("/v1/state").content)
    streamed = dataset_of(state)
    found = described(streamed)
    assert state.header.version == _EVENTS
    assert len(streamed.layers) == 3
    assert found == described(load(Inputs(edges=[(None, file)]), Settings()).dataset)
    table = Table(
        "The Higgs stream through Kafka equals the file loaded at once",
        ["Events", "Layers", "Users", "Edges", "Seconds, with sending", "Events a second"],
    )
    layers = ", ".join(sorted(streamed.layers))
    table.add(_EVENTS, layers, len(found["users"]), len(found["edges"]), seconds, _EVENTS / seconds)
    yield table
