"""A slice by successive linear programs, over the conditions 0 <= x complements F(x) >= 0:

    min  sum a x + b F(x)   subject to   x >= 0,  F(x) >= 0,  flow conservation

With a = F^2 / (x + F)^2 and b = x^2 / (x + F)^2 at the present point, this is the tangent of the
concave sum x F / (x + F), which is 0 just at the equilibria. With a = F and b = x it is Frank and
Wolfe's step on the gap sum x F. With a weight of 1 on the side that is thought to be 0, it polishes
a rough answer. F is linear, so each of these objectives is a price on the unknowns.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.due import conditions
from wardrop.models.due.sides import relaxed, scale_like, sides_of, unknowns
from wardrop.models.reformulate import Condition


def build(inputs: Slice) -> Any:
    """The linearised gap of a slice, for HiGHS."""
    model = relaxed(conditions.build(inputs))
    add_parts(model, sides_of(model))
    return model


def add_parts(block: Any, _: dict[str, Condition]) -> None:
    named = {unknown.name: unknown for unknown in unknowns(block.model())}
    block.unknowns = pyo.Set(initialize=list(named), doc="u in U: the variables that can move")
    block.price = pyo.Param(
        block.unknowns, mutable=True, initialize=0.0, domain=pyo.Any, doc="g: the slope of the gap"
    )
    block.linearised_gap = pyo.Objective(
        expr=sum(block.price[name] * unknown for name, unknown in named.items()),
        doc="The gap near the present point, but for a constant and a factor",
    )
    scale_like(block.linearised_gap, block.model().flow)
