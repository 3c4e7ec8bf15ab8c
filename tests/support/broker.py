"""Real Kafka brokers on loopback, fetched through Maven, that tests may kill and restart."""

import base64
import contextlib
import fcntl
import os
import shutil
import socket
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

KAFKA_VERSION = "4.4.0"
USERNAME, PASSWORD = "reader", "correct-horse-battery"

_DEPENDENCY = (
    "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
)
_POM = """<project>
<modelVersion>4.0.0</modelVersion>
<groupId>seedstream</groupId><artifactId>tests</artifactId><version>1</version>
<dependencies>{}</dependencies>
</project>"""
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:2.8:copy-dependencies"
JAVA = [
    "java",
    "-Xmx384m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
]


def fetch_kafka():
    """The folder of Kafka's jars."""
    return fetch_jars(f"kafka-{KAFKA_VERSION}", f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}")


def fetch_jars(name, *packages):
    """A folder of jars, fetched once into the user's cache. Skips without the tools."""
    if not shutil.which("java"):
        pytest.skip("a Kafka broker needs Java 17 or later")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "seedstream-tests" / name
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "pom.xml", "a") as pom:
        fcntl.flock(pom, fcntl.LOCK_EX)
        if not (folder / "jars").exists():
            if not shutil.which("mvn"):
                pytest.skip("fetching a Kafka broker needs Maven")
            packages = (*packages, "org.slf4j:slf4j-simple:1.7.36")
            listed = "".join(_DEPENDENCY.format(*package.split(":")) for package in packages)
            (folder / "pom.xml").write_text(_POM.format(listed))
            _run(["mvn", "-B", "-q", _COPY_JARS, "-DoutputDirectory=partial"], folder)
            (folder / "partial").rename(folder / "jars")
    return folder / "jars"


def _run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, f"{command[0]} failed:\n{done.stdout}{done.stderr}"


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in sockets]


def _new_id():
    return base64.urlsafe_b64encode(b"\0" + os.urandom(15)).decode().rstrip("=")


class Cluster:
    """What tests do with any broker, given its HOST:PORT."""

    def __init__(self, address):
        self.address = address

    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.address)

    def producer(self, **options):
        options = {"linger_ms": 5, "batch_size": 2**17, "metrics_enabled": False, **options}
        return KafkaProducer(bootstrap_servers=self.address, **options)

    def topic(self, partitions=1, name=None, replicas=None, **configs):
        """Create a topic, with a fresh name unless given one. In `configs`, _ stands for a dot.

        `replicas` lists the nodes of each partition, its leader first.
        """
        name = name or f"test-{uuid.uuid4().hex[:12]}"
        configs = {key.replace("_", "."): str(value) for key, value in configs.items()}
        with self.admin() as admin:
            layout = {"num_partitions": partitions, "configs": configs}
            if replicas is not None:
                layout = {"assignments": dict(enumerate(replicas)), "configs": configs}
            admin.create_topics({name: layout}, wait_for_metadata=True)
        return name

    def produce(self, topic, values, partition=0, **options):
        """Store raw values, and wait until they are."""
        with contextlib.closing(self.producer(**options)) as producer:
            receipts = [producer.send(topic, value, b"k", partition=partition) for value in values]
            producer.flush(120)
            assert all(receipt.succeeded() for receipt in receipts)

    def partitions(self, topic):
        """The leader, replicas and in-sync replicas of each partition."""
        with self.admin() as admin:
            partitions = admin.describe_topics([topic])[0]["partitions"]
        return sorted(partitions, key=lambda part: part["partition_index"])

    def records(self, topic):
        """Every record that the topic holds now."""
        partitions = self.partitions(topic)
        places = [TopicPartition(topic, part["partition_index"]) for part in partitions]
        records = []
        options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
        with KafkaConsumer(bootstrap_servers=self.address, **options) as consumer:
            consumer.assign(places)
            ends = consumer.end_offsets(places)
            deadline = time.monotonic() + 60
            while any(consumer.position(place) < ends[place] for place in places):
                assert time.monotonic() < deadline, f"could not read {topic} to its end"
                for fetched in consumer.poll(200).values():
                    records += fetched
        return records


