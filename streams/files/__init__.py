"""The one input layer: networks, id lists and events from files, and networks to files."""

from .inputs import File, Inputs
from .loading import load
from .results import Listed, Loaded, Replay

__all__ = ["File", "Inputs", "Listed", "Loaded", "Replay", "load"]
