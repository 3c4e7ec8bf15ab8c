"""The mutable, shardable graph."""
