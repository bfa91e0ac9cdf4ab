"""What the reformulations of a slice share: both sides of each condition, kept non-negative."""

from typing import Any

import pyomo.environ as pyo

_FAMILIES = {
    "route_choice": "flow",
    "queueing": "wait",
    "piece_opens": "used",
    "piece_closes": "overrun",
}
UNKNOWNS = (*_FAMILIES.values(), "advance")


def unknowns(model: Any) -> list[Any]:
    """Those of the conditions in order, then the advance of each node but the anchor."""
    return [member for name in UNKNOWNS for member in model.component(name).values()][:-1]


def split_conditions(model: Any) -> dict[str, tuple[Any, Any]]:
    """Drop the rule that one side is 0, and return each condition's variable and slack."""
    sides, factors = {}, {}
    for name in _FAMILIES:
        family = model.component(name)
        family.deactivate()
        for condition in family.values():
            variable, slack = (at_least_zero.args[1] for at_least_zero in condition._args)
            sides[condition.name] = variable, slack
            factors[condition.name] = model.scaling_factor.get(family, 1.0)
    model.conditions = pyo.Set(initialize=list(sides), doc="The complementarity conditions")

    @model.Constraint(
        model.conditions,
        doc="No link beats the quickest way or passes its capacity, and no trip sets out of turn",
    )
    def slack_is_not_negative(model: Any, condition: str) -> Any:
        return sides[condition][1] >= 0

    for condition, row in model.slack_is_not_negative.items():
        model.scaling_factor[row] = factors[condition]
    return sides


def scale_as_vehicles(model: Any, component: Any) -> None:
    model.scaling_factor.set_value(component, model.scaling_factor[model.flow], expand=False)
