"""The equilibria behind a traffic state, and their linearisation with its kinks.

Link flows are only piecewise smooth in the trips, and the likeliest trips often lie on a kink,
where a detour is unused and yet costs nothing. So detours near that point are kept apart.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from wardrop.data.arrays import Floats, sum_by
from wardrop.data.estimation.daily import State, Survey, Tangent
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.routes import equilibrium_routes
from wardrop.solvers.equilibrium.tied_routes import tied_routes
from wardrop.solvers.rank import independent
from wardrop.solvers.shortest_paths import shortest_trees

_LEAST_SLOPE = 1e-10
"""Relative to a trip's cost per typical flow. It picks one flow where constant costs tie."""
_NEAR = 0.01
"""Routes within this share of the least cost join a model."""
_TRACE = 1e-6
"""Of a pair's trips."""


def state_at(
    survey: Survey,
    trips: Floats,
    variances: Floats,
    starts: Sequence[Routes | None],
    check_time: Callable[[], None] = lambda: None,
) -> State:
    """With every period in equilibrium."""
    routes = tuple(
        equilibrium_routes(survey.assignment(own, variances[0]), _tidied(start), check_time)
        for own, start in zip(trips, starts, strict=True)
    )
    flow = np.array([own.link_flow(survey.network.n_links) for own in routes])
    return State(trips, variances, flow, routes)


def _tidied(start: Routes | None) -> Routes | None:
    """A trace of flow on a route that all but ties hardly shows in the gap, and so would stay."""
    return None if start is None else start.select(start.as_shares().flow > _TRACE)


def near_shortest(survey: Survey, cost: Floats, tolerance: float) -> Routes:
    """With no flow, the routes that cost at most (1 + tolerance) times the least."""
    everywhere = np.ones(survey.network.n_links, dtype=bool)
    return tied_routes(survey.network, cost, survey.prior, tolerance, everywhere)


def with_near_routes(
    survey: Survey, state: State, known: Sequence[Routes] = (), cost: Floats | None = None
) -> State:
    """Routes that nearly tie, by default at the state's own costs, and those `known`: all idle."""
    costs, pools = survey.costs(state.variances[0]).links, []
    for period, routes in enumerate(state.routes):
        own = costs.cost(state.link_flow[period]) if cost is None else np.maximum(cost[period], 0)
        earlier = [pool.idle() for pool in known[period : period + 1]]
        pools.append(Routes.joined([routes, near_shortest(survey, own, _NEAR), *earlier]).merged())
    return replace(state, routes=tuple(pools))


def route_savings(survey: Survey, listed: Sequence[Routes], costs: Floats) -> Floats:
    """By period and pair, the share of its least listed cost that another route would save.

    It is -1 where no other route is near.
    """
    savings = np.full((len(listed), len(survey.prior)), -1.0)
    for saving, routes, cost in zip(savings, listed, np.maximum(costs, 0.0), strict=True):
        least = np.full(len(saving), np.inf)
        np.minimum.at(least, routes.pair, routes.cost(cost))
        near = near_shortest(survey, cost, _NEAR / 100)
        if len(others := near.select(routes.find(near) < 0)):
            gain, size = least[others.pair] - others.cost(cost), least[others.pair]
            np.maximum.at(saving, others.pair, gain / np.where(size > 0, size, 1.0))
    return savings


def pair_gaps(survey: Survey, state: State) -> Floats:
    """By period and pair, the share of its trips' cost that is above the least."""
    gaps = []
    for routes, flow, trips in zip(state.routes, state.link_flow, state.trips, strict=True):
        cost = survey.costs(state.variances[0]).links.cost(flow)
        least = trips * shortest_trees(survey.network, cost, survey.prior).pair_cost
        paid = sum_by(routes.pair, routes.flow * routes.cost(cost), len(trips))
        gaps.append((paid - least) / np.where(paid > 0, paid, 1.0))
    return np.array(gaps)


def tangents_at(survey: Survey, state: State, share: float, tie: float) -> list[Tangent]:
    """A route is marginal below this share of its pair's trips, and within `tie` of its cost.

    Changing link flows by that share must also be enough to make it tie. In light traffic, costs
    that agree to many digits can be many vehicles apart.
    """
    return [_tangent(survey, state, period, share, tie) for period in range(len(state.trips))]


def _tangent(survey: Survey, state: State, period: int, share: float, tie: float) -> Tangent:
    trips, flow, used = state.trips[period], state.link_flow[period], state.routes[period]
    costs = survey.costs(state.variances[0])
    cost = costs.links.cost(flow)
    routes = used.followed_by(near_shortest(survey, cost, tie))
    on = routes.incidence(len(flow))
    main_routes = on[routes.busiest()]
    detours = sparse.csr_array(on - main_routes[routes.pair])
    firm = routes.flow > share * trips[routes.pair]
    basis = _basis(detours[firm])
    unit = float(cost @ flow / trips.sum() or 1.0) / survey.typical_flow
    slope = costs.links.slope(np.maximum(flow, 1e-9 * survey.typical_flow))
    slope = np.maximum(slope, _LEAST_SLOPE * unit)
    reach = abs(detours) @ (slope * share * np.maximum(flow, survey.typical_flow))
    near = (detours @ cost <= reach) | (routes.flow > 0)

    # Detours that differ only by firm ones are the same choice, and get the same fingerprint.
    probe = np.random.default_rng(0).normal(size=len(flow))
    probe -= basis.T @ linalg.solve((basis @ basis.T).toarray(), basis @ probe, assume_a="pos")
    fingerprint = np.round(detours @ probe, 7)
    others = np.flatnonzero(near & ~firm & (fingerprint != 0))
    _, first, group = np.unique(fingerprint[others], return_index=True, return_inverse=True)
    marginal = detours[others[first]]
    takers = (np.ones(len(others)), (group, routes.pair[others]))
    return Tangent(
        main_routes=main_routes,
        detours=basis,
        marginal=marginal,
        marginal_pairs=sparse.csr_array(takers, shape=(len(first), len(trips))).sign(),
        marginal_flow=sum_by(group, routes.flow[others], len(first)),
        marginal_excess=np.maximum(marginal @ cost, 0.0),
        slope=slope,
        by_variance=costs.by_demand_variance(flow),
    )


def _basis(detours: sparse.csr_array) -> sparse.csr_array:
    fingerprint = np.abs(detours @ np.random.default_rng(0).normal(size=detours.shape[1]))
    values, first = np.unique(np.round(fingerprint, 9), return_index=True)
    distinct = detours[first[values > 0]]
    if not distinct.shape[0]:
        return distinct
    return distinct[independent((distinct @ distinct.T).toarray(), 1e-8)]


def flow_response(tangent: Tangent) -> tuple[Floats, Floats, Floats]:
    """The derivatives of link flows by trips, by the variance of demand and by marginal flows."""
    root = np.sqrt(tangent.slope)[:, None]
    # QR keeps the digits that the normal equations would lose between steep and gentle links.
    span, triangle = linalg.qr(root * tangent.detours.T.toarray(), mode="economic")

    def rerouted(cost: Floats) -> Floats:
        return tangent.detours.T @ linalg.solve_triangular(triangle, -span.T @ (cost / root))

    by_trips, by_marginal = (
        direct + rerouted(root**2 * direct)
        for direct in (tangent.main_routes.T.toarray(), tangent.marginal.T.toarray())
    )
    return by_trips, rerouted(tangent.by_variance[:, None])[:, 0], by_marginal
