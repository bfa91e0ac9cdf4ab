"""The classical algorithms as methods: run one until its gap, its budget or its progress ends."""

from collections.abc import Callable, Iterator
from importlib import import_module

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
    algorithm: Callable[[Assignment, Routes | None], Iterator[Iterate]]
    algorithm = getattr(import_module(f"wardrop.solvers.equilibrium.classical.{module}"), function)
    at_the_floor = 0
    for number, step in enumerate(algorithm(assignment, start)):
        objective = assignment.costs.beckmann(step.link_flow)
        run.record(number, step.gap, goal=run.options.gap, objective=objective)
        at_the_floor += not step.gap > _ROUNDING_FLOOR
        if step.gap <= MARGIN * run.options.gap:
            break
        run.stopped = run.reason_to_stop(name, number, run.options.max_iterations)
        if at_the_floor > _PATIENCE_AT_THE_FLOOR and not run.stopped:
            run.stopped = "Rounding errors allow no smaller gap."
        if run.stopped:
            break
    return Flows(assignment, step.link_flow, step.routes())
