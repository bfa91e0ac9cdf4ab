"""Route flows for corrected inputs: by a Pyomo model, or by an iteration on the multipliers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Flags, Floats
from wardrop.data.errors import InputError, SolveError
from wardrop.data.estimation.path_flow_inputs import (
    InfeasibleError,
    PathFlowInputs,
    can_keep_count_sum,
    has_finite_entropy,
)
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.indexed import values
from wardrop.problems.path_flows.corrections import Corrected
from wardrop.problems.path_flows.formulation import formulation_of
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.solvers.path_flows.entropy_dual import EntropyDual
from wardrop.solvers.path_flows.newton import Point

_GAP = 1e-10
_PATIENCE = 500
"""Iterations without a better gap, after which the multipliers are taken to diverge."""
_MOST_ROUTE_LINKS = 10_000_000
_CAREFUL = {"tol": 1e-11, "acceptable_tol": 1e-9, "acceptable_iter": 5, "max_iter": 300}
_FAST = {"mu_strategy": "adaptive", "mu_min": 1e-14, **NO_MUMPS_SCALING, "mumps_pivot_order": 6}
TUNING: Tuning = {"Ipopt": [_CAREFUL | _FAST, _CAREFUL, {"max_iter": 1000}]}


@dataclass(frozen=True, eq=False)
class Estimation:
    """One round's program."""

    corrected: Corrected
    inputs: PathFlowInputs
    is_open: Flags
    """By route of the case: whether the inputs have it."""

    @classmethod
    def of(cls, corrected: Corrected, run: Run[PathFlowOptions]) -> Self:
        """Routes are closed, and InfeasibleError raised, only for reasons that hold for the run."""
        formulation, evidence = formulation_of(run), corrected.evidence
        weight = run.options.count_weight if formulation.is_soft else None
        if formulation.is_soft:
            evidence = replace(evidence, counts=evidence.positive_counts)
        inputs = PathFlowInputs(evidence, formulation.holds_pairs, weight)
        is_open = np.ones(len(evidence.routes), dtype=bool)
        if formulation.equivalent:
            is_open = has_finite_entropy(inputs)
        if not (formulation.is_soft or run.is_changed):
            is_open[is_open.copy()] = can_keep_count_sum(inputs.over(is_open))
        return cls(corrected, inputs.over(is_open), is_open)

    @property
    def evidence(self) -> Evidence:
        return self.corrected.evidence

    def on_all_routes(self, flow: Floats) -> Floats:
        spread = np.zeros(len(self.is_open))
        spread[self.is_open] = flow
        return spread

    def model(self, run: Run[PathFlowOptions]) -> Any:
        if not self.is_open.any():
            raise InputError("The correction leaves no trips, and so no model. Check the counts.")
        return run.build(self.inputs)

    def places_in(self, model: Any) -> list[int]:
        """The case's route for each member of `route_flow`, which may go by position instead."""
        places = np.flatnonzero(self.is_open).tolist()
        known: dict[Any, int] = dict(enumerate(places))
        known.update(zip(self.inputs.routes, places, strict=True))
        strangers = [index for index in model.route_flow if index not in known]
        if not strangers:
            return [known[index] for index in model.route_flow]
        if len(model.route_flow) == len(places) and not isinstance(strangers[0], str):
            return places
        raise InputError(
            f"The model has route_flow[{strangers[0]!r}], which is not one of the inputs' routes. "
            "Index route_flow by those, and list any other route in the probes."
        )

    def flow_in(self, model: Any) -> Floats:
        flow = np.zeros(len(self.is_open))
        flow[self.places_in(model)] = values(model.route_flow)
        return flow


@dataclass(frozen=True, eq=False)
class Estimate:
    flow: Floats
    """By route of the case."""
    estimation: Estimation | None = None
    """The program that it answers, unless it came as a table."""
    model: Any = None
    stray: tuple[str, float] = ("", 0.0)
    """In a table, the busiest route that is not one of the problem's."""


Estimator: TypeAlias = Callable[[Estimation, Run[PathFlowOptions]], Estimate]
Algorithm: TypeAlias = Callable[[EntropyDual, Floats], Iterator[Point]]


def by_model(estimation: Estimation, run: Run[PathFlowOptions]) -> Estimate:
    routes = estimation.inputs.evidence.routes
    if len(routes.links) > _MOST_ROUTE_LINKS:
        raise InputError(
            f"The {len(routes):,} routes have {len(routes.links):,} links in all, and a Pyomo "
            f"model of more than {_MOST_ROUTE_LINKS:,} is too large. Use the method newton."
        )
    run.progress(f"Solving with {len(routes):,} routes")
    solve(model := estimation.model(run), run, estimation=estimation)
    return Estimate(estimation.flow_in(model), estimation, model)


def solve(model: Any, run: Run[PathFlowOptions], *, estimation: Estimation) -> None:
    """A changed model that fails is told if it kept an equation that cannot be met."""
    try:
        run.solve(model, TUNING)
    except SolveError as error:
        if getattr(model.component("count_sum"), "active", False):
            try:
                can_keep_count_sum(estimation.inputs)
            except InfeasibleError as reason:
                raise SolveError(f"{error} {reason}") from None
        raise


def by_iteration(
    algorithm: Algorithm, estimation: Estimation, run: Run[PathFlowOptions], *, advice: str = ""
) -> Estimate:
    """Run it until its gap, its budget or its progress ends. `advice` is for one that diverges."""
    dual = EntropyDual(estimation.inputs)
    best, best_at = dual.at(np.zeros(len(estimation.inputs.counts))), 0
    for number, point in enumerate(algorithm(dual, best.multipliers)):
        gap = point.gap
        run.record(number, gap, goal=_GAP)
        if gap < best.gap or point.terms.sum() > best.terms.sum():
            best, best_at = point, number
        if gap <= _GAP or number > best_at + _PATIENCE:
            break
        if reason := run.reason_to_stop(run.method, number, run.options.max_iterations):
            run.stopped = reason
            break
    if best.gap > _GAP and not run.stopped:
        run.stopped = (
            f"The {run.method} update diverges: its gap was {best.gap:.2g} at iteration {best_at} "
            f"and {gap:.2g} at iteration {number}. {advice}"
            if advice
            else f"{run.method} stalled at a gap of {best.gap:.2g}."
        )
    return Estimate(estimation.on_all_routes(best.primal), estimation)
