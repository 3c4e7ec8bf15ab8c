"""Waiting for something that another thread or process does."""

import time


def until(condition, seconds=90, step=0.05):
    """The first true value of `condition()`. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(step)
    return value
