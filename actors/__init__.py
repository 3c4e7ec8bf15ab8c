"""Private: the Ray actors, their start-up and their recovery."""
