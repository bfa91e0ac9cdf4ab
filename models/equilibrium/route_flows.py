"""Beckmann's program as textbooks print it, with a flow for every route.

    minimise    sum_a  integral_0^{v_a} cost_a(w) dw
    subject to  sum_{r of ij} h_r = q_ij        for each pair
                v_a = sum_{r over a} h_r,   h_r >= 0

A system optimum minimises sum_a v_a cost_a(v_a) instead.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import AssignmentInputs
from wardrop.models import parts


def build(inputs: AssignmentInputs) -> Any:
    model = pyo.ConcreteModel(f"{inputs.title} in route flows")
    parts.add_link_flows(model, inputs)
    parts.add_route_flows(model, inputs)
    parts.add_demand(model, inputs)
    parts.add_link_loading(model, inputs)
    parts.add_objective(model, inputs)
    parts.scale_to_order_one(model, inputs)
    return model
