from tests.support.broker import broker, own_broker  # noqa: F401
