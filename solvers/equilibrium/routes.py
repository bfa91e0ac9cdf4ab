"""An equilibrium's routes, for a caller that needs no history of the search."""

from collections.abc import Callable
from itertools import islice

from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes

_MOST_ITERATIONS = 300


def equilibrium_routes(
    assignment: Assignment,
    start: Routes | None,
    check_time: Callable[[], None] = lambda: None,
    gap: float = 1e-14,
) -> Routes:
    # Imported here because Numba is slow to load.
    from wardrop.solvers.equilibrium.classical.gradient_projection import gradient_projection

    for step in islice(gradient_projection(assignment, start), _MOST_ITERATIONS):
        if step.gap <= gap:
            break
        check_time()
    return step.routes()
