"""What a selection method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from ..base.arrays import Bools, Floats, Ints
from ..base.progress import Progress


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of each method's options, and the options of a method that has none."""


def _free(work: int) -> None:
    return None


@dataclass(frozen=True)
class Problem:
    """One query's constraints, in the user numbers of the source that the method works on."""

    audience: Bools
    allowed: Bools
    """Who may be chosen. False for those in `include`."""
    include: Ints
    """Seeds already signed. A method should count on their reach, and never returns them."""
    progress: Progress
    costs: Floats | None = None
    """Each user's price, if prices are to steer the choice. 0 for those who cannot be seeds."""
    spend: Callable[[int], None] = _free
    """Told of work, in list items gone through. It may raise CostlyQuery."""
    price_scale: float | None = None
    """If the shards keep prices: no allowed user costs less than this many times theirs."""


class Chooser(ABC):
    """A method at work on one problem."""

    @abstractmethod
    def first(self, count: int) -> Ints:
        """The best `count` distinct, allowed users, in order. That many are always allowed.

        `cover` calls this with growing counts, so keep the work done so far.
        """

    def enough_for(self, target: float) -> int | None:
        """How many of `first` reach `target` by the method's own model, if it stops by that.

        None leaves the decision to the independent RR sets.
        """
        return None

    def details(self, count: int) -> dict[str, float]:
        """The method's own figures for an answer of the first `count`."""
        return {}
