"""A slice as the minimisation of its gap, over the conditions 0 <= x complements F(x) >= 0:

    min  sum x F(x)   subject to   x >= 0,  F(x) >= 0,  flow conservation

The equilibria are the points where the sum is 0. It is not convex, and has local minima above 0.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.due import conditions
from wardrop.models.due.sides import relaxed, scale_like, sides_of
from wardrop.models.reformulate import Condition


def build(inputs: Slice) -> Any:
    """The gap of a slice, for Ipopt to minimise."""
    model = relaxed(conditions.build(inputs))
    add_parts(model, sides_of(model))
    return model


def add_parts(block: Any, sides: dict[str, Condition]) -> None:
    block.gap = pyo.Objective(
        expr=sum(side.first * side.second for side in sides.values()),
        doc="Vehicle-minutes lost on detours, or spent waiting at links with room to spare",
    )
    scale_like(block.gap, block.model().flow)
