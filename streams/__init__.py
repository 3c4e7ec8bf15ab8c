"""Private: the event codec, files, Kafka and the durable store."""
