"""From checked tables to a network, and from a network to files."""
