"""Flows on links and routes, the demand that they meet, and how routes load links."""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import AssignmentInputs
from wardrop.models.indexed import by_id
from wardrop.models.scaling import scale

LINK_DUAL = "Dual: the cost by which routes are chosen on the link, with any shadow price"


def add_link_flows(model: Any, inputs: AssignmentInputs) -> None:
    """Adds `links` and `link_flow`."""
    model.links = pyo.Set(initialize=inputs.links, doc="a in A: links")
    # Bounds would repeat those on the flows that these add up, and make the duals ambiguous.
    model.link_flow = pyo.Var(
        model.links,
        initialize=by_id(inputs.start.link_flow(len(inputs.links)), inputs.links),
        doc="v: vehicles per hour on each link",
    )


def add_route_flows(model: Any, inputs: AssignmentInputs) -> None:
    """Adds `routes` and `route_flow`."""
    model.routes = pyo.Set(initialize=inputs.routes, doc="r in R: routes, named by their links")
    model.route_flow = pyo.Var(
        model.routes,
        bounds=(0, None),
        initialize=by_id(inputs.start.flow, inputs.routes),
        doc="h: vehicles per hour on each route",
    )


def add_trips(model: Any, inputs: AssignmentInputs) -> None:
    model.pairs = pyo.Set(dimen=2, initialize=inputs.pairs, doc="(i, j) in W: OD pairs")
    model.trips = pyo.Param(
        model.pairs, initialize=inputs.trips, mutable=True, doc="q: trips per hour of each pair"
    )


def add_demand(model: Any, inputs: AssignmentInputs) -> None:
    """Adds `pairs`, `trips`, `routes_of` and `demand`. Needs `route_flow`."""
    add_trips(model, inputs)
    model.routes_of = pyo.Set(
        model.pairs, initialize=inputs.routes_of, doc="r in R: a pair's routes"
    )

    @model.Constraint(model.pairs, doc="Every trip takes a route. Dual: the pair's least cost")
    def demand(model: Any, *pair: str) -> Any:
        return sum(model.route_flow[r] for r in model.routes_of[pair]) == model.trips[pair]


def add_link_loading(model: Any, inputs: AssignmentInputs) -> None:
    """Adds `routes_over` and `link_flow_definition`. Needs `link_flow` and `route_flow`."""
    over: dict[str, list[str]] = {link: [] for link in inputs.links}
    for route, links in inputs.links_of.items():
        for link in links:
            over[link].append(route)
    model.routes_over = pyo.Set(model.links, initialize=over, doc="r in R: the routes over a link")

    @model.Constraint(model.links, doc=f"A link carries the routes that use it. {LINK_DUAL}")
    def link_flow_definition(model: Any, link: str) -> Any:
        return model.link_flow[link] == sum(model.route_flow[r] for r in model.routes_over[link])


def scale_to_order_one(model: Any, inputs: AssignmentInputs) -> None:
    """For a model whose variables and constraints are in vehicles, and objective in minutes."""
    flow, cost = inputs.assignment.typical_flow, inputs.assignment.typical_cost(inputs.start)
    scale(model, flow, *model.component_objects((pyo.Var, pyo.Constraint)))
    scale(model, flow * cost, *model.component_objects(pyo.Objective))
