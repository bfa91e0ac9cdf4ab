"""A slice as the minimisation of its gap, over the conditions 0 <= x complements F(x) >= 0:

    min  sum x F(x)   subject to   x >= 0,  F(x) >= 0,  flow conservation

The equilibria are the points where the sum is 0. It is not convex, and has local minima above 0.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.models.due import conditions
from wardrop.models.due.data import Slice
from wardrop.models.due.sides import scale_as_vehicles, split_conditions


def build(data: Slice) -> Any:
    """The gap of a slice, for Ipopt to minimise."""
    return reformulate(conditions.build(data))


def reformulate(model: Any) -> Any:
    model.gap = pyo.Objective(
        expr=sum(variable * slack for variable, slack in split_conditions(model).values()),
        doc="Vehicle-minutes lost on detours, or spent waiting at links with room to spare",
    )
    scale_as_vehicles(model, model.gap)
    return model
