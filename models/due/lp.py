"""A slice by successive linear programs, over the conditions 0 <= x complements F(x) >= 0:

    min  sum a x + b F(x)   subject to   x >= 0,  F(x) >= 0,  flow conservation

With a = F^2 / (x + F)^2 and b = x^2 / (x + F)^2 at the present point, this is the tangent of the
concave sum x F / (x + F), which is 0 just at the equilibria. With a = F and b = x it is Frank and
Wolfe's step on the gap sum x F. With a weight of 1 on the side that is thought to be 0, it polishes
a rough answer. F is linear, so each of these objectives is a price on the unknowns.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.models.due import conditions
from wardrop.models.due.data import Slice
from wardrop.models.due.sides import (
    scale_as_vehicles,
    split_conditions,
    unknowns,
)


def build(data: Slice) -> Any:
    """The linearised gap of a slice, for HiGHS."""
    return reformulate(conditions.build(data))


def reformulate(model: Any) -> Any:
    split_conditions(model)
    named = {unknown.name: unknown for unknown in unknowns(model)}
    model.unknowns = pyo.Set(initialize=list(named), doc="The variables that are free to move")
    model.price = pyo.Param(
        model.unknowns, mutable=True, initialize=0.0, domain=pyo.Any, doc="The slope of the gap"
    )
    model.linearised_gap = pyo.Objective(
        expr=sum(model.price[name] * unknown for name, unknown in named.items()),
        doc="The gap near the present point, but for a constant and a factor",
    )
    scale_as_vehicles(model, model.linearised_gap)
    return model
