"""Link flows by origin, which are conserved at every node."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.assignment import AssignmentInputs
from wardrop.models.parts.assignment import LINK_DUAL, add_trips


def add_origin_flows(model: Any, inputs: AssignmentInputs) -> None:
    """Adds `origin_flow`, `trips`, `flow_conservation` and `link_flow_definition`."""
    start, most = _usable_links(inputs)
    into, out_of, origins_over = defaultdict(list), defaultdict(list), defaultdict(list)
    for origin, link in start:
        tail, head = inputs.ends[link]
        into[origin, head].append(link)
        out_of[origin, tail].append(link)
        origins_over[link].append(origin)

    add_trips(model, inputs)
    model.origin_links = pyo.Set(
        dimen=2, initialize=list(start), doc="(i, a) in U: origins, with the links they can use"
    )
    model.origin_nodes = pyo.Set(
        dimen=2, initialize=list(into), doc="(i, j) in N: origins, with the nodes they can reach"
    )
    model.origin_flow = flow = pyo.Var(
        model.origin_links,
        bounds=lambda _, *index: (0, most.get(index)),
        initialize=start,
        doc="x: vehicles per hour on each link from each origin",
    )

    @model.Constraint(
        model.origin_nodes,
        doc="What enters a node leaves it, or ends its trip there. Dual: the least cost from the "
        "origin to the node, if the origin's trips pass it; elsewhere, a lower bound on that cost",
    )
    def flow_conservation(model: Any, origin: str, node: str) -> Any:
        entering = sum(flow[origin, a] for a in into[origin, node])
        leaving = sum(flow[origin, a] for a in out_of[origin, node])
        ending = model.trips[origin, node] if (origin, node) in model.pairs else 0
        return entering - leaving == ending

    @model.Constraint(model.links, doc=f"A link's flow is the sum over origins. {LINK_DUAL}")
    def link_flow_definition(model: Any, link: str) -> Any:
        return model.link_flow[link] - sum(flow[origin, link] for origin in origins_over[link]) == 0


def _usable_links(inputs: AssignmentInputs) -> tuple[dict[Any, float], dict[Any, float]]:
    """By origin and link: the flow to start from, and an upper bound where one is needed."""
    network, demand = inputs.assignment.network, inputs.assignment.demand
    initial, is_free = (
        inputs.start.origin_flow(demand, network.n_links),
        inputs.assignment.costs.when_empty == 0,
    )
    start, most = {}, {}
    for number, origin in enumerate(network.node_ids[demand.origins].tolist()):
        mine = demand.select(demand.origin_number == number)
        for a in np.flatnonzero(network.links_between(mine.origin[0], mine.destination)).tolist():
            start[origin, inputs.links[a]] = initial[number, a]
            # Any amount could circle on links that cost nothing.
            if is_free[a]:
                most[origin, inputs.links[a]] = 2 * mine.trips.sum()
    return start, most
