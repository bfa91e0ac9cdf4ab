"""Correcting the trips or the route shares from the counts, by a Pyomo model or without one."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import SolveError, listing
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.path_flows import share_correction, total_correction, trip_correction
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.problems.path_flows.posing import WAY_OUT, InfeasibleError
from wardrop.solvers.path_flows.distribution import distribute
from wardrop.solvers.path_flows.least_change import LeastChange
from wardrop.solvers.path_flows.newton import Point, newton

SOLVED = 1e-8
"""The relative imbalance on a counted link at which multipliers count as optimal."""
_NEWTON_STEPS, _STEPS_WITHOUT_BOUNDS = 300, 6
_SETTLED = 1e-9
_PRIOR_ERROR = 0.3
_TRACE = 1e-8
_TUNING: Tuning = {"HiGHS": [{"ipm_optimality_tolerance": 1e-12}, {}]}


@dataclass(frozen=True, eq=False)
class Corrected:
    evidence: Evidence
    errors: Floats
    """By counted link, how far the correction's own conditions are from holding."""


def correct(evidence: Evidence, run: Run[PathFlowOptions], *, exactly: bool) -> Corrected:
    """`exactly` hands the correction to HiGHS, if it is an optimisation."""
    name = run.options.correct
    no_errors: Floats = np.zeros(0)
    if name == "none" or not (evidence.link_use @ evidence.demand.trips).any():
        return Corrected(evidence, no_errors)
    run.progress(f"Correcting by {name}")
    if name == "total":
        return Corrected(_rescaled(evidence, run, exactly=exactly), no_errors)
    if name == "od-distribution":
        return _distributed(evidence, run)
    program = (_share_program if name == "shares" else _trip_program)(evidence, run)
    if exactly:
        values, errors = _by_highs(evidence, program, run), no_errors
    else:
        point = _by_newton(program, run)
        values, errors = point.primal, point.errors
    values = np.where(values > _TRACE * program.prior, values, 0.0)
    if name == "shares":
        shares = values / evidence.by_pair(values)[evidence.routes.pair]
        return Corrected(evidence.with_shares(shares), errors)
    if emptied := int(((values == 0) & (program.prior > 0)).sum()):
        run.notes.append(f"The correction leaves {emptied:,} of the pairs with no trips.")
    return Corrected(evidence.with_trips(values), errors)


def _rescaled(evidence: Evidence, run: Run[PathFlowOptions], *, exactly: bool) -> Evidence:
    trips = evidence.demand.trips
    if exactly:
        model = total_correction.build(evidence)
        _solve(model, run)
        return evidence.with_trips(trips * model.total.value / trips.sum())
    flow = evidence.link_use @ trips
    return evidence.with_trips(trips * (flow @ evidence.counts) / (flow @ flow))


def _distributed(evidence: Evidence, run: Run[PathFlowOptions]) -> Corrected:
    trips, counts = evidence.demand.trips, evidence.positive_counts
    size = np.maximum(counts, counts.mean())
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
    return Corrected(evidence.with_trips(trips), moved / size)


def _trip_program(evidence: Evidence, run: Run[PathFlowOptions]) -> LeastChange:
    trips, counts = evidence.demand.trips, evidence.counts
    if run.options.correct == "od-residual":
        return LeastChange(trips, 1 + 0 * trips, evidence.link_use, counts, 1 + 0 * counts)
    program = LeastChange(trips, (_PRIOR_ERROR * trips) ** 2, evidence.link_use, counts, None)
    free = _by_newton(replace(program, bounded=False), run)
    if free.gap <= SOLVED and (free.primal >= -_TRACE * trips).all():
        return program
    run.notes.append(
        "The counts contradict each other or the prior: meeting them all is impossible, or would "
        "empty a pair. So od-relative weighs them against the prior, by count_weight."
    )
    # The mean keeps quiet links, where a wrong route matters most, from ruling the fit.
    size = np.maximum(evidence.positive_counts, evidence.link_use @ trips)
    size += size.mean()
    return replace(program, count_variance=(_PRIOR_ERROR * size / run.options.count_weight) ** 2)


def _share_program(evidence: Evidence, run: Run[PathFlowOptions]) -> LeastChange:
    shares, pair = evidence.shares, evidence.routes.pair
    has_choice = evidence.by_pair((shares > 0).astype(float))[pair] > 1
    effect = sparse.csr_array(evidence.crossings * evidence.route_trips)
    program = LeastChange(shares, has_choice * shares**2, effect, evidence.counts, None, pair)
    if run.family == "soft":
        return replace(
            program,
            variance=has_choice * shares / evidence.sample_size[pair],
            count_variance=evidence.positive_counts / run.options.count_weight,
        )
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
    point = _by_newton(program, run)
    if point.gap <= SOLVED:
        return point
    worst = int(np.argmax(np.abs(point.errors)))
    raise InfeasibleError(
        f"The published correction of the shares is infeasible: with these trips, {none} meet all "
        f"counts. The nearest found put {(program.effect @ point.primal)[worst]:,.10g} "
        f"on link {evidence.counted_ids[worst]}, which counts {evidence.counts[worst]:,.10g}. "
        f"{WAY_OUT}."
    )


def _by_newton(program: LeastChange, run: Run[PathFlowOptions]) -> Point:
    steps = _NEWTON_STEPS if program.bounded else _STEPS_WITHOUT_BOUNDS
    best = program.at(np.zeros(len(program.counts)))
    for point in islice(newton(program, best.multipliers), steps):
        run.check_time()
        best = min(best, point, key=lambda candidate: candidate.gap)
    return best


def _by_highs(evidence: Evidence, program: LeastChange, run: Run[PathFlowOptions]) -> Floats:
    values, free = program.prior.copy(), program.variance > 0
    if not free.any():
        return values
    if program.count_variance is None:
        # The counts are known to agree, and those that repeat others only trouble the solver.
        evidence = evidence.with_counters(program.independent_counts())
    data = (evidence, program.variance, program.count_variance)
    if program.group is None:
        model = trip_correction.build(*data)
    else:
        model = share_correction.build(*data, bounded=program.bounded)
    _solve(model, run)
    values[free] += [change.value for change in model.change.values()]
    return values


def _solve(model: Any, run: Run[PathFlowOptions]) -> None:
    try:
        run.solve_auxiliary(model, _TUNING, "highs")
    except SolveError as error:
        run.check_time()
        raise SolveError(f"{error} The method closed-form needs no solver for this.") from None
