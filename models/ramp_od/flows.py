"""What the ramp-to-ramp formulations share: flows on a tree of routes, and the counts they cause.

A cohort is the vehicles that enter at one on-ramp in one interval s. A prefix n is the first few
links of a route. y[s, n] of the cohort drive that prefix, and h[s, n] leave at its end.

    sum of y[s, n] over the first links of on-ramp i  =  O[s, i]
    y[s, n] - sum of y[s, c] over the children c of n  =  h[s, n], or 0 if no route ends there
    sum of Q[a, t, s, n] y[s, n] - v[a, t]             =  e[a, t]        h >= 0

Q is the share of the cohort that passes detector a in interval t. An exit's detector sees h.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.ramp_inputs import RampInputs
from wardrop.models.scaling import scale

_USUAL_INFLOW = 1000.0


def parameter(index: Any, numbers: dict[Any, float], doc: str) -> Any:
    return pyo.Param(index, initialize=numbers, mutable=True, doc=doc)


def flows_on_the_tree(name: str, inputs: RampInputs) -> Any:
    model = pyo.ConcreteModel(name)
    model.cohorts = pyo.Set(
        dimen=2, initialize=list(inputs.inflow), doc="(s, i) in C: intervals of entry, and on-ramps"
    )
    model.prefixes = pyo.Set(
        dimen=2,
        initialize=list(inputs.children),
        doc="(s, n) in N: intervals of entry, and the first links of routes",
    )
    model.routes = pyo.Set(
        dimen=2, initialize=list(inputs.trip), doc="(s, n) in K: intervals of entry, and routes"
    )
    model.counts = pyo.Set(
        dimen=3,
        initialize=list(inputs.count),
        doc="(t, d, a) in A: intervals, with the kind and the id of a detector",
    )
    model.inflow = parameter(model.cohorts, inputs.inflow, "O: the vehicles that enter")
    model.count = parameter(model.counts, inputs.count, "v: the count, less closed cohorts")
    model.prior_weight = pyo.Param(
        initialize=inputs.prior_weight, mutable=True, doc="omega: the pull towards the prior"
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
    for prefix, vehicles in inputs.frozen.items():
        prefix_flow[prefix].fix(vehicles)

    @model.Constraint(
        model.cohorts,
        doc="Every vehicle that enters takes a first link. "
        "Dual: the misfit that one more entering vehicle would add",
    )
    def entry(model: Any, interval: Any, origin: str) -> Any:
        first = inputs.first_links[interval, origin]
        if all(prefix in inputs.frozen for prefix in first):
            return pyo.Constraint.Skip
        return sum(prefix_flow[prefix] for prefix in first) == model.inflow[interval, origin]

    @model.Constraint(
        model.prefixes,
        doc="A vehicle drives on, or leaves where a route ends. "
        "Dual: the misfit that one vehicle vanishing there would add",
    )
    def flow_conservation(model: Any, interval: Any, links: str) -> Any:
        prefix = (interval, links)
        parts = [prefix_flow[child] for child in inputs.children[prefix]]
        parts += [route_flow[prefix]] if prefix in inputs.trip else []
        if prefix in inputs.frozen and all(part.fixed for part in parts):
            return pyo.Constraint.Skip
        return prefix_flow[prefix] == sum(parts)

    @model.Constraint(
        model.counts,
        doc="The vehicles that pass a detector, against its count. "
        "Dual: the misfit that one more counted vehicle would add",
    )
    def detection(model: Any, interval: Any, kind: str, detector: str) -> Any:
        count, seen = (interval, kind, detector), prefix_flow if kind == "link" else route_flow
        fitted = sum(share * seen[flow] for flow, share in inputs.passing[count].items())
        return fitted - model.count_error[count] == model.count[count]

    return model


def scale_large_flows(model: Any, inputs: RampInputs, power: int) -> None:
    """By the least inflow, which a larger unit would blur. The objective grows by this power."""
    if (unit := min(filter(None, inputs.inflow.values()), default=0) / _USUAL_INFLOW) > 1:
        scale(model, unit, *model.component_objects((pyo.Var, pyo.Constraint)))
        scale(model, unit**power, model.least_squares)
