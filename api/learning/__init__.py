"""Learning probabilities for a network from a log, and handing them to a running service."""
