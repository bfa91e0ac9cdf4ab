"""The routes that the first model gets, and the solver's settings."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.assignment import Assignment
from wardrop.data.errors import InputError, listing
from wardrop.data.routes import Routes
from wardrop.data.tables.source import Source
from wardrop.problems.equilibrium import classical
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.equilibrium.route_search import averaged_routes, starting_routes
from wardrop.solvers.every_route import every_route

# Below this, generating routes with the solver takes less time than compiling the alternative.
_MOST_PAIRS_FROM_SCRATCH = 2000
_MOST_PAIRS_UNSEEDED = 100
_FEW_ROUTES, _MOST_ROUTES = 1000, 200_000
_CAREFUL = {"tol": 1e-12, "acceptable_tol": 1e-9, "acceptable_iter": 4, "max_iter": 300}
_FAST = {
    "mu_strategy": "adaptive",
    "mu_min": 1e-15,
    **NO_MUMPS_SCALING,
    "mumps_pivot_order": 6,
    "min_refinement_steps": 0,
}
TUNING: Tuning = {
    "Ipopt": [_CAREFUL | _FAST, _CAREFUL, {"max_iter": 500}],
    "HiGHS": [{"mip_rel_gap": 1e-9}],
}


def first_routes(
    assignment: Assignment, run: Run[EquilibriumOptions], start: Routes | None
) -> Routes:
    if (fixed := fixed_routes(assignment, run)) is not None:
        return fixed
    routes = starting_routes(assignment, start)
    if len(assignment.demand) > _MOST_PAIRS_FROM_SCRATCH:
        return by_gradient_projection(assignment, run, routes)
    is_unseeded = start is None and len(assignment.demand) > _MOST_PAIRS_UNSEEDED
    return averaged_routes(assignment, routes) if is_unseeded else routes


def fixed_routes(assignment: Assignment, run: Run[EquilibriumOptions]) -> Routes | None:
    """Those that the user named. A user's model may need any route, so gets all if they are few."""
    asked = run.options.routes
    if asked is not None and not isinstance(asked, str):
        return _listed(asked, assignment)
    if asked is None and run.is_built_in:
        return None
    most = _FEW_ROUTES if asked is None else _MOST_ROUTES
    if (every := all_routes(assignment, most)) is None and asked is not None:
        raise InputError(
            f"This network has too many routes to list them all (the limit is {most:,}). Give "
            "routes as a table, or leave it out to have them generated."
        )
    return None if every is None else every.carrying(assignment.demand.trips)


def all_routes(assignment: Assignment, most: int) -> Routes | None:
    is_hopeless = len(assignment.demand) > most
    return None if is_hopeless else every_route(assignment.network, assignment.demand, most)


def by_gradient_projection(
    assignment: Assignment, run: Run[EquilibriumOptions], routes: Routes
) -> Routes:
    search = run.again(options=replace(run.options, gap=run.options.gap / 10, max_iterations=200))
    found = classical.iterate("gradient-projection", assignment, search, routes).routes
    assert found is not None
    run.notes.append("Gradient projection supplied the routes that the model started with.")
    return found


def _listed(asked: Any, assignment: Assignment) -> Routes:
    if not isinstance(asked, pd.DataFrame):
        names = [r if isinstance(r, str) else " ".join(f'"{a}"' for a in r) for r in asked]
        asked = pd.DataFrame({"route": names})
    if "route" not in asked:
        raise InputError("The routes table has no column route. Add it: link ids, with spaces.")
    network, demand = assignment.network, assignment.demand
    routes = Routes.named(asked["route"].astype(str), demand, network)
    if not (sound := routes.are_paths(demand, network)).all():
        raise InputError(
            f"{Source('the routes table').at(asked.index[~sound])}: that is no route of a pair "
            "with trips. List link ids that follow one another, from origin to destination."
        )
    if (lacking := np.bincount(routes.pair, minlength=len(demand)) == 0).any():
        raise InputError(
            f"The routes table has no route from {listing(demand.select(lacking).names(network))}. "
            "Add one, as every trip must be made."
        )
    return routes.merged().carrying(demand.trips)
