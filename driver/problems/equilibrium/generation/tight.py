"""An equilibrium that serves another problem: tight enough to tell which routes tie."""

from typing import Any

from wardrop.core.run import Run
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.equilibrium import beckmann_route
from wardrop.problems.equilibrium import classical, entropy
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation import exact
from wardrop.problems.equilibrium.options import EquilibriumOptions

_OPTIONS = EquilibriumOptions(gap=entropy.GAP_FOR_TIES, max_iterations=1000)


def tight_equilibrium(
    assignment: Assignment, start: Routes | None, run: Run[Any], most_pairs_for_ipopt: int
) -> Flows:
    """Beyond so many pairs, gradient projection repays the wait for its compiler."""
    inner = run.inner(_OPTIONS, beckmann_route.build)
    if len(assignment.demand) <= most_pairs_for_ipopt:
        return exact.solve(assignment, inner, start)
    start = exact.starting_routes(assignment, start)
    return classical.iterate("gradient-projection", assignment, inner, start)
