"""The most likely route flows among all that give the same equilibrium.

    minimise    sum_r  trips_w(r) p_r ln p_r
    subject to  sum_{r of w} p_r = 1                        for each pair w with a choice
                sum_{r over a} trips_w(r) p_r = v_a         for each pinned link a

This is the least of sum h ln h, written in shares so that small pairs are solved as precisely as
large ones. The routes are those that tie for the least cost.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Ints, members
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.indexed import by_id
from wardrop.models.scaling import scale


def build(assignment: Assignment, routes: Routes, pinned: Ints) -> Any:
    """The routes carry an equilibrium, whose flow on the pinned links is to be kept."""
    network, demand = assignment.network, assignment.demand
    routes_of = by_id(members(routes.pair, len(demand)), demand.ids(network))
    routes_of = {pair: choice for pair, choice in routes_of.items() if len(choice) > 1}
    even_share = {route: 1 / len(choice) for choice in routes_of.values() for route in choice}
    over = routes.incidence(network.n_links)[:, pinned].T.tolil().rows
    routes_over = {
        link: [route for route in users if route in even_share]
        for link, users in zip(network.link_ids[pinned].tolist(), over, strict=True)
    }
    trips, flow = demand.trips[routes.pair].tolist(), routes.flow.tolist()

    model = pyo.ConcreteModel("Maximum-entropy route flows")
    model.pairs = pyo.Set(dimen=2, initialize=list(routes_of), doc="Pairs with a choice of routes")
    model.routes = pyo.Set(initialize=list(even_share), doc="Their least-cost routes")
    model.links = pyo.Set(initialize=list(routes_over), doc="Links whose flows fix all others")
    model.share = pyo.Var(
        model.routes, bounds=(0, None), initialize=even_share, doc="p: a route's share of its pair"
    )
    model.negative_entropy = pyo.Objective(
        expr=sum(trips[r] * model.share[r] * pyo.log(model.share[r]) for r in model.routes),
        doc="Least where the trips are spread most evenly",
    )

    @model.Constraint(model.pairs, doc="Every trip takes a route")
    def shares_sum_to_one(model: Any, origin: str, destination: str) -> Any:
        return sum(model.share[route] for route in routes_of[origin, destination]) == 1

    @model.Constraint(model.links, doc="The link keeps its equilibrium flow")
    def equilibrium_flow(model: Any, link: str) -> Any:
        users = routes_over[link]
        return sum(trips[r] * model.share[r] for r in users) == np.sum([flow[r] for r in users])

    scale(model, assignment.typical_flow, model.negative_entropy, model.equilibrium_flow)
    return model
