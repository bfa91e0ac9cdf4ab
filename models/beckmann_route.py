"""Beckmann's program in route flows, over a given set of routes.

    minimise    sum_a  integral_0^{v_a} cost_a(w) dw
    subject to  sum_{r of w} h_r <= trips_w,   h_r >= 0
                v_a = main_a + sum_r (on_ar - on_a,main(r)) h_r

Each pair's busiest route is its main one, and carries whatever the pair's other routes do not. So
h holds the alternatives alone, a pair with one route needs no variable, and a column holds only
the links where two routes differ. That keeps the solver's linear algebra sparse.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import members
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.beckmann import add_beckmann_objective, add_link_flows, scale_to_order_one


def build(assignment: Assignment, routes: Routes) -> Any:
    """Beckmann's program in route flows, with routes generated as they are needed."""
    network, demand = assignment.network, assignment.demand
    main = routes.busiest()
    others = np.setdiff1d(np.arange(len(routes)), main)
    on = routes.incidence(network.n_links)
    main_flow = (demand.trips @ on[main]).tolist()
    shifts = (on[others] - on[main[routes.pair[others]]]).T.tolil()
    pair_ids = demand.ids(network)
    choices = {
        pair_ids[pair]: (others[chosen].tolist(), demand.trips[pair])
        for pair, chosen in enumerate(members(routes.pair[others], len(demand)))
        if chosen
    }

    model = pyo.ConcreteModel("Beckmann's program in route flows")
    add_link_flows(model, assignment, routes)
    model.pairs = pyo.Set(dimen=2, initialize=list(choices), doc="Pairs with a choice of routes")
    model.routes = pyo.Set(initialize=others.tolist(), doc="Routes other than their pair's main")
    model.route_flow = pyo.Var(
        model.routes,
        bounds=(0, None),
        initialize=dict(zip(model.routes, routes.flow[others].tolist(), strict=True)),
        doc="Vehicles per hour on each route",
    )
    flow = list(model.route_flow.values())

    @model.Constraint(model.pairs, doc="The main route's flow is not negative")
    def demand_limit(model: Any, origin: str, destination: str) -> Any:
        alternatives, trips = choices[origin, destination]
        return sum(model.route_flow[route] for route in alternatives) <= trips

    @model.Constraint(model.links, doc="A link's flow is the sum over the routes that use it")
    def link_flow_definition(model: Any, link: str) -> Any:
        a = model.links.ord(link) - 1
        shifted = sum(
            sign * flow[r] for r, sign in zip(shifts.rows[a], shifts.data[a], strict=True)
        )
        return model.link_flow[link] - shifted == main_flow[a]

    add_beckmann_objective(model, assignment)
    scale_to_order_one(model, assignment, routes)
    return model
