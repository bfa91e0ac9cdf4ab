"""Find the routes behind link flows that came without any, so as to certify them in full."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats
from wardrop.data.errors import SolveError
from wardrop.data.routes import Routes
from wardrop.models.equilibrium import route_fit
from wardrop.problems.equilibrium.certificate import circulation_check, flow_tolerance
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.reading import read_routes
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.equilibrium.route_search import better_routes
from wardrop.solvers.equilibrium.tied_routes import tied_routes
from wardrop.strategies.column_generation import column_generation

_MOST_SECONDS, _MOST_ROUNDS = 60, 10_000
_TUNING: Tuning = {
    "HiGHS": [{"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}]
}


def with_fitted_routes(flows: Flows, run: Run[EquilibriumOptions]) -> Flows:
    """The routes that exceed the link flows least, or none if the search did not end."""
    assignment, routes, gap = flows.assignment, _likely_routes(flows), run.options.gap
    flows, circling = replace(flows, routes_are_fitted=True), 0.0
    # The time limit is for finding an answer, so certifying one has a clock of its own.
    run = run.again(deadline=time.perf_counter() + _MOST_SECONDS)
    size = np.maximum(flows.link_flow, flows.least_flow_scale)
    # Among routes that avoid the excess equally well, the cheap ones are the likely ones.
    tie_break = 1e-7 * flows.price / assignment.typical_cost(routes) / size.max()

    def solve(routes: Routes) -> tuple[Routes, Floats]:
        model = route_fit.build(assignment, routes, flows.link_flow, size, circling)
        duals = run.solve_auxiliary(model, _TUNING, "highs").duals
        price = np.array([-duals[row] for row in model.stated_flow.values()])
        return read_routes(model, assignment, routes), price if circling else price.clip(0)

    def price(solution: tuple[Routes, Floats]) -> Routes | None:
        nonlocal circling
        routes, link_price = solution
        if (routes.link_flow(len(size)) - flows.link_flow <= flow_tolerance(gap) * size).all():
            if circulation_check(replace(flows, routes=routes), gap).passed:
                return None
            if not circling:
                # Other routes may hold what these leave over. Its price makes pricing harder.
                circling = 1e-3
                return routes
        better = better_routes(assignment, link_price + tie_break, routes)
        return routes.followed_by(better) if len(better) else None

    try:
        routes, _ = column_generation(routes, solve, price, run, _MOST_ROUNDS)
    except SolveError:
        return flows
    return flows if run.stopped else replace(flows, routes=routes)


def _likely_routes(flows: Flows) -> Routes:
    """Those that nearly tie: the wider the gap, the dearer the routes that may be in use."""
    network, demand = flows.assignment.network, flows.assignment.demand
    routes, tie = flows.trees.routes(), np.clip(100 * abs(flows.gap), 1e-8, 1e-2)
    with suppress(SolveError):
        tied = tied_routes(network, flows.price, demand, tie, flows.link_flow > 0)
        routes = routes.followed_by(tied).merged()
    return routes
