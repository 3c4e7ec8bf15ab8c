"""The durable log and checkpoints."""
