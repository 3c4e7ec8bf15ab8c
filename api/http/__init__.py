"""Private: the HTTP routes."""
