"""Wardrop's conditions themselves, as a complementarity problem over a given set of routes.

    0 <= h_r   complements   sum_a (on_ar - on_a,main(r)) c_a - u_w(r) >= 0
    sum_{r of w} h_r = trips_w,    v_a = sum_r on_ar h_r,    c_a = cost_a(v_a)

There is no objective. A route's cost, and u_w, the least cost of its pair, are both measured from
the cost of the pair's main route. A pair with one route has nothing to decide.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.assignment import AssignmentInputs
from wardrop.models.equilibrium.route_choice import RouteChoice
from wardrop.models.indexed import by_id, products
from wardrop.models.parts.assignment import add_link_flows
from wardrop.models.parts.link_costs import add_cost_parameters
from wardrop.models.scaling import scale, scale_each

_MOST_MINUTES = 1000


def build(inputs: AssignmentInputs) -> Any:
    """Wardrop's conditions as complementarity, with routes generated as they are needed."""
    assignment, routes = inputs.assignment, inputs.start
    costs, n_links = assignment.costs, assignment.network.n_links
    choice = RouteChoice(
        assignment, routes, np.flatnonzero(np.bincount(routes.pair)[routes.pair] > 1)
    )
    pair_of = {route: pair for pair, own in choice.routes_of.items() for route in own}

    model = pyo.ConcreteModel(
        f"Wardrop's conditions{' at marginal costs' if inputs.paid else ''} as complementarity"
    )
    add_link_flows(model, inputs)
    cost = add_cost_parameters(model, inputs).cost
    choice.add_route_flows(model, pyo.Reals)
    start = by_id(costs.cost(routes.link_flow(n_links)), model.links)
    model.link_cost = pyo.Var(model.links, initialize=start, doc="c: minutes on each link")
    model.least_cost = pyo.Var(
        model.pairs, initialize=0.0, doc="u: minutes on a pair's best route, less those on its main"
    )
    extra_cost = by_id(products(choice.shifts, list(model.link_cost.values())), model.routes)

    # A condition's second side cannot be scaled from outside, so huge costs get a larger unit.
    unit = 10.0 ** max(math.ceil(math.log10(assignment.typical_cost(routes) / _MOST_MINUTES)), 0)

    def only_best_routes_are_used(model: Any, route: int) -> Any:
        excess = extra_cost[route] - model.least_cost[pair_of[route]]
        return complements(model.route_flow[route] >= 0, excess / unit >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )

    @model.Constraint(model.pairs, doc="Every trip takes a route")
    def demand_is_met(model: Any, *pair: str) -> Any:
        return sum(model.route_flow[r] for r in choice.routes_of[pair]) == choice.trips[pair]

    @model.Constraint(model.links, doc="A link's cost follows from its flow")
    def link_cost_definition(model: Any, link: str) -> Any:
        return model.link_cost[link] - cost(link, model.link_flow[link]) == 0

    flows = (model.link_flow, model.route_flow, model.demand_is_met, model.link_flow_definition)
    scale(model, assignment.typical_flow, *flows, model.wardrop)
    scale(model, unit, model.least_cost)
    for family in (model.link_cost, model.link_cost_definition):
        scale_each(model, family, np.maximum(np.array(list(start.values())) / _MOST_MINUTES, unit))
    return model
