"""Private: the graph, its indexes and selection. Arrays and Numba, no I/O.

From the ground up, each floor using only those before it: `base`, `model`, `graph` and `geometry`,
`shards`, `indexes`, `selection`, `methods`, `engine`, `watches` and `learning`.
"""
