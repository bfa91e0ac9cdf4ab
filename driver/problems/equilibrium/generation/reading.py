"""Flows from a solved model of any formulation.

A formulation has `link_flow[link]`, and either `origin_flow[origin, link]` or `route_flow[r]`,
where r is a position among the routes that it was given. If a pair's busiest route has no
variable, it carries the rest of the pair's trips.
"""

from typing import Any

import numpy as np

from wardrop.data.arrays import Floats, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.errors import InputError
from wardrop.data.network import positions
from wardrop.data.routes import Routes
from wardrop.models.indexed import values
from wardrop.solvers.equilibrium.decomposition import decompose

_ROUNDING = 1e-6


def uses_routes(model: Any) -> bool:
    has = {name for name in ("link_flow", "origin_flow", "route_flow") if hasattr(model, name)}
    if "link_flow" not in has or len(has) < 2:
        raise InputError(
            f"The model {model.local_name!r} lacks a variable that answers are read from. Give it "
            "link_flow[link], and either origin_flow[origin, link] or route_flow[route]."
        )
    return "route_flow" in has


def read_routes(model: Any, assignment: Assignment, given: Routes) -> Routes:
    """The solver's rounding is mended. Anything larger is left for the certificate to find."""
    network, demand = assignment.network, assignment.demand
    if uses_routes(model):
        flow, numbers = np.zeros(len(given)), np.array(list(model.route_flow), dtype=np.int64)
        flow[numbers] = values(model.route_flow)
        main = np.setdiff1d(given.busiest(), numbers)
        flow[main] = (demand.trips - sum_by(given.pair, flow, len(demand)))[given.pair[main]]
        routes = given.with_flow(flow)
    else:
        origins, links = ([index[part] for index in model.origin_flow] for part in (0, 1))
        cell = (
            positions(network.node_ids[demand.origins], origins),
            positions(network.link_ids, links),
        )
        origin_flow = np.zeros((len(demand.origins), network.n_links))
        origin_flow[cell] = values(model.origin_flow)
        # With no flow, the given routes stand in for a pair too small for the solver to notice.
        routes = decompose(network, demand, origin_flow).followed_by(given.idle())
    mended = routes.carrying(demand.trips)
    change = np.abs(mended.flow - routes.flow)
    size = np.maximum(demand.trips[routes.pair], assignment.typical_flow)
    return mended if (change <= _ROUNDING * size).all() else routes


def read_link_flow(model: Any, assignment: Assignment, routes: Routes) -> Floats:
    """The routes' loads where the model agrees with them, and on links that cost nothing."""
    loads = routes.link_flow(assignment.network.n_links)
    stated = values(model.link_flow)
    agrees = np.abs(stated - loads) <= _ROUNDING * np.maximum(loads, assignment.typical_flow)
    return np.where(agrees | (assignment.costs.cost(stated) == 0), loads, stated)
