"""Flows from a solved model of any formulation.

A formulation has `link_flow[link]`, and either `origin_flow[origin, link]` or `route_flow[r]`,
where r is a route's name or its position among those that the model got. If a pair's busiest
route has no position there, it carries the rest of the pair's trips.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.data.arrays import Floats, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.errors import InputError, listing
from wardrop.data.network import positions
from wardrop.data.routes import Routes
from wardrop.models.indexed import values
from wardrop.problems.equilibrium.flows import Flows
from wardrop.solvers.equilibrium.decomposition import decompose
from wardrop.solvers.rounding import mended

_ROUNDING = 1e-6


def uses_routes(model: Any) -> bool:
    return model.component("route_flow") is not None


def read_flows(model: Any, assignment: Assignment, known: Routes, *, is_built_in: bool) -> Flows:
    """With the routes' loads, except where a user's model states other flows that cost something.

    A built-in model's flows differ from the loads only by what circles at next to no cost.
    """
    routes = read_routes(model, assignment, known)
    loads, stated = routes.link_flow(assignment.network.n_links), link_flow_in(model, assignment)
    agrees = np.abs(stated - loads) <= _ROUNDING * np.maximum(loads, assignment.typical_flow)
    is_free = assignment.costs.cost(stated) == 0
    return Flows(assignment, np.where(agrees | is_free | is_built_in, loads, stated), routes)


def link_flow_in(model: Any, assignment: Assignment) -> Floats:
    links = assignment.network.link_ids
    if lacking := [link for link in links.tolist() if link not in model.link_flow]:
        raise InputError(f"link_flow lacks the link {listing(lacking)}. Index it by all link ids.")
    return values({link: model.link_flow[link] for link in links.tolist()})


def read_routes(model: Any, assignment: Assignment, known: Routes) -> Routes:
    routes = _on_routes(model, assignment, known) if uses_routes(model) else None
    routes = _by_origin(model, assignment, known) if routes is None else routes
    trips = assignment.demand.trips
    return routes.with_flow(mended(routes.flow, routes.pair, trips, assignment.typical_flow))


def _on_routes(model: Any, assignment: Assignment, known: Routes) -> Routes:
    network, demand, index = assignment.network, assignment.demand, list(model.route_flow)
    if index and isinstance(index[0], str):
        routes = Routes.named(index, demand, network)
        if not (sound := routes.are_paths(demand, network)).all():
            raise InputError(
                f"route_flow[{index[int(sound.argmin())]}] names no route of a pair with trips. "
                "Name a route by its link ids, with spaces between them."
            )
        return routes.with_flow(values(model.route_flow))
    if not all(isinstance(r, int | np.integer) and 0 <= r < len(known) for r in index):
        raise InputError("Index route_flow by the routes' names: link ids with spaces between.")
    flow, numbers = np.zeros(len(known)), np.array(index, dtype=np.int64)
    flow[numbers] = values(model.route_flow)
    main = np.setdiff1d(known.busiest(), numbers)
    flow[main] = (demand.trips - sum_by(known.pair, flow, len(demand)))[known.pair[main]]
    return known.with_flow(flow)


def _by_origin(model: Any, assignment: Assignment, known: Routes) -> Routes:
    network, demand = assignment.network, assignment.demand
    origins, links = ([index[part] for index in model.origin_flow] for part in (0, 1))
    origin = positions(network.node_ids[demand.origins], origins)
    link, flow = positions(network.link_ids, links), values(model.origin_flow)
    origin_flow = np.zeros((len(demand.origins), network.n_links))
    origin_flow[origin, link] = flow
    ending = np.zeros((len(demand.origins), network.n_nodes))
    np.add.at(ending, (origin, network.head[link]), flow)
    np.subtract.at(ending, (origin, network.tail[link]), flow)
    carried = replace(demand, trips=ending[demand.origin_number, demand.destination].clip(0))
    # With no flow, the known routes stand in for a pair too small for the solver to notice.
    return decompose(network, carried, origin_flow).followed_by(known.idle())
