"""Maximum-entropy route flows: finding them, and checking them by their duality gap."""

from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.core.certificate import Check
from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, best_in_group, sum_by
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.flows import Flows
from wardrop.solvers.equilibrium.detours import detours
from wardrop.solvers.equilibrium.tied_routes import independent_links, tied_routes

GAP_FOR_TIES = 1e-12
"""The gap at which routes that tie can be told from routes that nearly do."""
_TIE, _DEAR, _TRACE = 1e-8, 1e-6, 1e-9
_ON_A_DETOUR = 1e3
"""How much wider a tie may be on a detour alone, where no shared cost makes it look narrow."""
_IPOPT = {"constr_viol_tol": 1e-11, "acceptable_constr_viol_tol": 1e-9, "acceptable_iter": 5}
_TUNING: Tuning = {
    "Ipopt": [{**_IPOPT, "tol": 1e-11, "mu_strategy": "adaptive"}, {**_IPOPT, "tol": 1e-10}]
}


def most_likely(flows: Flows, run: Run[Any]) -> Flows:
    """The same equilibrium, with its trips spread as evenly as it allows."""
    from wardrop.models.equilibrium import max_entropy
    from wardrop.models.indexed import values

    assignment = flows.assignment
    network, trips = assignment.network, assignment.demand.trips
    routes, price = _candidates(flows, _TIE), np.zeros(network.n_links)
    if len(routes) > len(trips):
        pinned = independent_links(routes, assignment.costs.rising)
        model = max_entropy.build(assignment, routes, pinned)
        duals = run.solve_auxiliary(model, _TUNING).duals
        price[pinned] = [duals[row] for row in model.equilibrium_flow.values()]
        share = np.ones(len(routes))
        share[list(model.share)] = values(model.share)
        routes = routes.with_flow(share).carrying(trips)
    link_flow = routes.link_flow(network.n_links)
    return replace(flows, link_flow=link_flow, routes=routes, entropy_price=price)


def entropy_checks(flows: Flows) -> list[Check]:
    """By weak duality, any prices on the links of fixed flow bound the entropy from above."""
    assert flows.entropy_price is not None
    network, demand = flows.assignment.network, flows.assignment.demand
    trips = demand.trips
    # A stricter tie than the model's, so that rounding cannot bring in a route that it left out.
    routes = _candidates(flows, _TIE / 2)
    price = np.where(flows.assignment.costs.rising, flows.entropy_price, 0.0)
    worth = routes.cost(price)
    worth -= worth[best_in_group(routes.pair, -worth)][routes.pair]
    log_share = worth - np.log(sum_by(routes.pair, np.exp(worth), len(trips)))[routes.pair]
    share = routes.flow / trips[routes.pair]
    shortfall = sum_by(
        routes.pair, share * (np.log(np.maximum(share, 1e-300)) - log_share), len(trips)
    )
    return [
        Check(
            "entropy_gap",
            float(shortfall @ trips / trips.sum()) if len(trips) else 0.0,
            1e-6,
            "The most entropy per trip that other route flows with these link flows could add",
        ),
        Check.of_worst(
            "pair_entropy_gap",
            shortfall,
            1e-4,
            "The largest part of that gap which one pair has, for each of its trips",
            lambda pair: f"pair {demand.names(network)[pair]}",
        ),
    ]


def _candidates(flows: Flows, tie: float) -> Routes:
    """The routes in use, and all that tie with them over links that may carry flow."""
    assert flows.routes is not None
    network, demand = flows.assignment.network, flows.assignment.demand
    usable = (flows.link_flow > 0) | ~flows.assignment.costs.rising
    tied = tied_routes(network, flows.price, demand, tie, usable)
    tied, routes = tied.select(_savings(tied, flows) <= _ON_A_DETOUR * tie), flows.routes
    # A solver's trace on a dear route would let entropy pour flow onto links of constant cost.
    is_dear = routes.cost(flows.price) > (1 + _DEAR) * flows.trees.pair_cost[routes.pair]
    is_dear |= _savings(routes, flows) > _ON_A_DETOUR * _DEAR
    in_use = routes.flow > is_dear * _TRACE * demand.trips[routes.pair]
    return routes.select(in_use).followed_by(tied).merged().carrying(demand.trips)


def _savings(routes: Routes, flows: Flows) -> Floats:
    found = detours(routes, flows.precise_trees, flows.price)
    return sum_by(found.route, found.saving, len(routes))
