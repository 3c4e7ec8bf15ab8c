"""Talking to brokers below the level of a consumer, over kafka-python's connections."""
