"""The numbers of one window's program, picked from its prior and keyed by id."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, members
from wardrop.data.estimation.matrix import Matrix
from wardrop.data.estimation.observations import Site
from wardrop.data.estimation.window import FlowPrior, RoutePrior, SplitPrior, WindowInputs
from wardrop.solvers.dynamic_od.horizon.memory import place_names
from wardrop.solvers.dynamic_od.horizon.posterior import Posterior
from wardrop.solvers.dynamic_od.horizon.prior import Prior, prior_spread

_ROUNDING = 1e-13


def window_of(posterior: Posterior, labels: list[Any], is_shown: bool) -> WindowInputs:
    prior, passing, first = posterior.prior, posterior.passing, posterior.prior.first
    origins, pairs, places = _names(prior.site)
    routes, is_open = prior.memory.routes.texts(prior.site.network), open_routes(prior)
    made = zip(passing.cohort.tolist(), passing.place.tolist(), strict=True)
    counts = [(labels[cohort - first], places[place]) for cohort, place in made]
    departures, route_prior = _keys(labels, routes, is_open), _route_prior(prior, labels, routes)
    by_split = (posterior.by_pair * prior.inflow)[:, :first].sum(axis=1)
    by_habit = posterior.earlier_by_habit[:, prior.has_choice]
    return WindowInputs(
        intervals=labels,
        origins=origins,
        pairs=pairs,
        pair_of={r: pairs[w] for r, w in zip(routes, prior.pairs.group.tolist(), strict=True)},
        departures=departures,
        split_prior=_split_prior(prior, labels, pairs),
        flow_prior=_flow_prior(prior, labels, origins, pairs),
        route_prior=route_prior,
        counts=counts,
        counted=_by_id(counts, posterior.counted),
        response=Matrix(counts, departures, passing.weights[:, first:][:, is_open]),
        earlier_by_split=Matrix(counts, [(labels[0], *pair) for pair in pairs], by_split),
        earlier_by_habit=Matrix(counts, list(route_prior.habit_variance), by_habit),
        error_factor=Matrix(counts, counts, posterior.error_factor),
        _is_shown=is_shown,
    )


def open_routes(prior: Prior) -> Flags:
    """By interval of the window and route: whether it can carry any vehicles."""
    return prior.typical_route_flow[prior.first :] > 0


def _split_prior(prior: Prior, labels: list[Any], pairs: list[tuple[str, str]]) -> SplitPrior:
    origin, later = prior.origins.group, slice(prior.first + 1, None)
    # The splits' sums are constrained, so any variance will do for them, and makes a factor exist.
    sums = np.equal.outer(origin, origin) * (prior_spread(prior.site) * prior.usual.mean() ** 2)
    factor = np.linalg.cholesky(prior.memory.arrival_covariance + sums)
    factor[np.abs(factor) < _ROUNDING * factor.diagonal()[:, np.newaxis]] = 0.0
    variance = np.outer(prior.drift_size[later], prior.drift_shape)
    return SplitPrior(
        usual=_by_id(pairs, prior.usual),
        persistence=_by_id(labels[1:], prior.persistence[later]),
        variance=_where(labels[1:], pairs, variance, np.ones(variance.shape, dtype=bool)),
        arrival=_by_id(pairs, prior.memory.arrival),
        arrival_factor=Matrix(pairs, pairs, factor),
    )


def _flow_prior(
    prior: Prior, labels: list[Any], origins: list[str], pairs: list[tuple[str, str]]
) -> FlowPrior:
    cohorts, window = prior.memory.cohorts, slice(prior.first, None)
    inflow, variance = cohorts.inflow[window], cohorts.inflow_variance[window]
    scatter = (prior.chance + prior.surge)[window]
    return FlowPrior(
        inflow=_where(labels, origins, inflow, inflow > 0),
        inflow_variance=_where(labels, origins, variance, variance > 0),
        typical_split=_by_id(pairs, prior.typical_split),
        variance=_where(labels, pairs, scatter, prior.inflow[window] > 0),
    )


def _route_prior(prior: Prior, labels: list[Any], routes: list[str]) -> RoutePrior:
    window, is_chosen = slice(prior.first, None), open_routes(prior) & prior.has_choice
    choices = [routes[r] for r in np.flatnonzero(prior.has_choice)]
    rows = _keys(labels, routes, is_chosen)
    effect = _habit_effect(prior, is_chosen) if rows else np.zeros((0, len(choices)))
    return RoutePrior(
        share=_by_id(rows, prior.share[window][is_chosen]),
        variance=_by_id(rows, prior.route_variance[window][is_chosen]),
        habit_variance=_by_id(choices, prior.habit_variance[prior.has_choice]),
        habit_effect=Matrix(rows, choices, effect),
    )


def _habit_effect(prior: Prior, is_chosen: Flags) -> sparse.csr_array:
    """A habit draws vehicles to its route from all the routes of its pair."""
    pair, (interval, route) = prior.pairs.group, np.nonzero(is_chosen)
    routes_of = members(pair, len(prior.usual))
    rivals = [routes_of[w] for w in pair[route].tolist()]
    row = np.arange(len(route)).repeat([len(r) for r in rivals])
    rival = np.array([r for own in rivals for r in own])
    cohort, own = prior.first + interval[row], route[row]
    effect = prior.pull[cohort, own] * ((rival == own) - prior.route_mobility[cohort, rival])
    column = np.cumsum(prior.has_choice) - 1
    return sparse.csr_array((effect, (row, column[rival])), shape=(len(route), column[-1] + 1))


@lru_cache(maxsize=1)
def _names(site: Site) -> tuple[list[str], list[tuple[str, str]], list[str]]:
    """Of the origins, the pairs and the places."""
    network, places = site.network, [" ".join(place) for place in place_names(site)]
    return network.node_ids[site.pairs.origins].tolist(), site.pairs.ids(network), places


def _by_id(ids: Sequence[Any], numbers: Floats) -> dict[Any, float]:
    return dict(zip(ids, numbers.tolist(), strict=True))


def _keys(labels: list[Any], ids: Sequence[Any], kept: Flags) -> list[Any]:
    flat = [name if isinstance(name, tuple) else (name,) for name in ids]
    return [(labels[n], *flat[k]) for n, k in np.argwhere(kept).tolist()]


def _where(labels: list[Any], ids: Sequence[Any], numbers: Floats, kept: Flags) -> dict[Any, float]:
    return _by_id(_keys(labels, ids, kept), numbers[kept])
