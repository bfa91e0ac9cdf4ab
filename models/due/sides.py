"""What the reformulations of a slice share: both sides of each condition, kept non-negative.

Each adds its parts to a block, which is the model itself where it is the formulation.
"""

import math
from typing import Any

import pyomo.environ as pyo

from wardrop.models.reformulate import Condition, conditions_of

UNKNOWNS = ("flow", "wait", "used", "overrun", "advance")


def unknowns(model: Any) -> list[Any]:
    """Those of the conditions in order, then the advance of each node but the root."""
    return [member for name in UNKNOWNS for member in model.component(name).values()][:-1]


def sides_of(model: Any) -> dict[str, Condition]:
    """The conditions 0 <= x complements F >= 0 by name, whether relaxed or in force."""
    if (relaxed := getattr(model, "_relaxed", None)) is not None:
        return dict(relaxed)
    simple = (c for c in conditions_of(model) if c.first is not None and math.isinf(c.span))
    return {condition.source.name: condition for condition in simple}


def relaxed(model: Any) -> Any:
    """Drop the rule that one side of each condition is 0."""
    model._relaxed = sides = sides_of(model)
    add_signs(model, sides)
    enforce(sides, is_on=False)
    return model


def enforce(sides: dict[str, Condition], *, is_on: bool) -> None:
    sources = [condition.source for condition in sides.values()]
    for source in sources:
        (source.activate if is_on else source.deactivate)()
    for family in {id(family := each.parent_component()): family for each in sources}.values():
        if not any(member.active for member in family.values()):
            family.deactivate()


def add_signs(block: Any, sides: dict[str, Condition]) -> None:
    block.conditions = pyo.Set(initialize=list(sides), doc="k in K: the conditions")

    @block.Constraint(
        block.conditions,
        doc="No link beats the quickest way or passes its capacity, and no trip sets out of turn",
    )
    def slack_is_not_negative(_: Any, k: str) -> Any:
        return (0, sides[k].second, None)

    if free := [k for k, side in sides.items() if getattr(side.first, "lb", None) != 0]:
        block.first_is_not_negative = pyo.Constraint(free, rule=lambda _, k: sides[k].first >= 0)
    for k, row in block.slack_is_not_negative.items():
        scale_like(row, sides[k].source.parent_component())


def factor_of(component: Any) -> float:
    factors = component.model().component("scaling_factor")
    return 1.0 if factors is None else float(factors.get(component, 1.0))


def scale_like(component: Any, other: Any) -> None:
    if (factor := factor_of(other)) != 1:
        component.model().scaling_factor.set_value(component, factor, expand=False)
