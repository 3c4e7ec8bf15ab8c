"""The report of a fit. As JSON, this is what `learn --json` prints."""

from typing import Any

import msgspec

from ..base.tabular import Tabular


class LogFacts(msgspec.Struct, frozen=True, kw_only=True):
    """What the log held."""

    rows: int
    unknown_rows: int
    """Left out, since their users are not in the network."""
    repeats: int
    """Left out, since the user had adopted the item before."""
    adoptions: int
    items: int
    users: int
    followed: int
    """The adoptions that came after an in-neighbour's, within the window."""
    edges: int
    """Ordered pairs of users with an edge in any layer."""
    tried_edges: int
    """Those that had a trial."""


class Parameters(msgspec.Struct, frozen=True, kw_only=True):
    """What the fit was made with."""

    tuned: bool
    """False if the log was too thin for a validation split, and these are the defaults."""
    window: float | None
    """In seconds, or None for no limit."""
    user_prior: float
    edge_prior: float
    level: float
    """The factor on all probabilities that validation asked for."""
    constant: float
    """The single probability that fits the whole log best."""


class HeldOut(msgspec.Struct, frozen=True, kw_only=True):
    """The items that judged the fit, and that neither it nor its tuning saw."""

    split: str
    items: int
    adoptions: int
    cases: int
    """Pairs of an item and a user who had not adopted it when an in-neighbour did."""
    followed: int
    """The cases in which the user then adopted, within the window."""


class CalibrationBin(msgspec.Struct, frozen=True, kw_only=True):
    """Cases with similar chances, and the adoptions among them."""

    cases: int
    expected: float
    real: int


class Score(msgspec.Struct, frozen=True, kw_only=True):
    """One model on the held-out items."""

    model: str
    auc: float | None
    """None if every case was an adoption."""
    log_loss: float
    """In nats a case."""
    one_step: float
    """Expected over real adoptions, among the cases."""
    whole_cascades: float
    """Expected over real further adopters, from those who followed nobody."""
    calibration: list[CalibrationBin]


class Shuffled(msgspec.Struct, frozen=True, kw_only=True):
    """The control: the same log, with the times shuffled within each item."""

    followed: int
    """The real adoptions that followed a neighbour's, in the items that the control used."""
    shuffled_followed: float
    soon: int
    """Those of them that came as soon as the quickest quarter do when shuffled."""
    shuffled_soon: float
    lead: float
    """Of the real counts over the shuffled ones: the greater, in standard deviations."""
    taste_share: float
    """A rough estimate of the share of `followed` that needs no influence."""
    at_most: bool
    """Whether that is only an upper bound, since even pure influence would survive shuffling."""


class Direction(msgspec.Struct, frozen=True, kw_only=True):
    """The edges as given beside the edges reversed, each fitted anew."""

    gain: float
    """The held-out log-likelihood that the edges add to users' own rates of adopting, in nats."""
    reversed_gain: float
    reversed_lead: float
    """Over `gain` and over 0: the lesser, in standard errors."""


class LearningReport(msgspec.Struct, Tabular, frozen=True, kw_only=True):
    """How well learned probabilities predict held-out items, beside three baselines.

    `scores` starts with the fit, and is empty if nothing could be held out. `verdict` says it all
    in plain words. `warnings` has a word for each doubt that it raises: "thin", "unjudged",
    "no-better", "miscalibrated", "no-influence", "mostly-taste" or "reversed".

    Example:
        >>> network = Network.empty()
        >>> _ = network.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
        >>> report = network.learn([("ann", "hat", 1), ("bo", "hat", 2), ("ann", "cap", 3)])
        >>> report.log.followed, "thin" in report.warnings
        (1, True)
    """

    estimator: str
    log: LogFacts
    parameters: Parameters
    held_out: HeldOut | None
    scores: list[Score]
    shuffled: Shuffled
    direction: Direction | None
    """None if every edge has one back, or there is only one item."""
    warnings: list[str]
    verdict: list[str]

    def _columns(self) -> dict[str, list[Any]]:
        names = ("model", "auc", "log_loss", "one_step", "whole_cascades")
        return {name: [getattr(score, name) for score in self.scores] for name in names}

    def _caption(self) -> list[str]:
        return self.verdict
