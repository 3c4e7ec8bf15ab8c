import logging
import threading

import pytest

from seedstream.core.base.errors import InputError, UnavailableError
from seedstream.core.model.events import AddUser
from seedstream.streams.kafka import KafkaAccessError, KafkaSettings, Publisher, clients
from tests.support.broker import PASSWORD, USERNAME

LOGIN = {"sasl_username": USERNAME, "sasl_password": PASSWORD}


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [("SSL", None), ("SASL_PLAINTEXT", "SCRAM-SHA-512"), ("SASL_SSL", "PLAIN")],
)
def test_a_secured_round_trip_logs_no_secret(own_broker, coordinator, caplog, protocol, mechanism):
    address, options = own_broker.addresses[protocol], {"security_protocol": protocol}
    if mechanism:
        options |= LOGIN | {"sasl_mechanism": mechanism}
    else:
        options |= {"ssl_certfile": str(own_broker.certificate), "ssl_keyfile": str(own_broker.key)}
    if "SSL" in protocol:
        options["ssl_cafile"] = str(own_broker.certificate)
    topic, settings = own_broker.topic(), KafkaSettings(address, **options)
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "kafka")
    with Publisher(settings) as publisher:
        publisher.publish(topic, None, b"bad")
        publisher.send_events(topic, [AddUser("ann")])
    with coordinator.ingesting(address, topic, **options):
        coordinator.reach(1)
    assert coordinator.users() == ["ann"]
    assert (coordinator.status.lag, coordinator.counts["dead_letters"]) == (0, 1)
    assert "bad record" in caplog.text
    assert PASSWORD not in caplog.text + repr(settings)


def test_failed_connections_give_the_cause_and_leave_no_thread(own_broker, monkeypatch):
    monkeypatch.setattr(clients, "CONNECT_MS", 2500)
    plain, secured = own_broker.addresses["SASL_PLAINTEXT"], own_broker.addresses["SASL_SSL"]
    threads = set(threading.enumerate())
    wrong = LOGIN | {"sasl_password": "not-the-password"}
    with pytest.raises((KafkaAccessError, UnavailableError), match="the login"):
        Publisher(KafkaSettings(plain, security_protocol="SASL_PLAINTEXT", **wrong))
    with pytest.raises(KafkaAccessError, match="not trusted"):
        Publisher(KafkaSettings(secured, security_protocol="SASL_SSL", **LOGIN))
    trusting = {"security_protocol": "SASL_SSL", "ssl_cafile": str(own_broker.certificate)}
    with pytest.raises(KafkaAccessError, match="mismatch"):
        Publisher(KafkaSettings(secured.replace("127.0.0.1", "localhost"), **trusting, **LOGIN))
    with pytest.raises(UnavailableError, match=secured):
        Publisher(KafkaSettings(secured))
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"brokers": "kafka://ann:secret@host:1"}, "brokers"),
        ({"brokers": "host:70000"}, "brokers"),
        ({"brokers": ""}, "brokers"),
        ({"topics": ["a b"]}, "topic"),
        ({"topics": ["a"], "dead_letter_topic": "a"}, "dead_letter_topic"),
        ({"security_protocol": "TLS"}, "security_protocol"),
        ({"sasl_password": "secret"}, "sasl_password"),
        ({"ssl_cafile": "ca.pem"}, "ssl_cafile"),
        ({"security_protocol": "SASL_SSL", "sasl_password": "secret"}, "sasl_username"),
        ({"security_protocol": "SASL_SSL", "sasl_mechanism": "MD5"}, "sasl_mechanism"),
        ({"security_protocol": "SSL", "ssl_cafile": "absent.pem"}, "ssl_cafile"),
        ({"security_protocol": "SSL", "ssl_password": "secret"}, "ssl_certfile"),
    ],
)
def test_settings_that_could_not_take_effect_are_refused(options, field):
    with pytest.raises(InputError) as refusal:
        KafkaSettings(**{"brokers": "127.0.0.1:9092, [::1]:9092"} | options)
    assert refusal.value.field == field
    assert "secret" not in str(refusal.value)
