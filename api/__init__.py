"""The public Python API. Every other name in seedstream is private.

`Network` holds a network in this process and `Client` reaches one on a service. They have the same
verbs and give the same answers.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..core.base.errors import InputError, SeedstreamError, UnavailableError
    from ..core.learning.report import LearningReport
    from ..core.model.answers import Answer, CoverAnswer, ReachAnswer
    from ..core.model.status import Status
    from ..core.watches.model import Watch, WatchChange
    from .client import Client
    from .compare import Comparison
    from .network import Network

__all__ = [
    "Answer",
    "Client",
    "Comparison",
    "CoverAnswer",
    "InputError",
    "LearningReport",
    "Network",
    "ReachAnswer",
    "SeedstreamError",
    "Status",
    "UnavailableError",
    "Watch",
    "WatchChange",
]

# Imported at first use, so that a client loads no Numba and the command line starts at once.
_HOMES = {
    "Answer": "..core.model.answers",
    "Client": ".client",
    "Comparison": ".compare",
    "CoverAnswer": "..core.model.answers",
    "InputError": "..core.base.errors",
    "LearningReport": "..core.learning.report",
    "Network": ".network",
    "ReachAnswer": "..core.model.answers",
    "SeedstreamError": "..core.base.errors",
    "Status": "..core.model.status",
    "UnavailableError": "..core.base.errors",
    "Watch": "..core.watches.model",
    "WatchChange": "..core.watches.model",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
