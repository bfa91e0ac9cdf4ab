"""The program of Kurauchi, Iida and Aizawa, "Analyses on the effect of traffic information
provision using dynamic origin/destination estimation method", equations (1-a) to (1-c).

    minimise    sum e[a, t]^2  +  omega sum (y[s, n] - O[s] g[n])^2
    subject to  the flows on the tree of routes, as in flows.py

g[n] is the share of an on-ramp's vehicles that is expected to drive the prefix n.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.models.ramp_od.flows import Flow, Window, flows_on_the_tree


def build(window: Window, expected: dict[Flow, float], prior_weight: float) -> Any:
    """Plain least squares on counts and prefix flows, one quadratic program an interval."""
    model = flows_on_the_tree("Ramp-to-ramp flows, as published", window)
    model.least_squares = pyo.Objective(
        expr=sum(model.count_error[count] ** 2 for count in model.counts)
        + prior_weight * sum((model.prefix_flow[n] - expected[n]) ** 2 for n in model.prefixes),
        doc="The count errors, and each prefix's distance from its expected flow",
    )
    return model
