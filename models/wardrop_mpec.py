"""Wardrop's conditions themselves, as a complementarity problem over a given set of routes.

    0 <= h_r   complements   sum_{a on r} c_a - u_w(r) >= 0
    sum_{r of w} h_r = trips_w,    v_a = sum_{r over a} h_r,    c_a = cost_a(v_a)

There is no objective. A pair with one route has nothing to decide, so it enters as a fixed load.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.arrays import members
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.beckmann import add_link_flows


def build(assignment: Assignment, routes: Routes) -> Any:
    """Wardrop's conditions as complementarity, with routes generated as they are needed."""
    network, demand, costs = assignment.network, assignment.demand, assignment.costs
    is_free = np.bincount(routes.pair, minlength=len(demand))[routes.pair] > 1
    free, links = np.flatnonzero(is_free), network.link_ids.tolist()
    fixed_load = routes.select(~is_free).link_flow(network.n_links).tolist()
    routes_over = routes.select(free).incidence(network.n_links).T.tolil().rows
    pair_ids, paths = demand.ids(network), routes.paths()
    choices = {
        pair_ids[pair]: (free[chosen].tolist(), demand.trips[pair])
        for pair, chosen in enumerate(members(routes.pair[free], len(demand)))
        if chosen
    }
    start_cost = costs.cost(routes.link_flow(network.n_links))
    route_cost = routes.cost(start_cost)

    model = pyo.ConcreteModel("Wardrop's conditions as complementarity")
    add_link_flows(model, assignment, routes)
    model.pairs = pyo.Set(dimen=2, initialize=list(choices), doc="Pairs with a choice of routes")
    model.routes = pyo.Set(initialize=free.tolist(), doc="Their routes")
    model.route_flow = pyo.Var(
        model.routes, initialize=lambda _, r: routes.flow[r], doc="Vehicles per hour on each route"
    )
    model.link_cost = pyo.Var(
        model.links,
        initialize=dict(zip(links, start_cost.tolist(), strict=True)),
        doc="Minutes on each link",
    )
    model.least_cost = pyo.Var(
        model.pairs,
        initialize=lambda _, *pair: route_cost[choices[pair][0]].min(),
        doc="Minutes on a pair's best route",
    )

    def only_best_routes_are_used(model: Any, route: int) -> Any:
        cost = sum(model.link_cost[links[a]] for a in paths[route])
        excess = cost - model.least_cost[pair_ids[routes.pair[route]]]
        return complements(model.route_flow[route] >= 0, excess >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )

    @model.Constraint(model.pairs, doc="Every trip takes a route")
    def demand_is_met(model: Any, origin: str, destination: str) -> Any:
        choice, trips = choices[origin, destination]
        return sum(model.route_flow[route] for route in choice) == trips

    @model.Constraint(model.links, doc="A link's flow is the sum over the routes that use it")
    def link_flow_definition(model: Any, link: str) -> Any:
        a = model.links.ord(link) - 1
        chosen = sum(model.route_flow[route] for route in free[routes_over[a]].tolist())
        return model.link_flow[link] - chosen == fixed_load[a]

    @model.Constraint(model.links, doc="A link's cost follows from its flow")
    def link_cost_definition(model: Any, link: str) -> Any:
        a = model.links.ord(link) - 1
        return model.link_cost[link] - costs.expression(a, model.link_flow[link]) == 0

    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    flows = (model.link_flow, model.route_flow, model.demand_is_met, model.link_flow_definition)
    for in_vehicles in (*flows, model.wardrop):
        model.scaling_factor.set_value(in_vehicles, 1 / assignment.typical_flow, expand=False)
    return model
