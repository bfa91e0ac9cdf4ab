"""The plain problem by column generation, until the relative gap is met."""

import math
from dataclasses import replace

import numpy as np

from wardrop.core.run import Run
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium import classical
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.reading import read_flows, uses_routes
from wardrop.problems.equilibrium.generation.start import TUNING, by_gradient_projection
from wardrop.problems.equilibrium.inputs import Inputs
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.equilibrium.route_search import better_routes
from wardrop.strategies.column_generation import column_generation

_MOST_ROUNDS_FROM_SCRATCH = 15
"""Beyond these, compiling gradient projection takes less time than the solver would."""


def equilibrate(
    inputs: Inputs, run: Run[EquilibriumOptions], routes: Routes
) -> tuple[Flows, Routes]:
    """The best round's flows, and every route so far. None is dropped, so rounds cannot cycle."""
    assignment, goal = inputs.assignment, classical.MARGIN * run.options.gap
    gaps: list[float] = []
    best = None

    def solve(routes: Routes) -> tuple[Flows, bool]:
        nonlocal best
        run.progress(f"Solving with {len(routes):,} routes")
        run.solve(model := run.build(inputs.over(routes)), TUNING)
        flows = read_flows(model, assignment, routes)
        gaps.append(abs(flows.gap))
        objective = assignment.costs.beckmann(flows.link_flow)
        run.record(
            len(gaps), flows.gap, goal=run.options.gap, objective=objective, routes=len(routes)
        )
        if best is None or not gaps[-1] > abs(best[0].gap):
            best = flows, run.duals
        return flows, uses_routes(model)

    def price(solution: tuple[Flows, bool]) -> Routes | None:
        flows, has_routes = solution
        assert flows.routes is not None
        if gaps[-1] <= goal:
            return None
        if has_routes and len(better := better_routes(assignment, flows.price, flows.routes)):
            routes = flows.routes.followed_by(better)
            is_slow = len(gaps) == _MOST_ROUNDS_FROM_SCRATCH
            return by_gradient_projection(assignment, run, routes) if is_slow else routes
        if gaps[-1] < [math.inf, *gaps][-2] / 2:
            return flows.routes
        run.stopped = "Solving again brought the gap no lower."
        return None

    last, _ = column_generation(routes, solve, price, run, run.options.max_iterations)
    assert best is not None
    assert last.routes is not None
    flows, run.duals = best
    run.accept(run.duals.model)
    return _without_traces(flows, goal), last.routes


def _without_traces(flows: Flows, gap: float) -> Flows:
    """An interior-point solver leaves a trace on every route. Clear it if the gap can bear that."""
    assert flows.routes is not None
    routes, assignment = flows.routes, flows.assignment
    trips, n_links = assignment.demand.trips, assignment.network.n_links
    is_consistent = np.array_equal(flows.link_flow, routes.link_flow(n_links))
    carries = np.allclose(routes.carrying(trips).flow, routes.flow, rtol=1e-12, atol=0)
    # At a degenerate point traces are large, and clearing them is what closes the gap.
    bearable = {1e-5: 0.0, 1e-8: gap, 1e-11: gap, 0.0: math.inf}
    for trace in bearable if is_consistent and carries else ():
        kept = routes.select(routes.flow > trace * trips[routes.pair]).carrying(trips).merged()
        cleared = replace(flows, link_flow=kept.link_flow(n_links), routes=kept)
        if abs(cleared.gap) <= max(bearable[trace], abs(flows.gap)):
            return cleared
    return flows
