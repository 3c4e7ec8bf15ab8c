"""The coordination of a network: from events to repairs, and from a query to its answer."""
