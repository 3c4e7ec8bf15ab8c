"""The one input layer: networks, id lists and events from files, and networks to files.

A file passes through `bytes` (archives and encodings), `text` (rows) and `formats` to become a
`Table`. `tables` gives its columns their roles and checks the values, and `networks` gathers them.
"""

from .base.inputs import File, Inputs
from .base.results import Listed, Loaded, Replay
from .networks.exporting import export
from .networks.loading import from_frames, from_networkx, from_scipy, load
from .networks.replaying import replay
from .networks.sinks import TieSink
from .tables.lists import read_events, read_ids
from .text.formulas import write_csv

__all__ = [
    "File",
    "Inputs",
    "Listed",
    "Loaded",
    "Replay",
    "TieSink",
    "export",
    "from_frames",
    "from_networkx",
    "from_scipy",
    "load",
    "read_events",
    "read_ids",
    "replay",
    "write_csv",
]
