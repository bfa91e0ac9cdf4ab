"""Find the routes behind link flows that came without any, so as to certify them in full."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.core.run import Run, Tuning
from wardrop.data.errors import SolveError
from wardrop.data.routes import Routes
from wardrop.models.equilibrium import route_fit
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.exact import better_routes
from wardrop.problems.equilibrium.generation.reading import read_routes
from wardrop.solvers.equilibrium.tied_routes import tied_routes

_MOST_SECONDS = 60
_TUNING: Tuning = {
    "HiGHS": [{"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}]
}


def fitted_routes(flows: Flows, tolerance: float, run: Run[Any]) -> Routes | None:
    """The routes that exceed the link flows least, or None if the search did not end."""
    assignment, routes = flows.assignment, _likely_routes(flows)
    # The time limit is for finding an answer, so judging one has a clock of its own.
    run = replace(run, deadline=time.perf_counter() + _MOST_SECONDS)
    size = np.maximum(flows.link_flow, assignment.typical_flow)
    # Among routes that avoid the excess equally well, the cheap ones are the likely ones.
    tie_break = 1e-7 * flows.price / assignment.typical_cost(routes)
    while True:
        model = route_fit.build(assignment, routes, flows.link_flow)
        try:
            duals = run.solve_auxiliary(model, _TUNING, "highs").duals
        except SolveError:
            return None
        routes = read_routes(model, assignment, routes)
        if (routes.link_flow(len(size)) - flows.link_flow <= tolerance * size).all():
            return routes
        price = np.maximum([-duals[row] for row in model.within_given_flow.values()], 0.0)
        if not len(better := better_routes(assignment, price + tie_break, routes)):
            return routes
        routes = routes.followed_by(better)


def _likely_routes(flows: Flows) -> Routes:
    """Those that nearly tie: the wider the gap, the dearer the routes that may be in use."""
    network, demand = flows.assignment.network, flows.assignment.demand
    routes, tie = flows.trees.routes(), np.clip(100 * abs(flows.gap), 1e-8, 1e-2)
    with suppress(SolveError):
        tied = tied_routes(network, flows.price, demand, tie, flows.link_flow > 0)
        routes = routes.followed_by(tied).merged()
    return routes
