"""A report's figures in plain words."""

from collections.abc import Iterator

from .controls import CLEAR_LEAD
from .judging import Judgement
from .log import ENOUGH_ITEMS
from .report import Direction, LogFacts, Shuffled

# Fewer held-out adoptions than this leave expected over real uncertain by a fifth or more.
_ENOUGH_FOLLOWED = 100
_LIKELY_LEAD = 2
_CALIBRATED = 1.5
_MUCH_TASTE = 0.3
_BASELINES = {"wc": "the rule wc", "constant": "one constant", "activity": "users' own activity"}

_Finding = tuple[str | None, str]


def conclude(
    log: LogFacts,
    holdout: float,
    judgement: Judgement | None,
    shuffled: Shuffled,
    direction: Direction | None,
) -> tuple[list[str], list[str]]:
    """A word for each doubt, and the sentences."""
    findings = [*_amount(log, holdout, judgement)]
    if judgement is not None:
        findings += [_ranking(judgement), _calibration(judgement)]
    findings += [_influence(shuffled), *_direction(direction)]
    return [*dict.fromkeys(word for word, _ in findings if word)], [text for _, text in findings]


def _amount(log: LogFacts, holdout: float, judgement: Judgement | None) -> Iterator[_Finding]:
    if not holdout:
        yield "unjudged", "No item was held out, so nothing shows how well the fit predicts."
    if judgement is None:
        if holdout or log.followed < _ENOUGH_FOLLOWED:
            yield (
                "thin",
                f"The log is too thin to judge a fit: in its {_counted(log.items, 'item')}, "
                f"{_counted(log.followed, 'adoption')} followed a neighbour's"
                f"{', and the split leaves none to fit or none to hold out' if holdout else ''}. "
                "Take the probabilities for a guess.",
            )
        return
    held = judgement.held_out
    if held.followed < _ENOUGH_FOLLOWED or held.items < ENOUGH_ITEMS:
        yield (
            "thin",
            f"The log is too thin to trust these figures: {_counted(held.followed, 'adoption')} "
            f"followed a neighbour's in {_counted(held.items, 'held-out item')}, and it takes "
            f"about {_ENOUGH_FOLLOWED} in {ENOUGH_ITEMS}.",
        )


def _ranking(judgement: Judgement) -> _Finding:
    fit, *baselines = judgement.scores
    best = min(baselines, key=lambda score: score.log_loss)
    close = [
        _BASELINES[score.model]
        for score, lead in zip(baselines, judgement.leads, strict=True)
        if lead < _LIKELY_LEAD
    ]
    if close:
        how = ", beyond what chance would give" if fit.log_loss < best.log_loss else ""
        return (
            "no-better",
            f"The fit is no better than the baselines: it does not predict held-out items better "
            f"than {' or '.join(close)}{how}.",
        )
    return (
        None,
        "The fit predicts held-out items better than every baseline: its log-loss is "
        f"{1 - fit.log_loss / best.log_loss:.0%} below that of the best, {_BASELINES[best.model]}.",
    )


def _calibration(judgement: Judgement) -> _Finding:
    fit = judgement.scores[0]
    assumed = next(score for score in judgement.scores if score.model == "wc")
    text = (
        f"It expects {_times(fit.one_step)} the real adoptions in one step and "
        f"{_times(fit.whole_cascades)} over whole cascades; the rule wc expects "
        f"{_times(assumed.one_step)} and {_times(assumed.whole_cascades)}."
    )
    if 1 / _CALIBRATED <= fit.whole_cascades <= _CALIBRATED:
        return None, text
    way = "high" if fit.whole_cascades > 1 else "low"
    return "miscalibrated", f"{text} Spreads under the fit will be too {way}."


def _influence(shuffled: Shuffled) -> _Finding:
    counts = (
        f"{_counted(shuffled.followed, 'adoption')} followed a neighbour's, {shuffled.soon:,} of "
        f"them soon, against {shuffled.shuffled_followed:,.0f} and {shuffled.shuffled_soon:,.0f} "
        "with the times shuffled within each item"
    )
    if shuffled.lead < CLEAR_LEAD:
        if shuffled.followed < _ENOUGH_FOLLOWED:
            return "thin", f"The log is too thin to tell influence from shared taste: {counts}."
        return (
            "no-influence",
            f"The log shows shared taste and no sign of influence: {counts}. The fit may predict "
            "who adopts, but seeding a user may move nobody.",
        )
    taste = round(shuffled.taste_share, 1)
    if shuffled.at_most:
        amount = f"Up to {shuffled.taste_share:.0%} of the following may be"
    else:
        share = "Under 10%" if taste < 0.1 else "Over 90%" if taste > 0.9 else f"About {taste:.0%}"
        amount = f"{share} of the following looks like"
    so = ", so seeding may bring less than the fit says" if taste >= _MUCH_TASTE else ""
    word = "mostly-taste" if taste > 0.5 and not shuffled.at_most else None
    return word, f"The timing points to influence: {counts}. {amount} shared taste{so}."


def _direction(direction: Direction | None) -> Iterator[_Finding]:
    if direction is not None and direction.reversed_lead > _LIKELY_LEAD:
        yield (
            "reversed",
            f"The edges predict better reversed: they add {direction.reversed_gain:,.0f} to the "
            f"held-out log-likelihood, against {direction.gain:,.0f} as given. An edge must run "
            "from the one who influences; if the file lists who follows whom, turn it with "
            "--reverse.",
        )


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.2f} times"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
