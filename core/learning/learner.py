"""A whole fit: hold items out, tune, judge, and then fit the whole log."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Longs
from ..base.errors import InputError
from ..base.progress import Progress, silent
from ..model.dataset import Dataset
from ..model.fit import Fit
from .background import meanwhile
from .controls import direction_control, shuffle_control
from .estimators import CAP, Factors, estimate
from .evidence import Evidence
from .judging import SAMPLE, Judgement, judge
from .log import Actions, Log, lags, log_of
from .options import Options
from .pairs import Layers, Pairs, layers_of
from .report import LearningReport, LogFacts, Parameters
from .tuning import Tuning, levelled, tune
from .verdict import conclude


class _Fitted(NamedTuple):
    chances: Floats
    factors: Factors
    followed: int
    tried_edges: int


def learn(
    dataset: Dataset, actions: Actions, options: Options, progress: Progress = silent
) -> tuple[Dataset, LearningReport]:
    """The dataset with probabilities for weights, fitted on the whole log, and the report."""
    if not any(len(edges.sources) for edges in dataset.layers.values()):
        raise InputError("the network has no edges, so there are no probabilities to learn")
    progress("ordering the log", 0, 0)
    layers = layers_of(dataset)
    pairs = layers.pairs
    log = log_of(actions, pairs.users, options.random_seed)
    _check_following(pairs, log, np.inf if options.window is None else options.window)
    random = np.random.default_rng(options.random_seed)
    fitted, held = log.split(options.holdout, options.split)
    held = held.sample(SAMPLE)
    tuning = tune(pairs, fitted, options, progress)
    if options.estimator != "shrunk":
        tuning = tuning._replace(level=1.0)
    with meanwhile(partial(_fit, pairs, log, options.estimator, tuning), progress) as whole_fit:
        judgement = _judgement(layers, fitted, held, options, tuning, random, progress)
        sample = log.sample(SAMPLE)
        shuffled = shuffle_control(pairs, sample, tuning.window, random, progress)
        direction = direction_control(pairs, sample, tuning.priors, progress)
        whole = whole_fit()
    known = int(np.count_nonzero(actions.users >= 0))
    facts = LogFacts(
        rows=len(actions.users),
        unknown_rows=len(actions.users) - known,
        repeats=known - log.size,
        adoptions=log.size,
        items=log.items,
        users=int(np.count_nonzero(log.counts(pairs.users))),
        followed=whole.followed,
        edges=len(pairs.sources),
        tried_edges=whole.tried_edges,
    )
    warnings, verdict = conclude(facts, options.holdout, judgement, shuffled, direction)
    report = LearningReport(
        estimator=options.estimator,
        log=facts,
        parameters=Parameters(
            tuned=tuning.tuned,
            window=tuning.window if tuning.window < np.inf else None,
            user_prior=tuning.priors.users,
            edge_prior=tuning.priors.edges,
            level=tuning.level,
            constant=whole.factors.base,
        ),
        held_out=None if judgement is None else judgement.held_out,
        scores=[] if judgement is None else judgement.scores,
        shuffled=shuffled,
        direction=direction,
        warnings=warnings,
        verdict=verdict,
    )
    weights = layers.weights(whole.chances)
    edges = {name: each._replace(weights=weights[name]) for name, each in dataset.layers.items()}
    return replace(dataset, layers=edges, fit=_stored(pairs, whole.factors, tuning.level)), report


def _fit(pairs: Pairs, log: Log, estimator: str, tuning: Tuning, progress: Progress) -> _Fitted:
    evidence = Evidence(pairs, log, tuning.window, progress)
    chances, factors = estimate(evidence, estimator, tuning.priors, progress)
    followed, tried = int(evidence.by_parents[1:].sum()), int(np.count_nonzero(evidence.trials))
    return _Fitted(levelled(chances, tuning.level), factors, followed, tried)


def _judgement(
    layers: Layers,
    fitted: Log,
    held: Log,
    options: Options,
    tuning: Tuning,
    random: np.random.Generator,
    progress: Progress,
) -> Judgement | None:
    """None if no adoption follows a neighbour's on one side of the split."""
    pairs = layers.pairs
    if not (lags(pairs, held) <= tuning.window).any():
        return None
    fit = _fit(pairs, fitted, options.estimator, tuning, progress)
    if not fit.followed:
        return None
    fits = {
        options.estimator: fit.chances,
        "wc": layers.weighted_cascade(),
        "constant": np.full(len(fit.chances), min(fit.factors.base * tuning.drift, CAP)),
    }
    return judge(pairs, fitted, held, fits, tuning, options.split, random, progress)


def _stored(pairs: Pairs, factors: Factors, level: float) -> Fit:
    """A user who has no edge that way gets the mean factor of those who have, as new users do."""

    def side(values: Floats, starts: Longs) -> tuple[Floats, float]:
        has_edges = np.diff(starts) > 0
        return np.where(has_edges, values, np.nan), float(values[has_edges].mean())

    influence, default_influence = side(factors.influence, pairs.out_starts)
    susceptibility, default_susceptibility = side(factors.susceptibility, pairs.in_starts)
    return Fit(
        base=min(factors.base * level, 1),
        cap=CAP * min(level, 1),
        default_influence=default_influence,
        default_susceptibility=default_susceptibility,
        influence=influence,
        susceptibility=susceptibility,
    )


def _check_following(pairs: Pairs, log: Log, window: float) -> None:
    """Refuse a log in which no adoption follows a neighbour's, with the likeliest cause."""
    if (lags(pairs, log.sample(SAMPLE)) <= window).any():
        return
    found = lags(pairs, log)
    if (found <= window).any():
        return
    if not np.isnan(found).all():
        raise InputError(
            f"no adoption follows a neighbour's within {window:,.10g} seconds; the shortest lag is "
            f"{np.nanmin(found):,.10g}",
            "window",
        )
    if log.size == log.items:
        cause = "no item has two adopters who are in the network; is the item's column right?"
    elif (log.times == log.times[log.starts[log.item_of_rows()]]).all():
        cause = "all adoptions of an item have the same time, and equal times credit nobody"
    elif not np.isnan(lags(pairs.reversed(), log)).all():
        cause = "some would if the edges were reversed (--reverse)"
    else:
        cause = "no two neighbours adopted the same item at different times"
    raise InputError(f"nothing to learn from, since no adoption follows a neighbour's: {cause}")