class Broker(Cluster):
    """One KRaft node. With `secure`, `addresses` also has SSL, SASL_PLAINTEXT and SASL_SSL.

    Those take USERNAME and PASSWORD, and `certificate` is the authority to trust. SSL demands a
    client certificate, for which `certificate` and `key` serve too. OAUTHBEARER takes any unsigned
    token that has a subject and has not expired.
    """

    def __init__(self, folder, secure=False, ports=None, cluster_id=None, settings=None):
        """The arguments after `secure` are for a node among others."""
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.certificate, self.key = self.folder / "certificate.pem", self.folder / "key.pem"
        self.process = None
        self._java = [*JAVA, "-cp", f"{fetch_kafka()}/*"]
        names = ["CONTROLLER", "PLAINTEXT"] + ["SSL", "SASL_PLAINTEXT", "SASL_SSL"] * secure
        ports = ports or free_ports(len(names))
        self.addresses = {n: f"127.0.0.1:{port}" for n, port in zip(names, ports, strict=True)}
        super().__init__(self.addresses["PLAINTEXT"])
        settings = self._settings() | (self._security() if secure else {}) | (settings or {})
        lines = "".join(f"{name}={value}\n" for name, value in settings.items())
        (self.folder / "server.properties").write_text(lines)
        cluster_id = cluster_id or _new_id()
        command = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", "server.properties"]
        if secure:
            command += ["--add-scram", f"SCRAM-SHA-512=[name={USERNAME},password={PASSWORD}]"]
        _run([*self._java, *command], self.folder)

    def start(self):
        """Start it, on the same ports and data as before, and wait until it serves."""
        log = self.folder / "broker.log"
        with open(log, "ab") as output:
            command = [*self._java, "kafka.Kafka", "server.properties"]
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=output, stderr=output)
        host, port = self.address.split(":")
        deadline = time.monotonic() + 180
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection((host, int(port)), 1):
                break
            time.sleep(0.2)
        else:
            self.kill()
            raise RuntimeError(f"the broker did not start:\n{log.read_text()[-3000:]}")
        KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=120_000).close()

    def kill(self):
        """SIGKILL."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def _settings(self):
        listeners = [f"{name}://{address}" for name, address in self.addresses.items()]
        protocols = [f"{name}:{name}" for name in list(self.addresses)[1:]]
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(listeners),
            "advertised.listeners": ",".join(listeners),
            "listener.security.protocol.map": ",".join(["CONTROLLER:PLAINTEXT", *protocols]),
            "inter.broker.listener.name": "PLAINTEXT",
            "log.dirs": "data",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 2**21,
            "log.cleaner.backoff.ms": 200,
            "num.network.threads": 1,
            "num.io.threads": 2,
            # A killed broker can register again only once its session has run out.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
        }

    def _security(self):
        if not shutil.which("openssl"):
            pytest.skip("making a test certificate needs openssl")
        request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=broker"
        files = ["-keyout", self.key, "-out", self.certificate]
        name = ["-addext", "subjectAltName=IP:127.0.0.1"]
        _run(["openssl", *request.split(), *name, *files], self.folder)
        (self.folder / "both.pem").write_text(self.key.read_text() + self.certificate.read_text())
        modules = "org.apache.kafka.common.security"
        settings = {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": "both.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.certificate.name,
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
        }
        for listener in "listener.name.sasl_plaintext", "listener.name.sasl_ssl":
            settings[f"{listener}.plain.sasl.jaas.config"] = (
                f'{modules}.plain.PlainLoginModule required user_{USERNAME}="{PASSWORD}";'
            )
            settings[f"{listener}.scram-sha-512.sasl.jaas.config"] = (
                f"{modules}.scram.ScramLoginModule required;"
            )
            settings[f"{listener}.oauthbearer.sasl.jaas.config"] = (
                f"{modules}.oauthbearer.OAuthBearerLoginModule required;"
            )
        return settings


class Trio(Cluster):
    """Three nodes, numbered 1 to 3, that create no topic unasked. Any two make a quorum."""

    def __init__(self, folder):
        ports, cluster_id = free_ports(6), _new_id()
        shared = {
            "controller.quorum.voters": ",".join(
                f"{n}@127.0.0.1:{ports[n - 1]}" for n in (1, 2, 3)
            ),
            "offsets.topic.replication.factor": 3,
            "transaction.state.log.replication.factor": 3,
            "transaction.state.log.min.isr": 2,
            "auto.create.topics.enable": "false",
            "auto.leader.rebalance.enable": "false",
        }

        def node(number):
            own, settings = ports[number - 1 :: 3], shared | {"node.id": number}
            return Broker(Path(folder) / str(number), False, own, cluster_id, settings)

        with ThreadPoolExecutor() as threads:
            self.nodes = dict(enumerate(threads.map(node, (1, 2, 3)), 1))
        super().__init__(",".join(each.address for each in self.nodes.values()))

    def start(self, *numbers):
        """Start these nodes, or else all that are down."""
        nodes = [self.nodes[number] for number in numbers or self.nodes]
        down = [node for node in nodes if node.process is None or node.process.poll() is not None]
        with ThreadPoolExecutor() as threads:
            list(threads.map(Broker.start, down))

    def kill(self, *numbers):
        """SIGKILL these nodes, or else all."""
        for number in numbers or self.nodes:
            self.nodes[number].kill()


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory):
    """A secure Broker that tests may kill, if they start it again."""
    with Broker(tmp_path_factory.mktemp("broker"), secure=True) as started:
        yield started


@pytest.fixture(scope="session")
def broker(request):
    """The broker at SEEDSTREAM_TEST_KAFKA (HOST:PORT), or else `own_broker`."""
    if address := os.environ.get("SEEDSTREAM_TEST_KAFKA"):
        return Cluster(address)
    return request.getfixturevalue("own_broker")
