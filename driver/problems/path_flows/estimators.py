"""Route flows for fixed evidence: by a Pyomo model, or by an iteration on the multipliers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.core.side_conditions import SideConditions
from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError
from wardrop.models.indexed import values
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.problems.path_flows.posing import Posed
from wardrop.solvers.path_flows.entropy_dual import EntropyDual
from wardrop.solvers.path_flows.newton import Point

_GAP = 1e-10
_PATIENCE = 500
"""Iterations without a better gap, after which the multipliers are taken to diverge."""
_MOST_ROUTE_LINKS = 10_000_000
_CAREFUL = {"tol": 1e-11, "acceptable_tol": 1e-9, "acceptable_iter": 5, "max_iter": 300}
_FAST = {
    "mu_strategy": "adaptive",
    "mu_min": 1e-14,
    **NO_MUMPS_SCALING,
    "mumps_pivot_order": 6,
}
_TUNING: Tuning = {"Ipopt": [_CAREFUL | _FAST, _CAREFUL, {"max_iter": 1000}]}


@dataclass(frozen=True, eq=False)
class Estimate:
    flow: Floats
    """By route of the evidence."""
    side: SideConditions | None = None
    """What `customize` added. Its prices go by route of the evidence too."""
    stray: tuple[str, float] = ("", 0.0)
    """In someone else's answer, the busiest route that is not one of the problem's."""


Estimator: TypeAlias = Callable[[Posed, Run[PathFlowOptions]], Estimate]
Algorithm: TypeAlias = Callable[[EntropyDual, Floats], Iterator[Point]]


def by_model(posed: Posed, run: Run[PathFlowOptions]) -> Estimate:
    routes = posed.estimation.evidence.routes
    if len(routes.links) > _MOST_ROUTE_LINKS:
        raise InputError(
            f"The {len(routes):,} routes have {len(routes.links):,} links in all, and a Pyomo "
            f"model of more than {_MOST_ROUTE_LINKS:,} is too large. Use the method newton."
        )
    run.progress(f"Solving with {len(routes):,} routes")
    model = run.build(posed.estimation, needs=["route_flow[route]"])
    added = run.customized(model, model.route_flow)
    duals = run.solve(model, _TUNING).duals
    flow = values(model.route_flow)
    if added is None or not (added.constraints or added.changed_objective):
        return Estimate(posed.on_all_routes(flow))
    side = added.at(flow, duals)
    return Estimate(posed.on_all_routes(flow), replace(side, price=posed.on_all_routes(side.price)))


def by_iteration(algorithm: Algorithm, posed: Posed, run: Run[PathFlowOptions]) -> Estimate:
    """Run it until its gap, its budget or its progress ends, and keep its best."""
    dual, name = EntropyDual(posed.estimation), run.method
    best, best_at = dual.at(np.zeros(len(posed.estimation.evidence.counts))), 0
    for number, point in enumerate(algorithm(dual, best.multipliers)):
        gap = point.gap
        run.record(number, gap, goal=_GAP)
        if gap < best.gap or point.terms.sum() > best.terms.sum():
            best, best_at = point, number
        if gap <= _GAP or number > best_at + _PATIENCE:
            break
        if reason := run.reason_to_stop(name, number, run.options.max_iterations):
            run.stopped = reason
            return Estimate(posed.on_all_routes(best.primal))
    if best.gap > _GAP and name == "simultaneous":
        run.stopped = (
            f"The simultaneous update diverges: its gap was {best.gap:.2g} at iteration {best_at} "
            f"and {gap:.2g} at iteration {number}. Use the method multipliers, which goes link by "
            "link, or newton."
        )
    elif best.gap > _GAP:
        run.stopped = f"{name} stalled at a gap of {best.gap:.2g}."
    return Estimate(posed.on_all_routes(best.primal))
