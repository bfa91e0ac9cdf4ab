"""An equilibrium that serves another problem: precise enough to tell which routes tie."""

from dataclasses import replace
from typing import Any

from wardrop.core.formulation import Formulation
from wardrop.core.run import Run
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.equilibrium import route
from wardrop.problems.equilibrium import classical, entropy
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.plain import equilibrate
from wardrop.problems.equilibrium.generation.start import first_routes
from wardrop.problems.equilibrium.inputs import Inputs
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.equilibrium.route_search import starting_routes

_OPTIONS = EquilibriumOptions(gap=entropy.GAP_FOR_TIES, max_iterations=1000)
_ROUTE = Formulation(route.build)


def precise_equilibrium(
    assignment: Assignment,
    start: Routes | None,
    run: Run[Any],
    most_pairs_for_ipopt: int,
    gap: float = entropy.GAP_FOR_TIES,
) -> Flows:
    """Beyond so many pairs, gradient projection repays the wait for its compiler."""
    inner = run.inner(replace(_OPTIONS, gap=gap), _ROUTE)
    if len(assignment.demand) <= most_pairs_for_ipopt:
        inputs = Inputs(assignment, assignment.costs, 0.0)
        return equilibrate(inputs, inner, first_routes(assignment, inner, start))[0]
    start = starting_routes(assignment, start)
    return classical.iterate("gradient-projection", assignment, inner, start)
