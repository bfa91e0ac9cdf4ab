"""Keep a customised route model feasible while it still lacks the routes that it needs.

A constrained link's flow may differ from that of its routes, at a penalty. The penalty shows in
the link's price, which steers the search for routes round the link, or onto it.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import Assignment
from wardrop.models.scaling import scale


def allow_overflow(model: Any, assignment: Assignment, links: list[str], penalty: float) -> None:
    model.overflow = pyo.Var(
        links, [1, -1], bounds=(0, None), initialize=0.0, doc="Route flow above or below a link's"
    )
    for link in links:
        row = model.link_flow_definition[link]
        row.set_value(row.body + model.overflow[link, 1] - model.overflow[link, -1] == row.upper)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    objective.expr = objective.expr + int(objective.sense) * penalty * sum(model.overflow.values())
    if model.component("scaling_factor") is not None:
        scale(model, assignment.typical_flow, model.overflow)


def overflowing(model: Any, assignment: Assignment) -> list[str]:
    """The links whose constraints the routes do not yet meet."""
    if model.component("overflow") is None:
        return []
    negligible = 1e-9 * assignment.typical_flow
    return [link for (link, _), excess in model.overflow.items() if excess.value > negligible]
