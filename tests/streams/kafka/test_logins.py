"""OAUTHBEARER at a real broker, and AWS_MSK_IAM at a mock. All credentials are made up."""

import base64
import json
import os
import time

import pytest

from seedstream.core.base.errors import InputError, UnavailableError
from seedstream.core.model.events import AddUser
from seedstream.streams.kafka import KafkaAccessError, KafkaSettings, Publisher, clients, logins
from tests.support import mock_msk
from tests.support.mock_http import MockServer

OAUTH = {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "OAUTHBEARER"}
CLIENT = {"sasl_username": "app", "sasl_password": "s3cret:+"}


def token(seconds=600):
    parts = {"alg": "none"}, {"sub": "app", "exp": int(time.time()) + seconds}
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in parts)
    return b".".join([*encoded, b""]).decode()


def round_trip(broker, address, coordinator, **options):
    topic = broker.topic()
    with Publisher(KafkaSettings(address, **options)) as publisher:
        publisher.publish(topic, None, b"bad")
        publisher.send_events(topic, [AddUser("ann")])
    with coordinator.ingesting(address, topic, **options):
        assert coordinator.settle(2).refused == 1
    assert coordinator.users() == ["ann"]


def test_oauth_by_client_credentials(own_broker, coordinator):
    def grant(path, headers, body):
        known = (
            headers["authorization"] == "Basic " + base64.b64encode(b"app:s3cret%3A%2B").decode()
        )
        if known and body == b"grant_type=client_credentials&scope=kafka+read":
            return 200, {"access_token": token(), "expires_in": 600}
        return 401, {"error": "invalid_client"}

    address = own_broker.addresses["SASL_PLAINTEXT"]
    with MockServer(grant) as server:
        options = OAUTH | CLIENT | {"oauth_token_url": server.url, "oauth_scope": "kafka read"}
        round_trip(own_broker, address, coordinator, **options, oauth_extension="cluster=a=1")
        assert len(server.requests) == 2  # For the sender, and for all of the reader's clients.
        with pytest.raises(KafkaAccessError, match="refused a token to 'app'") as refusal:
            Publisher(KafkaSettings(address, **options | {"sasl_password": "wrong"}))
    assert "wrong" not in str(refusal.value)


def test_a_token_is_renewed_early_and_outlasts_its_issuer(monkeypatch):
    answers = [(200, {"access_token": name, "expires_in": 100}) for name in ("first", "second")]
    now = time.monotonic()
    with MockServer(lambda *_: answers.pop(0) if answers else (503, b"")) as server:
        settings = KafkaSettings("127.0.0.1:1", **OAUTH, **CLIENT, oauth_token_url=server.url)

        def at(seconds):
            monkeypatch.setattr(
                logins, "time", type("Clock", (), {"monotonic": lambda: now + seconds})
            )
            return logins.login_options(settings)["sasl_oauth_token_provider"].token()

        assert [at(seconds) for seconds in (0, 70, 80, 170)] == ["first"] * 2 + ["second"] * 2
        with pytest.raises(UnavailableError, match="answers 503"):
            at(190)


def test_oauth_from_a_file_that_is_renewed(own_broker, coordinator, tmp_path, monkeypatch):
    address, file = own_broker.addresses["SASL_PLAINTEXT"], tmp_path / "token"
    options = OAUTH | {"oauth_token_path": str(file)}
    with pytest.raises(KafkaAccessError, match="cannot read the token"):
        Publisher(KafkaSettings(address, **options))
    file.write_text(token(-600))
    with monkeypatch.context() as patch:
        patch.setattr(clients, "CONNECT_MS", 1500)
        with pytest.raises((KafkaAccessError, UnavailableError), match="the login"):
            Publisher(KafkaSettings(address, **options))
    file.write_text(token() + "\n")
    round_trip(own_broker, address, coordinator, **options)


def test_msk_iam_signs_as_botocore_does(own_broker, coordinator, tmp_path, monkeypatch):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    static = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "AWS_ACCESS_KEY_ID": mock_msk.ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": "not the secret",
    }
    monkeypatch.setattr(os, "environ", kept | static)
    options = {"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM"}
    options["ssl_cafile"] = str(own_broker.certificate)
    with mock_msk.mock_msk(own_broker) as address:
        with pytest.raises(KafkaAccessError, match="set AWS_REGION"):
            Publisher(KafkaSettings(address, **options))
        os.environ["AWS_REGION"] = mock_msk.REGION
        with pytest.raises(KafkaAccessError, match="refused the login of AWS_MSK_IAM"):
            Publisher(KafkaSettings(address, **options))
        os.environ["AWS_SECRET_ACCESS_KEY"] = mock_msk.SECRET_KEY
        round_trip(own_broker, address, coordinator, **options)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        (OAUTH, "oauth_token_url"),
        (OAUTH | {"oauth_token_url": "https://127.0.0.1:1"}, "sasl_username"),
        (OAUTH | CLIENT | {"oauth_token_url": "http://issuer.invalid"}, "oauth_token_url"),
        (OAUTH | CLIENT | {"oauth_token_url": "https://a:s3cret@127.0.0.1:1"}, "oauth_token_url"),
        (OAUTH | CLIENT | {"oauth_token_path": "token"}, "sasl_username"),
        (OAUTH | {"oauth_token_path": "token", "oauth_scope": "x"}, "oauth_scope"),
        (OAUTH | {"oauth_token_path": "token", "oauth_extension": "a=\1"}, "oauth_extension"),
        ({"oauth_token_path": "token"}, "oauth_token_path"),
        ({"kerberos_service_name": "kafka"}, "kerberos_service_name"),
        (OAUTH | {"sasl_mechanism": "AWS_MSK_IAM"}, "security_protocol"),
        (OAUTH | CLIENT | {"sasl_mechanism": "GSSAPI"}, "sasl_username"),
    ],
)
def test_logins_that_could_not_work_are_refused(options, field):
    with pytest.raises(InputError) as refusal:
        KafkaSettings("127.0.0.1:1", **options)
    assert refusal.value.field == field
    assert "s3cret" not in str(refusal.value)
