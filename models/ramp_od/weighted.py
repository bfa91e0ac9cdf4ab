"""Kurauchi's program with each term over its variance, and destination apart from route.

    minimise    sum e[a, t]^2 / var[a, t]
                + omega sum (f[s, w] - O[s] b[w])^2 / var[s, w]
                + omega sum (h[s, k] - p[k] f[s, w])^2 / var[s, k]
    subject to  f[s, w] = sum of h[s, k] over the routes k of pair w
                the flows on the tree of routes, as in flows.py

b is a pair's expected share of its on-ramp, and p a route's of its pair. Drivers change route far
more readily than destination, so the last variance is the wide one.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from wardrop.models.ramp_od.flows import Count, Flow, Trip, Window, flows_on_the_tree


@dataclass(frozen=True)
class Expected:
    od_flow: dict[Trip, float]
    route_share: dict[Flow, float]
    count_variance: dict[Count, float]
    od_variance: dict[Trip, float]
    route_variance: dict[Flow, float]


def build(window: Window, expected: Expected, prior_weight: float) -> Any:
    """Weighted least squares on counts, OD flows and routes, one quadratic program an interval."""
    model = flows_on_the_tree("Ramp-to-ramp flows, weighted", window)
    routes_of: dict[Trip, list[Flow]] = {}
    for route, trip in window.trip.items():
        routes_of.setdefault(trip, []).append(route)
    model.trips = pyo.Set(
        dimen=3, initialize=list(routes_of), doc="Intervals of entry, with an on- and an off-ramp"
    )
    model.od_flow = od_flow = pyo.Var(
        model.trips, initialize=expected.od_flow, doc="f: the vehicles from one ramp to another"
    )

    @model.Constraint(
        model.trips,
        doc="Every vehicle between two ramps takes a route. "
        "Dual: the misfit that one more on its routes would add",
    )
    def route_choice(model: Any, *trip: Any) -> Any:
        return sum(model.route_flow[route] for route in routes_of[trip]) == od_flow[trip]

    counts = sum(model.count_error[a] ** 2 / expected.count_variance[a] for a in model.counts)
    destinations = sum(
        (od_flow[w] - expected.od_flow[w]) ** 2 / expected.od_variance[w] for w in model.trips
    )
    routes = sum(
        (model.route_flow[k] - expected.route_share[k] * od_flow[w]) ** 2
        / expected.route_variance[k]
        for k, w in window.trip.items()
        if len(routes_of[w]) > 1
    )
    model.least_squares = pyo.Objective(
        expr=counts + prior_weight * (destinations + routes),
        doc="The count errors, and the distance from the expected destinations and routes",
    )
    return model
