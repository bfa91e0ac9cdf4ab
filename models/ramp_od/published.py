"""The program of Kurauchi, Iida and Aizawa, "Analyses on the effect of traffic information
provision using dynamic origin/destination estimation method", equations (1-a) to (1-c).

    minimise    sum e[a, t]^2  +  omega sum (y[s, n] - O[s] g[n])^2
    subject to  the flows on the tree of routes, as in flows.py

g[n] is the share of an on-ramp's vehicles that is expected to drive the prefix n.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.ramp_inputs import RampInputs
from wardrop.models.ramp_od.flows import flows_on_the_tree, parameter, scale_large_flows


def build(inputs: RampInputs) -> Any:
    """Plain least squares on counts and prefix flows, one quadratic program an interval."""
    model = flows_on_the_tree("Ramp-to-ramp flows, as published", inputs)
    model.expected_flow = parameter(
        model.prefixes, inputs.expected, "y^0: the inflow times the prefix's expected share"
    )

    e, y, y0 = model.count_error, model.prefix_flow, model.expected_flow
    model.least_squares = pyo.Objective(
        expr=sum(e[a] ** 2 for a in model.counts)
        + model.prior_weight * sum((y[n] - y0[n]) ** 2 for n in model.prefixes),
        doc="The count errors, and each prefix's distance from its expected flow",
    )
    scale_large_flows(model, inputs, 2)
    return model
