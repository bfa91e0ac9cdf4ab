"""Beckmann's program in link flows by origin, which needs no routes.

minimise    sum_a  integral_0^{v_a} cost_a(w) dw
subject to  sum_{a into n} x_oa - sum_{a out of n} x_oa = trips_on     for each o, and n != o
            v_a = sum_o x_oa,   x_oa >= 0
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.assignment import Assignment
from wardrop.data.errors import InputError
from wardrop.data.routes import Routes
from wardrop.models.equilibrium.link_flows import (
    add_beckmann_objective,
    add_link_flows,
    scale_to_order_one,
)
from wardrop.models.indexed import by_id

MOST_VARIABLES = 1_000_000


def build(assignment: Assignment, start: Routes) -> Any:
    """Beckmann's program in link flows by origin."""
    size = len(assignment.demand.origins) * assignment.network.n_links
    if size > MOST_VARIABLES:
        raise InputError(
            f"The formulation link would need {size:,} variables, one for each origin and link, "
            f"and holds {MOST_VARIABLES:,}. Use the formulation route, or gradient-projection."
        )
    model = pyo.ConcreteModel("Beckmann's program in link flows by origin")
    add_link_flows(model, assignment, start)
    add_origin_flows(model, assignment, start)
    add_beckmann_objective(model, assignment)
    scale_to_order_one(model, assignment, start)
    return model


def add_origin_flows(model: Any, assignment: Assignment, start: Routes) -> None:
    network, demand = assignment.network, assignment.demand
    nodes, links = network.node_ids.tolist(), network.link_ids.tolist()
    trips = by_id(demand.trips, demand.ids(network))
    initial = start.origin_flow(demand, network.n_links)
    first_guess, most = {}, {}
    into: dict[tuple[str, str], list[str]] = {}
    out_of: dict[tuple[str, str], list[str]] = {}
    users: dict[str, list[str]] = {link: [] for link in links}
    for number, origin in enumerate(nodes[node] for node in demand.origins):
        mine = demand.select(demand.origin_number == number)
        for a in np.flatnonzero(network.links_between(mine.origin[0], mine.destination)):
            first_guess[origin, links[a]] = initial[number, a]
            into.setdefault((origin, nodes[network.head[a]]), []).append(links[a])
            out_of.setdefault((origin, nodes[network.tail[a]]), []).append(links[a])
            users[links[a]].append(origin)
            # Any amount could circle on links that cost nothing.
            if assignment.costs.when_empty[a] == 0:
                most[origin, links[a]] = 2 * mine.trips.sum()

    model.origin_links = pyo.Set(
        dimen=2, initialize=list(first_guess), doc="Each origin with the links its trips can use"
    )
    model.origin_nodes = pyo.Set(
        dimen=2, initialize=list(into), doc="Each origin with the other nodes its trips can reach"
    )
    model.origin_flow = pyo.Var(
        model.origin_links,
        bounds=lambda _, *index: (0, most.get(index)),
        initialize=first_guess,
        doc="x: vehicles per hour on each link from each origin",
    )

    @model.Constraint(
        model.origin_nodes,
        doc="What enters a node leaves it, or ends its trip there. "
        "Dual: the least cost from the origin to the node",
    )
    def flow_conservation(model: Any, origin: str, node: str) -> Any:
        entering = sum(model.origin_flow[origin, a] for a in into[origin, node])
        leaving = sum(model.origin_flow[origin, a] for a in out_of.get((origin, node), ()))
        return entering - leaving == trips.get((origin, node), 0.0)

    @model.Constraint(
        model.links,
        doc="A link's flow is the sum over origins. Dual: the link's cost, with any shadow price",
    )
    def link_flow_definition(model: Any, link: str) -> Any:
        return model.link_flow[link] - sum(model.origin_flow[o, link] for o in users[link]) == 0
