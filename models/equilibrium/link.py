"""Beckmann's program in link flows by origin, which needs no routes.

    minimise    sum_a  integral_0^{v_a} cost_a(w) dw
    subject to  sum_{a into j} x_ia - sum_{a out of j} x_ia = q_ij     for each i, and j != i
                v_a = sum_i x_ia,   x_ia >= 0

A system optimum minimises sum_a v_a cost_a(v_a) instead.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import AssignmentInputs
from wardrop.data.errors import InputError
from wardrop.models import parts

MOST_VARIABLES = 1_000_000


def build(inputs: AssignmentInputs) -> Any:
    if (size := len(inputs.assignment.demand.origins) * len(inputs.links)) > MOST_VARIABLES:
        raise InputError(
            f"The formulation link would need {size:,} variables, one for each origin and link, "
            f"and holds {MOST_VARIABLES:,}. Use the formulation route, or gradient-projection."
        )
    model = pyo.ConcreteModel(f"{inputs.title} in link flows by origin")
    parts.add_link_flows(model, inputs)
    parts.add_origin_flows(model, inputs)
    parts.add_objective(model, inputs)
    parts.scale_to_order_one(model, inputs)
    return model
