"""Time stepping: each interval's program in turn, by a Pyomo model or by the active-set method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import pyomo.environ as pyo

from wardrop.core.formulation import Built, Formulation
from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.problems.ramp_od.options import RampOdOptions
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares, active_set
from wardrop.solvers.ramp_od.expressway import Expressway
from wardrop.solvers.ramp_od.priors import Filtered, Prior
from wardrop.solvers.ramp_od.recursion import Recursion
from wardrop.solvers.ramp_od.residuals import Slopes
from wardrop.solvers.ramp_od.stage import Stage
from wardrop.solvers.rounding import mended
from wardrop.strategies.time_stepping import time_stepping

# An empty cohort leaves no interior. Its multipliers then blow up, and Ipopt divides by them the
# errors that it compares with `tol`, so the unscaled error is bounded too.
_PRECISE = {"tol": 1e-11, "dual_inf_tol": 1e-6, "acceptable_dual_inf_tol": 1e-6}
TUNING: Tuning = {
    "HiGHS": [{"ipm_optimality_tolerance": tolerance} for tolerance in (1e-12, 1e-10, 1e-8)],
    "Ipopt": [
        # The quickest on a convex QP. It has no line search, which a changed model may need.
        _PRECISE | {"mehrotra_algorithm": "yes", "min_refinement_steps": 0, "max_iter": 60},
        _PRECISE | {"mu_strategy": "adaptive"},
        {},
    ],
}
_TRACE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class RampFormulation(Formulation):
    prior: Callable[[Expressway, float], Prior] = Filtered
    """From the road and the forgetting factor to what learns the expected flows."""


class Step(NamedTuple):
    flows: Floats
    """By route cell of the interval's stage."""
    objective: float
    gap: float = math.nan
    """Known only for the built-in program."""


@dataclass(frozen=True, eq=False)
class Estimate:
    od_flows: Floats
    """By interval and pair."""
    route_flows: Floats | None
    steps: list[Step]
    """Each program's solution, most of which later programs revised."""
    is_candidate: bool = False
    """Whether the flows came as tables, and the steps were found here to check them."""


StepSolver: TypeAlias = Callable[[Recursion, Stage, Run[RampOdOptions]], Step]


def recursion_of(road: Expressway, run: Run[RampOdOptions]) -> Recursion:
    options, prior = run.options, cast(RampFormulation, run.formulation).prior
    return Recursion(road, prior(road, options.forgetting), options.prior_weight, options.freeze)


def through_time(solve: StepSolver, road: Expressway, run: Run[RampOdOptions]) -> Estimate:
    recursion, labels = recursion_of(road, run), road.observations.timeline.labels
    stages = recursion.stages()

    def advance(number: int) -> Step:
        step = solve(recursion, stage := next(stages), run)
        recursion.flows[stage.routes] = step.flows
        row: dict[str, Any] = {"objective": step.objective, "open_flows": len(step.flows)}
        run.record(number + 1, step.gap, interval=labels[number], **row)
        return step

    steps = time_stepping(labels.tolist(), advance, run)
    if recursion.cut_short:
        run.notes.append(
            f"In interval {listing(labels[recursion.cut_short])}, vehicles had been on the road "
            f"for over {recursion.longest} intervals, and their flows were frozen as they stood. "
            "Check the speeds of those times."
        )
    flows = recursion.flows[: len(steps)]
    return Estimate(flows @ road.pairs.T, flows, steps)


def by_model(recursion: Recursion, stage: Stage, run: Run[RampOdOptions]) -> Step:
    model = run.build(recursion.inputs(stage))
    run.solve(model, TUNING)
    if run.is_changed:
        run.accept(model, place_of(stage))
        return step_in(model, stage)
    flows, program = step_in(model, stage).flows, recursion.program(stage)
    # An interior-point solver leaves traces of flow where no vehicle entered.
    if has_traces := run.is_built_in and not program.totals.all():
        flows = mended(flows, program.group, program.totals)
        for variable, flow in zip(route_flows_in(model, stage), flows.tolist(), strict=True):
            variable.set_value(flow, skip_validation=True)
    run.accept(model, place_of(stage), polished=has_traces)
    return _step_of(program, flows)


def by_active_set(recursion: Recursion, stage: Stage, run: Run[RampOdOptions]) -> Step:
    return _step_of(program := recursion.program(stage), optimum_of(program, run))


def optimum_of(program: GroupedLeastSquares, run: Run[RampOdOptions]) -> Floats:
    for flows in active_set(program):  # noqa: B007
        run.check_time()
    return flows


def last_model(road: Expressway, run: Run[RampOdOptions]) -> Built[Estimate]:
    """The earlier programs, whose answers it holds as constants, are solved here."""
    earlier, last = run.again(), list[Any]()

    def all_but_the_last(recursion: Recursion, stage: Stage, _: Run[RampOdOptions]) -> Step:
        if stage.interval < road.n_intervals - 1:
            return (by_active_set if run.is_built_in else by_model)(recursion, stage, earlier)
        last.extend([run.build(recursion.inputs(stage)), stage])
        return Step(recursion.flows[stage.routes], math.nan)

    before = through_time(all_but_the_last, road, earlier)
    if earlier.stopped:
        raise SolveError(earlier.stopped)
    model, stage = last

    def read(model: Any, run: Run[RampOdOptions]) -> Estimate:
        step, flows = step_in(model, stage), np.array(before.route_flows)
        flows[stage.routes] = step.flows
        run.accepted.include(earlier.accepted)
        run.notes += earlier.notes
        run.history = [*earlier.history[:-1], {**earlier.history[-1], "objective": step.objective}]
        steps = [*before.steps[:-1], step]
        return replace(before, od_flows=flows @ road.pairs.T, route_flows=flows, steps=steps)

    return Built(model, read, lambda model, run: run.solve(model, TUNING))


def place_of(stage: Stage) -> str:
    return f"interval {stage.road.observations.timeline.labels[stage.interval]}"


def route_flows_in(model: Any, stage: Stage) -> list[Any]:
    if lacking := [key for key in stage.route_keys if key not in model.route_flow]:
        raise InputError(
            f"The model lacks route_flow{list(lacking[0])}. Index route_flow by the keys of the "
            "inputs' trip."
        )
    return [model.route_flow[key] for key in stage.route_keys]


def step_in(model: Any, stage: Stage) -> Step:
    flows = [pyo.value(flow, exception=False) or 0.0 for flow in route_flows_in(model, stage)]
    goal = next(model.component_data_objects(pyo.Objective, active=True), 0.0)
    objective = pyo.value(goal, exception=False)
    # Frozen, a solver's traces would be data of the later models, and contradict each other.
    kept = np.where(np.abs(flows) > _TRACE, flows, 0.0)
    return Step(kept, math.nan if objective is None else objective)


def _step_of(program: GroupedLeastSquares, flows: Floats) -> Step:
    return Step(flows, program.value(flows), Slopes(program, flows).gap())
