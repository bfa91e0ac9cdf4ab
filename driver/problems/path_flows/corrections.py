"""Correcting the trips or the route shares from the counts, by a Pyomo model or without one."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import SolveError, listing
from wardrop.data.estimation.path_flow_inputs import WAY_OUT, InfeasibleError
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.indexed import by_id, values
from wardrop.models.path_flows import share_correction, total_correction, trip_correction
from wardrop.problems.path_flows.formulation import formulation_of
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.solvers.path_flows import least_change
from wardrop.solvers.path_flows.distribution import distribute
from wardrop.solvers.path_flows.least_change import LeastChange
from wardrop.solvers.path_flows.newton import Point

SOLVED = 1e-8
"""The relative imbalance on a counted link at which multipliers count as optimal."""
_SETTLED = 1e-9
_TRACE = 1e-8
_SOLVER_ERROR = 1e-5
_TUNING: Tuning = {"HiGHS": [{"ipm_optimality_tolerance": 1e-12}, {}]}


@dataclass(frozen=True, eq=False)
class Corrected:
    before: Evidence
    evidence: Evidence
    errors: dict[str, float] = field(default_factory=dict)
    """By counted link, how far the correction's own conditions are from holding."""


def correct(before: Evidence, run: Run[PathFlowOptions], *, by_solver: bool) -> Corrected:
    """`by_solver` hands the correction to HiGHS, if it is an optimisation."""
    name, trips = run.options.correct, before.demand.trips
    if name == "none" or not (before.link_use @ trips).any():
        return Corrected(before, before)
    run.progress(f"Correcting by {name}")
    is_passed = before.link_use.sum(axis=1) > 0
    evidence = before if is_passed.all() else before.with_counters(is_passed)
    if name == "total":
        factor = _total_factor(evidence, run, by_solver=by_solver)
        return Corrected(before, before.with_trips(factor * trips))
    if name == "od-distribution":
        trips, errors = _distributed(evidence, run)
        return Corrected(before, before.with_trips(trips), by_id(errors, evidence.counted_ids))
    program = (_share_program if name == "shares" else _trip_program)(evidence, run)
    point = _by_highs(evidence, program, run) if by_solver else program.solved(run.check_time)
    found = np.where(point.primal > _TRACE * program.prior, point.primal, 0.0)
    if name == "shares":
        after = before.with_shares(found / before.by_pair(found)[before.routes.pair])
    else:
        after = before.with_trips(found)
        if emptied := int(((found == 0) & (trips > 0)).sum()):
            run.notes.append(f"The correction leaves {emptied:,} of the pairs with no trips.")
    return Corrected(before, after, by_id(point.errors, evidence.counted_ids))


def _total_factor(evidence: Evidence, run: Run[PathFlowOptions], *, by_solver: bool) -> float:
    if by_solver:
        _solve(model := total_correction.build(evidence), run)
        return float(model.total.value / evidence.demand.trips.sum())
    flow = evidence.link_use @ evidence.demand.trips
    return float((flow @ evidence.counts) / (flow @ flow))


def _distributed(evidence: Evidence, run: Run[PathFlowOptions]) -> tuple[Floats, Floats]:
    """The trips, and how far the last pass moved each counted flow, relatively."""
    trips = evidence.demand.trips
    size = np.maximum(evidence.positive_counts, evidence.link_use @ trips)
    passes = distribute(evidence.link_use, trips, evidence.counts)
    for _ in range(run.options.max_iterations):
        run.check_time()
        trips, moved = next(passes)
        if largest(moved / size) <= _SETTLED:
            break
    else:
        run.stopped = (
            f"od-distribution had not settled after {run.options.max_iterations:,} passes. "
            "max_iterations allows more, but it may never if counts contradict each other: use "
            "od-relative or od-residual."
        )
    return trips, moved / size


def _trip_program(evidence: Evidence, run: Run[PathFlowOptions]) -> LeastChange:
    if run.options.correct == "od-residual":
        return least_change.of_residuals(evidence)
    program = least_change.of_relative_trips(evidence, None)
    free = replace(program, bounded=False).solved(run.check_time)
    if free.gap <= SOLVED and (free.primal >= -_TRACE * program.prior).all():
        return program
    run.notes.append(
        "The counts contradict each other or the prior: meeting them all is impossible, or would "
        "empty a pair. So od-relative weighs them against the prior, by count_weight."
    )
    return least_change.of_relative_trips(evidence, run.options.count_weight)


def _share_program(evidence: Evidence, run: Run[PathFlowOptions]) -> LeastChange:
    if formulation_of(run).is_soft:
        return least_change.of_shares(evidence, run.options.count_weight)
    program = least_change.of_shares(evidence, None)
    published = replace(program, bounded=False)
    free = _feasible(evidence, published, run, "no route shares")
    if free.primal.min() >= 0:
        return published
    _feasible(evidence, program, run, "no route shares of 0 or more")
    routes = evidence.routes.select(free.primal < 0).texts(evidence.network)
    run.notes.append(
        f"As published, the correction gives negative shares, down to {free.primal.min():.4g}, to "
        f"route {listing(map(repr, routes))}. So it was solved with shares of 0 or more."
    )
    return program


def _feasible(
    evidence: Evidence, program: LeastChange, run: Run[PathFlowOptions], none: str
) -> Point:
    point = program.solved(run.check_time)
    if point.gap <= SOLVED:
        return point
    worst = int(np.argmax(np.abs(point.errors)))
    raise InfeasibleError(
        f"The published correction of the shares is infeasible: with these trips, {none} meet all "
        f"counts. The nearest found put {(program.effect @ point.primal)[worst]:,.10g} "
        f"on link {evidence.counted_ids[worst]}, which counts {evidence.counts[worst]:,.10g}. "
        f"{WAY_OUT}."
    )


def _by_highs(evidence: Evidence, program: LeastChange, run: Run[PathFlowOptions]) -> Point:
    """Its errors go by the largest change, so Newton's method refines its multipliers."""
    found, free = program.prior.copy(), program.variance > 0
    multipliers, kept = np.zeros(len(program.counts)), np.arange(len(program.counts))
    if not free.any():
        return program.solved(run.check_time)
    if program.count_variance is None:
        # The counts are known to agree, and those that repeat others only trouble the solver.
        kept = program.independent_counts()
    data = (evidence.with_counters(kept), program.variance, program.count_variance)
    if program.group is None:
        model = trip_correction.build(*data)
    else:
        model = share_correction.build(*data, bounded=program.bounded)
    duals = _solve(model, run)
    found[free] += values(model.change)
    multipliers[kept] = [duals.get(row, 0.0) / 2 for row in model.count_fit.values()]
    refined = program.solved(run.check_time, multipliers)
    is_near = largest(refined.primal - found) <= _SOLVER_ERROR * largest(
        np.r_[found, program.prior]
    )
    return refined if is_near and refined.gap <= SOLVED else replace(refined, primal=found)


def _solve(model: Any, run: Run[PathFlowOptions]) -> Any:
    try:
        return run.solve_auxiliary(model, _TUNING, "highs").duals
    except SolveError as error:
        run.check_time()
        raise SolveError(f"{error} The method closed-form needs no solver for this.") from None
