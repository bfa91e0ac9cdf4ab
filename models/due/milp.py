"""A slice as a mixed-integer program, with a binary z for each 0 <= x complements F(x) >= 0:

    0 <= x <= X z,   0 <= F(x) <= M (1 - z),   flow conservation

Every feasible point is an equilibrium, so there are no local minima. X and M follow from the most
that each node's time can advance.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.due import conditions
from wardrop.models.due.sides import relaxed, sides_of
from wardrop.models.reformulate import Condition


def build(inputs: Slice) -> Any:
    """The conditions of a slice with big-M constraints, for HiGHS."""
    model = relaxed(conditions.build(inputs))
    add_parts(model, sides_of(model))
    return model


def add_parts(block: Any, sides: dict[str, Condition]) -> None:
    names = block.conditions if block is block.model() else list(sides)
    bound = {"mutable": True, "initialize": 0.0, "domain": pyo.Any}
    block.most_variable = pyo.Param(names, **bound, doc="X: a bound on the variable")
    block.most_slack = pyo.Param(names, **bound, doc="M: a bound on the slack")
    block.is_binding = z = pyo.Var(
        names, domain=pyo.Binary, initialize=0, doc="z: whether the slack is the side at 0"
    )

    @block.Constraint(names, doc="The variable is 0 unless the condition is binding")
    def variable_switch(block: Any, k: str) -> Any:
        return sides[k].first <= block.most_variable[k] * z[k]

    @block.Constraint(names, doc="The slack is 0 if the condition is binding")
    def slack_switch(block: Any, k: str) -> Any:
        return sides[k].second <= block.most_slack[k] * (1 - z[k])

    block.nothing = pyo.Objective(expr=0, doc="Any feasible point will do")
