"""The classical algorithms as methods: run one until its gap, its budget or its progress ends."""

import math
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import count, islice

from wardrop.core.run import Run
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.equilibrium.iterate import Iterate

ALGORITHMS = {
    "gradient-projection": ("gradient_projection", "gradient_projection"),
    "biconjugate": ("link_based", "biconjugate"),
    "frank-wolfe": ("link_based", "frank_wolfe"),
    "msa": ("link_based", "msa"),
}
MARGIN = 0.99
"""Aim a little below the gap, which the certificate recomputes with other rounding."""
_ROUNDING_FLOOR = 1e-13
_PATIENCE_AT_THE_FLOOR = 20


def iterate(
    name: str, assignment: Assignment, run: Run[EquilibriumOptions], start: Routes | None
) -> Flows:
    module, function = ALGORITHMS[name]
    run.progress("Loading the compiled algorithm", 0.0)
    # Imported here because Numba is slow to load.
    from wardrop.solvers.compiled import reporting_compilation

    algorithm = getattr(import_module(f"wardrop.solvers.equilibrium.classical.{module}"), function)
    with reporting_compilation(run.progress):
        return _until_done(name, algorithm, assignment, run, start)


def _until_done(
    name: str,
    algorithm: Callable[[Assignment, Routes | None], Iterator[Iterate]],
    assignment: Assignment,
    run: Run[EquilibriumOptions],
    start: Routes | None,
) -> Flows:
    gap, steps = run.options.gap, algorithm(assignment, start)
    best, gained, next_look = math.inf, 0, 0
    for number in count():
        step, flows = next(steps), None
        objective = assignment.costs.beckmann(step.link_flow)
        run.record(number, step.gap, goal=gap, objective=objective)
        is_at_the_floor = not step.gap > _ROUNDING_FLOOR
        if (step.gap <= MARGIN * gap or is_at_the_floor) and number >= next_look:
            flows = Flows(assignment, step.link_flow, step.routes())
            if (shortfall := flows.shortfall(gap)) <= MARGIN:
                break
            # The pairs' gaps cost several iterations of a method that needs thousands.
            next_look = number + number // 20
            if shortfall < best / 2:
                best, gained = shortfall, number
            if name == "gradient-projection" and (restart := _hidden_routes(flows, gap)):
                steps = islice(algorithm(assignment, restart), 1, None)
        run.stopped = run.reason_to_stop(name, number, run.options.max_iterations)
        if flows and is_at_the_floor and number > 2 * gained + _PATIENCE_AT_THE_FLOOR:
            run.stopped = run.stopped or "Rounding errors allow no smaller gap."
        if run.stopped:
            break
    return flows or Flows(assignment, step.link_flow, step.routes())


def _hidden_routes(flows: Flows, gap: float) -> Routes | None:
    """Routes to start again from, if rounding hides better ones from the algorithm's own search."""
    assert flows.routes is not None
    if flows.precise_trees is flows.trees or not len(missing := flows.missing_routes(gap)):
        return None
    # A route with no flow at all would be forgotten.
    trace = 1e-14 * flows.assignment.demand.trips[missing.pair]
    return flows.routes.followed_by(missing.with_flow(trace))
