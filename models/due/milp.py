"""A slice as a mixed-integer program, with a binary z for each 0 <= x complements F(x) >= 0:

    0 <= x <= X z,   0 <= F(x) <= M (1 - z),   flow conservation

Every feasible point is an equilibrium, so there are no local minima. X and M follow from the most
that each node's time can advance.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.models.due import conditions
from wardrop.models.due.data import Slice
from wardrop.models.due.sides import split_conditions


def build(data: Slice) -> Any:
    """The conditions of a slice with big-M constraints, for HiGHS."""
    return reformulate(conditions.build(data))


def reformulate(model: Any) -> Any:
    sides = split_conditions(model)
    bound = {"mutable": True, "initialize": 0.0, "domain": pyo.Any}
    model.most_variable = pyo.Param(model.conditions, **bound, doc="X: a bound on the variable")
    model.most_slack = pyo.Param(model.conditions, **bound, doc="M: a bound on the slack")
    model.is_tight = pyo.Var(
        model.conditions,
        domain=pyo.Binary,
        initialize=0,
        doc="z: whether the slack is the side at 0",
    )

    @model.Constraint(model.conditions, doc="The variable is 0 unless the condition is tight")
    def variable_switch(model: Any, condition: str) -> Any:
        return sides[condition][0] <= model.most_variable[condition] * model.is_tight[condition]

    @model.Constraint(model.conditions, doc="The slack is 0 if the condition is tight")
    def slack_switch(model: Any, condition: str) -> Any:
        return sides[condition][1] <= model.most_slack[condition] * (1 - model.is_tight[condition])

    model.nothing = pyo.Objective(expr=0, doc="Any feasible point will do")
    return model
