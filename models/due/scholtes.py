"""A slice by Scholtes's relaxation of the conditions 0 <= x complements F(x) >= 0:

    x >= 0,   F(x) >= 0,   x F(x) <= t   for each condition,   flow conservation

For t > 0 the feasible set has an interior. It is solved again and again as t falls toward 0.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.models.due import conditions
from wardrop.models.due.data import Slice
from wardrop.models.due.sides import scale_as_vehicles, split_conditions


def build(data: Slice) -> Any:
    """The relaxed conditions of a slice, for Ipopt."""
    model = conditions.build(data)
    sides = split_conditions(model)
    model.allowance = pyo.Param(
        mutable=True,
        initialize=data.network.typical_rate,
        doc="t: the most that a product may be, in vehicle-minutes",
    )

    @model.Constraint(model.conditions, doc="One side of each condition is nearly 0")
    def product_is_small(model: Any, condition: str) -> Any:
        variable, slack = sides[condition]
        return variable * slack <= model.allowance

    scale_as_vehicles(model, model.product_is_small)
    model.nothing = pyo.Objective(expr=0, doc="Any feasible point will do")
    return model
