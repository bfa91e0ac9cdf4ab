"""Beckmann's program in flows that leave each pair's main route: the fast twin of route-flows.

    minimise    sum_a  integral_0^{v_a} cost_a(w) dw
    subject to  sum_{r of w} h_r <= trips_w,   h_r >= 0
                v_a = main_a + sum_r (on_ar - on_a,main(r)) h_r

A pair's main route carries whatever its other routes do not. So h holds the alternatives alone,
a pair with one route needs no variable, and main_a is the load with all trips on main routes.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import AssignmentInputs
from wardrop.models import parts
from wardrop.models.equilibrium.route_choice import add_alternatives


def build(inputs: AssignmentInputs) -> Any:
    model = pyo.ConcreteModel(f"{inputs.title} in flows on alternative routes")
    parts.add_link_flows(model, inputs)
    add_alternatives(model, inputs.assignment, inputs.start)
    parts.add_objective(model, inputs)
    parts.scale_to_order_one(model, inputs)
    return model
