"""The indexes that follow the graph, on their one store of entries."""
