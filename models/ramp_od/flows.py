"""What the ramp-to-ramp formulations share: flows on a tree of routes, and the counts they cause.

A cohort is the vehicles that enter at one on-ramp in one interval s. A prefix n is the first few
links of a route. y[s, n] of the cohort drive that prefix, and h[s, n] leave at its end.

    sum of y[s, n] over the first links of on-ramp i  =  O[s, i]
    y[s, n] - sum of y[s, c] over the children c of n  =  h[s, n], or 0 if no route ends there
    sum of Q[a, t, s, n] y[s, n] - v[a, t]             =  e[a, t]        h >= 0

Q is the share of the cohort that passes detector a in interval t. An exit's detector sees h.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import pyomo.environ as pyo

Flow: TypeAlias = tuple[Any, str]
"""The interval of entry, and link ids with spaces between them."""
Count: TypeAlias = tuple[Any, str, str]
"""The interval, "link" or "exit", and the id."""
Trip: TypeAlias = tuple[Any, str, str]
"""The interval of entry, the origin and the destination."""


@dataclass(frozen=True)
class Window:
    """The cohorts that are still open, and the counts that they are fitted to."""

    inflow: dict[tuple[Any, str], float]
    first_links: dict[tuple[Any, str], list[Flow]]
    children: dict[Flow, list[Flow]]
    """It has every prefix."""
    frozen: dict[Flow, float]
    trip: dict[Flow, Trip]
    """It has every route."""
    count: dict[Count, float]
    """Less the vehicles of cohorts that have left the window."""
    passing: dict[Count, dict[Flow, float]]


def flows_on_the_tree(name: str, window: Window) -> Any:
    model = pyo.ConcreteModel(name)
    model.cohorts = pyo.Set(
        dimen=2, initialize=list(window.inflow), doc="Intervals of entry, with the on-ramp"
    )
    model.prefixes = pyo.Set(
        dimen=2,
        initialize=list(window.children),
        doc="Intervals of entry, with the first links of a route",
    )
    model.routes = pyo.Set(
        dimen=2, initialize=list(window.trip), doc="Intervals of entry, with a whole route"
    )
    model.counts = pyo.Set(
        dimen=3, initialize=list(window.count), doc="Intervals, with a link or exit counted in them"
    )
    model.prefix_flow = prefix_flow = pyo.Var(
        model.prefixes, initialize=0.0, doc="y: the vehicles of a cohort that drive these links"
    )
    model.route_flow = route_flow = pyo.Var(
        model.routes,
        bounds=(0, None),
        initialize=0.0,
        doc="h: the vehicles of a cohort that drive these links and then leave",
    )
    model.count_error = pyo.Var(model.counts, initialize=0.0, doc="e: fitted less counted")
    for prefix, vehicles in window.frozen.items():
        prefix_flow[prefix].fix(vehicles)

    @model.Constraint(
        model.cohorts,
        doc="Every vehicle that enters takes a first link. "
        "Dual: the misfit that one more entering vehicle would add",
    )
    def entry(model: Any, interval: Any, origin: str) -> Any:
        first = window.first_links[interval, origin]
        if all(prefix in window.frozen for prefix in first):
            return pyo.Constraint.Skip
        return sum(prefix_flow[prefix] for prefix in first) == window.inflow[interval, origin]

    @model.Constraint(
        model.prefixes,
        doc="A vehicle drives on, or leaves where a route ends. "
        "Dual: the misfit that one vehicle vanishing there would add",
    )
    def flow_conservation(model: Any, interval: Any, links: str) -> Any:
        prefix = (interval, links)
        parts = [prefix_flow[child] for child in window.children[prefix]]
        parts += [route_flow[prefix]] if prefix in window.trip else []
        if prefix in window.frozen and all(part.fixed for part in parts):
            return pyo.Constraint.Skip
        return prefix_flow[prefix] == sum(parts)

    @model.Constraint(
        model.counts,
        doc="The vehicles that pass a detector, against its count. "
        "Dual: the misfit that one more counted vehicle would add",
    )
    def detection(model: Any, interval: Any, kind: str, detector: str) -> Any:
        count, seen = (interval, kind, detector), prefix_flow if kind == "link" else route_flow
        fitted = sum(share * seen[flow] for flow, share in window.passing[count].items())
        return fitted - model.count_error[count] == window.count[count]

    return model
