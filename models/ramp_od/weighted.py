"""Kurauchi's program with each term over its variance, and destination apart from route.

    minimise    sum e[a, t]^2 / var[a, t]
                + omega sum (f[s, w] - O[s] b[w])^2 / var[s, w]
                + omega sum (h[s, k] - p[k] f[s, w])^2 / var[s, k]
    subject to  f[s, w] = sum of h[s, k] over the routes k of pair w
                the flows on the tree of routes, as in flows.py

b is a pair's expected share of its on-ramp, and p a route's of its pair. Drivers change route far
more readily than destination, so the last variance is the wide one.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.ramp_inputs import Flow, RampInputs, Trip
from wardrop.models.ramp_od.flows import flows_on_the_tree, parameter, scale_large_flows


def build(inputs: RampInputs) -> Any:
    """Weighted least squares on counts, OD flows and routes, one quadratic program an interval."""
    model, prior = flows_on_the_tree("Ramp-to-ramp flows, weighted", inputs), inputs.expected
    routes_of: dict[Trip, list[Flow]] = {}
    for route, trip in inputs.trip.items():
        routes_of.setdefault(trip, []).append(route)
    model.trips = trips = pyo.Set(
        dimen=3, initialize=list(routes_of), doc="(s, i, j) in W: intervals of entry, and two ramps"
    )
    model.od_flow = f = pyo.Var(
        trips, initialize=prior.od_flow, doc="f: the vehicles from one ramp to another"
    )
    model.expected_od_flow = f0 = parameter(trips, prior.od_flow, "f^0: the expected OD flow")
    model.route_share = p = parameter(model.routes, prior.route_share, "p: the expected share")
    model.count_variance = parameter(model.counts, prior.count_variance, "V_e: a count's variance")
    model.od_variance = parameter(trips, prior.od_variance, "V_f: an OD flow's variance")
    model.route_variance = parameter(model.routes, prior.route_variance, "V_h: a route's variance")
    e, h = model.count_error, model.route_flow

    @model.Constraint(
        trips,
        doc="Every vehicle between two ramps takes a route. "
        "Dual: the misfit that one more on its routes would add",
    )
    def route_choice(_: Any, *trip: Any) -> Any:
        return sum(h[k] for k in routes_of[trip]) == f[trip]

    counts = sum(e[a] ** 2 / model.count_variance[a] for a in model.counts)
    destinations = sum((f[w] - f0[w]) ** 2 / model.od_variance[w] for w in trips)
    routes = sum(
        (h[k] - p[k] * f[w]) ** 2 / model.route_variance[k]
        for k, w in inputs.trip.items()
        if len(routes_of[w]) > 1
    )
    model.least_squares = pyo.Objective(
        expr=counts + model.prior_weight * (destinations + routes),
        doc="The count errors, and the distance from the expected destinations and routes",
    )
    scale_large_flows(model, inputs, 1)
    return model
