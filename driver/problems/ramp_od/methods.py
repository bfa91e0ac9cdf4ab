"""Solving the programs in turn, by a Pyomo model or by the active-set method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wardrop.core.run import Run, Tuning
from wardrop.core.side_conditions import SideConditions
from wardrop.data.arrays import Floats, largest, sum_by
from wardrop.data.errors import listing
from wardrop.problems.dynamic_od.time_loop import in_turn
from wardrop.problems.ramp_od.expressway import Expressway
from wardrop.problems.ramp_od.options import RampOdOptions
from wardrop.problems.ramp_od.recursion import Recursion
from wardrop.problems.ramp_od.stage import Stage
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares, active_set

# An empty cohort leaves no interior. Its multipliers then blow up, and Ipopt divides by them the
# errors that it compares with `tol`, so the unscaled error is bounded too.
_TIGHT = {"tol": 1e-11, "dual_inf_tol": 1e-6, "acceptable_dual_inf_tol": 1e-6}
_TUNING: Tuning = {
    "HiGHS": [{"ipm_optimality_tolerance": tolerance} for tolerance in (1e-12, 1e-10, 1e-8)],
    "Ipopt": [
        # The quickest on a convex QP. It has no line search, which a customised model may need.
        _TIGHT | {"mehrotra_algorithm": "yes", "min_refinement_steps": 0, "max_iter": 60},
        _TIGHT | {"mu_strategy": "adaptive"},
        {},
    ],
}
_ROUNDING = 1e-6


class Step(NamedTuple):
    flows: Floats
    """By route cell of the interval's stage."""
    side: SideConditions | None = None

    def gap(self, program: GroupedLeastSquares) -> float:
        """The most that the program's objective could fall, relative to its size."""
        slope, slackness = program.slope(self.flows), 0.0
        if (side := self.side) is not None:
            slope = side.slope(slope)
            slackness = side.slackness
        excess = np.abs(program.excess(self.flows, slope)).sum() + slackness
        return float(excess / (program.value(self.flows) + len(self.flows)))


@dataclass(frozen=True, eq=False)
class Estimate:
    od_flows: Floats
    """By interval and pair."""
    route_flows: Floats | None
    steps: list[Step]
    """The witness: each program's solution, most of which later programs revised."""


def exact(road: Expressway, run: Run[RampOdOptions]) -> Estimate:
    def solve(recursion: Recursion, stage: Stage, program: GroupedLeastSquares) -> Step:
        model = model_of(recursion, stage, run)
        added = run.customized(model, model.route_flow)
        duals = run.solve(model, _TUNING).duals
        flows = _mended(np.array([model.route_flow[k].value for k in stage.route_keys]), program)
        return Step(flows, added.at(flows, duals) if added else None)

    return _through_time(road, run, solve)


def by_active_set(road: Expressway, run: Run[RampOdOptions]) -> Estimate:
    return _through_time(road, run, lambda _, __, program: _pivoted(program, run))


def last_model(road: Expressway, run: Run[RampOdOptions]) -> Any:
    """The earlier programs, whose answers it holds as constants, are solved by active set."""
    recursion = Recursion(road, run)
    for stage in recursion.stages():
        if stage.passages[-1].interval < road.n_intervals - 1:
            recursion.flows[stage.routes] = _pivoted(recursion.program(stage), run).flows
    return model_of(recursion, stage, run)


def model_of(recursion: Recursion, stage: Stage, run: Run[RampOdOptions]) -> Any:
    arguments = (stage.window(), recursion.prior.expected(stage), run.options.prior_weight)
    return run.build(*arguments, needs=["route_flow[interval, route]"])


def _pivoted(program: GroupedLeastSquares, run: Run[RampOdOptions]) -> Step:
    for flows in active_set(program):
        step = Step(flows)
        run.check_time()
    return step


def _mended(flows: Floats, program: GroupedLeastSquares) -> Floats:
    """The solver's rounding is mended. Anything larger is left for the certificate to find."""
    kept = np.maximum(flows, 1e-30)
    kept *= (program.totals / sum_by(program.group, kept, len(program.totals)))[program.group]
    return kept if largest(kept - flows) <= _ROUNDING * (1 + largest(program.totals)) else flows


def _through_time(
    road: Expressway,
    run: Run[RampOdOptions],
    solve: Callable[[Recursion, Stage, GroupedLeastSquares], Step],
) -> Estimate:
    recursion, labels, steps = Recursion(road, run), road.observations.timeline.labels, list[Step]()
    stages = recursion.stages()

    def advance(number: int) -> None:
        program = recursion.program(stage := next(stages))
        steps.append(step := solve(recursion, stage, program))
        recursion.flows[stage.routes] = step.flows
        row: dict[str, Any] = {
            "objective": program.value(step.flows),
            "open_flows": len(step.flows),
        }
        run.record(number + 1, step.gap(program), interval=labels[number], **row)

    in_turn(labels.tolist(), advance, run)
    if recursion.cut_short:
        run.notes.append(
            f"In interval {listing(labels[recursion.cut_short])}, vehicles had been on the road "
            f"for over {recursion.longest} intervals, and their flows were frozen as they stood. "
            "Check the speeds of those times."
        )
    flows = recursion.flows[: len(steps)]
    return Estimate(flows @ road.pairs.T, flows, steps)
