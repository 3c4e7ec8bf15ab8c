"""The one input layer: networks, id lists and events from files, and networks to files.

A file passes through `opening` (archives), `decoding` (text) and `formats` to become a `Table`.
`columns` gives its columns their roles, `rows` checks the values, and `builder` gathers them.
"""

from .exporting import export
from .formulas import write_csv
from .inputs import File, Inputs
from .lists import read_events, read_ids
from .loading import from_frames, from_networkx, from_scipy, load
from .replaying import replay
from .results import Listed, Loaded, Replay

__all__ = [
    "File",
    "Inputs",
    "Listed",
    "Loaded",
    "Replay",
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
