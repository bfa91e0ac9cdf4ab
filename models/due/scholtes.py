"""A slice by Scholtes's relaxation of the conditions 0 <= x complements F(x) >= 0:

    x >= 0,   F(x) >= 0,   x F(x) <= epsilon   for each condition,   flow conservation

For epsilon > 0 the feasible set has an interior. Continuation takes epsilon toward 0.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.due import conditions
from wardrop.models.due.sides import relaxed, scale_like, sides_of


def build(inputs: Slice) -> Any:
    """The relaxed conditions of a slice, for Ipopt."""
    model = relaxed(conditions.build(inputs))
    sides = sides_of(model)
    model.allowance = pyo.Param(
        mutable=True,
        initialize=inputs.network.typical_rate,
        doc="epsilon: the most that a product may be, in vehicle-minutes",
    )

    @model.Constraint(model.conditions, doc="One side of each condition is nearly 0")
    def product_is_small(model: Any, k: str) -> Any:
        return sides[k].first * sides[k].second <= model.allowance

    scale_like(model.product_is_small, model.flow)
    model.nothing = pyo.Objective(expr=0, doc="Any feasible point will do")
    return model
