"""Private: the graph, its indexes and selection. Arrays and Numba, no I/O."""
