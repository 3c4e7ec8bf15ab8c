"""Limits on input. Each is far above real use; docs/limits.md lists them for users."""

BODY_BYTES = 32 * 2**20
BATCH_EVENTS = 100_000
ID_LENGTH = 512
K = 100_000
LISTED_USERS = 1_000_000
POLYGON_VERTICES = 200_000
NESTING = 32
# Every user has a row for every layer and activity type in use.
LAYERS = 32
ACTIVITY_TYPES = 32
# Samplers hold weights in single precision, and sum them.
WEIGHT = 1e30
# The service's: requests being read or answered, for queries and for changes each.
CONCURRENT_REQUESTS = 64
# Of those, queries that need a copy of the network.
COSTLY_QUERIES = 16
WATCHES = 1_000
WATCH_STREAMS = 1_000
# The nodes of all influence trees, which take about 17 bytes each.
TREE_NODES = 200_000_000
# An archive may expand EXPANSION times, or to EXPANDED_BYTES if that is more. Real ones: 3-30.
EXPANSION = 200
EXPANDED_BYTES = 32 * 2**20
LINE_BYTES = 16 * 2**20
# Formats that are parsed whole: XML, GML, Pajek, JSON, xlsx.
DOCUMENT_BYTES = 2**30
SHEET_CELLS = 50_000_000
# Users that a file only counts, as a matrix does with its size, and that have no edge.
UNNAMED_USERS = 5_000_000
