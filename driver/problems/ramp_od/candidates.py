"""An answer from elsewhere, held in each interval's program where its flows become final."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.core.run import Run
from wardrop.data.arrays import Floats, members
from wardrop.problems.ramp_od.options import RampOdOptions
from wardrop.problems.ramp_od.stepping import (
    TUNING,
    Estimate,
    Step,
    by_model,
    optimum_of,
    place_of,
    route_flows_in,
    step_in,
    through_time,
)
from wardrop.solvers.ramp_od.expressway import Expressway
from wardrop.solvers.ramp_od.final_flows import FinalFlows
from wardrop.solvers.ramp_od.recursion import Recursion
from wardrop.solvers.ramp_od.stage import Stage


def in_own_sequence(road: Expressway, answer: Estimate, run: Run[RampOdOptions]) -> Estimate:
    """For a changed model's certificate: the later programs take the answer's own frozen flows."""
    exact = None
    if answer.route_flows is None and run.options.freeze != "window":
        exact = through_time(by_model, road, run.again()).steps
    final = partial(_final_flows, answer, _route_flows(road, answer, exact, run), run)

    def solve(recursion: Recursion, stage: Stage, _: Run[RampOdOptions]) -> Step:
        return _scored(recursion, final(recursion, stage), run)

    return replace(answer, steps=through_time(solve, road, run).steps)


def objective(road: Expressway, answer: Estimate, run: Run[RampOdOptions]) -> float | None:
    """The sum over the exact answer's programs, so that no other answer can score less."""
    exact = through_time(by_model, road, run.again()).steps if run.is_changed else answer.steps
    if len(exact) < road.n_intervals:
        return None
    final = partial(_final_flows, answer, _route_flows(road, answer, exact, run), run)

    def solve(recursion: Recursion, stage: Stage, run: Run[RampOdOptions]) -> Step:
        flows = exact[stage.interval].flows
        held = final(recursion, stage).as_shares_of(flows)
        if run.is_changed:
            return Step(flows, _scored(recursion, held, run).objective)
        program = held.held_in(recursion.program(stage))
        return Step(flows, program.value(optimum_of(program, run)))

    return total(road, through_time(solve, road, run.again()).steps)


def total(road: Expressway, steps: list[Step]) -> float | None:
    found = sum(step.objective for step in steps)
    return found if len(steps) == road.n_intervals and np.isfinite(found) else None


def _final_flows(
    answer: Estimate, flows: Floats, run: Run[RampOdOptions], recursion: Recursion, stage: Stage
) -> FinalFlows:
    by_pair = answer.route_flows is None and run.options.freeze == "window"
    return FinalFlows.of(stage, recursion.final_before(stage), flows, by_pair=by_pair)


def _route_flows(
    road: Expressway, answer: Estimate, exact: list[Step] | None, run: Run[RampOdOptions]
) -> Floats:
    """OD flows alone are split as the exact answer's are, or else evenly."""
    if answer.route_flows is not None:
        return answer.route_flows
    pair, split = road.tree.routes.pair, np.full((road.n_intervals, len(road.origin)), 1e-30)
    if exact is not None and len(exact) == road.n_intervals:
        replayed = through_time(lambda _, stage, __: exact[stage.interval], road, run.again())
        split = np.maximum(split, np.array(replayed.route_flows))
    return answer.od_flows[:, pair] * (split / (split @ road.pairs.T)[:, pair])


def _scored(recursion: Recursion, final: FinalFlows, run: Run[RampOdOptions]) -> Step:
    stage = final.stage
    model = run.build(recursion.inputs(stage))
    flows, groups = route_flows_in(model, stage), members(final.group, final.group.max() + 1)
    held: dict[Any, list[int]] = {
        stage.route_keys[cells[0]]: cells for cells in groups if final.becomes_final[cells[0]]
    }
    if held:
        sums = {key: sum(flows[cell] for cell in cells) for key, cells in held.items()}
        model.final_flow_of_group = pyo.Expression(list(held), initialize=sums)
        wanted = {key: final.flow[cells].sum() for key, cells in held.items()}
        run.score(model, {"final_flow_of_group": wanted}, TUNING, place_of(stage))
    else:
        run.solve(model, TUNING)
        run.accept(model, place_of(stage))
    return step_in(model, stage)
