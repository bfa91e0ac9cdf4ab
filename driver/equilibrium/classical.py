"""The classical algorithms as methods: run one until its gap, its budget or its progress ends."""

import math
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.equilibrium.flows import Flows
from wardrop.equilibrium.options import EquilibriumOptions
from wardrop.run import TIME_IS_UP, Run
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
        record(run, number, step.gap, assignment.costs.beckmann(step.link_flow))
        at_the_floor += not step.gap > _ROUNDING_FLOOR
        if step.gap <= MARGIN * run.options.gap:
            break
        if run.out_of_time:
            run.stopped = TIME_IS_UP
        elif number >= run.options.max_iterations:
            run.stopped = f"{name} stopped after {number:,} iterations; max_iterations allows more."
        elif at_the_floor > _PATIENCE_AT_THE_FLOOR:
            run.stopped = "Rounding errors allow no smaller gap."
        if run.stopped:
            break
    return Flows(assignment, step.link_flow, step.routes())


def record(
    run: Run[EquilibriumOptions], number: int, gap: float, objective: float, **more: Any
) -> None:
    """Add a row to the convergence history, and show the digits gained so far."""
    run.history.append(
        {"iteration": number, "seconds": run.seconds, "gap": gap, "objective": objective, **more}
    )
    digits = math.log(min(max(gap, run.options.gap), 1.0)) if math.isfinite(gap) else 0.0
    run.progress(f"Iteration {number}, gap {gap:.1e}", digits / math.log(run.options.gap))
