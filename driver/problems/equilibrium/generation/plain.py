"""The plain problem by column generation, until the relative gap is met."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from wardrop.core.run import Run
from wardrop.data.errors import SolveError
from wardrop.data.routes import Routes
from wardrop.models.scaling import scale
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
    """The flows, and every route so far. Where the solver falls short, gradient projection ends.

    That would hide the faults of a user's model, or of a solver that the user set out to try.
    """
    may_fall_back = run.is_built_in and not (run.solver_is_users or run.solver_options)
    flows = None
    try:
        flows, routes = _generate(inputs, run, routes)
    except SolveError as error:
        if not may_fall_back or run.out_of_time:
            raise
        run.stopped = str(error)
    has_budget = not run.out_of_time and len(run.history) < run.options.max_iterations
    if flows and not (may_fall_back and has_budget and flows.shortfall(run.options.gap) > 1):
        return flows, routes
    assignment, search = inputs.assignment, run.again()
    found = classical.iterate("gradient-projection", assignment, search, routes)
    assert found.routes is not None
    if flows and flows.shortfall(run.options.gap) <= found.shortfall(run.options.gap):
        return flows, routes
    run.notes.append(
        f"The solver fell short. {run.stopped} Gradient projection went on from there, and its "
        "flows were checked against the model. Any duals are those of the solver's best answer."
    )
    run.stopped = search.stopped
    _record(run, found)
    # A built-in model holds the flows that it starts from.
    run.accept(run.build(inputs.over(found.routes)), polished=True)
    return found, found.routes


def _generate(inputs: Inputs, run: Run[EquilibriumOptions], routes: Routes) -> tuple[Flows, Routes]:
    """The best round's flows. No route is dropped, so rounds cannot cycle."""
    assignment, goal = inputs.assignment, classical.MARGIN * run.options.gap
    best, before, stake = None, None, None

    def solve(routes: Routes) -> tuple[Flows, bool]:
        nonlocal best
        run.progress(f"Solving with {len(routes):,} routes")
        model = run.build(replace(inputs.over(routes), has_parameters=not run.is_built_in))
        if stake is not None:
            scale(model, stake, *model.component_objects(pyo.Objective))
        run.solve(model, TUNING)
        flows = read_flows(model, assignment, routes, is_built_in=run.is_built_in)
        _record(run, flows)
        if best is None or not flows.shortfall(goal) > best[0].shortfall(goal):
            best = flows, run.duals
        return flows, uses_routes(model)

    def price(solution: tuple[Flows, bool]) -> Routes | None:
        nonlocal before, stake
        (flows, has_routes), last, last_stake = solution, before, stake
        assert flows.routes is not None
        if flows.shortfall(goal) <= 1:
            return None
        before, is_swamped = flows, abs(flows.gap) <= goal
        if is_swamped:
            stake = min(stake or math.inf, flows.worst_detour_cost)
            better = flows.missing_routes(goal)
        else:
            better = better_routes(assignment, flows.price, flows.routes)
        if has_routes and len(better):
            routes = flows.routes.followed_by(better)
            is_slow = len(run.history) == _MOST_ROUNDS_FROM_SCRATCH
            return by_gradient_projection(assignment, run, routes) if is_slow else routes
        # A model is scaled by the costs that it starts from, so lower ones make it more precise.
        if (
            last is None
            or flows.shortfall(goal) < last.shortfall(goal) / 2
            or _total(flows) < _total(last) / 2
            or (stake or math.inf) < (last_stake or math.inf) / 2
        ):
            return flows.routes
        run.stopped = "Solving again brought the gap no lower."
        return None

    last, _ = column_generation(routes, solve, price, run, run.options.max_iterations)
    assert best is not None
    assert last.routes is not None
    flows, run.duals = best
    run.accept(run.duals.model)
    return _without_traces(flows, goal), last.routes


def _record(run: Run[EquilibriumOptions], flows: Flows) -> None:
    assert flows.routes is not None
    objective, number = flows.assignment.costs.beckmann(flows.link_flow), len(run.history) + 1
    run.record(
        number, flows.gap, goal=run.options.gap, objective=objective, routes=len(flows.routes)
    )


def _total(flows: Flows) -> float:
    return float(flows.link_flow @ flows.price)


def _without_traces(flows: Flows, gap: float) -> Flows:
    """An interior-point solver leaves a trace on every route. Clear it if the gap can bear that."""
    assert flows.routes is not None
    routes, assignment = flows.routes, flows.assignment
    trips, n_links = assignment.demand.trips, assignment.network.n_links
    is_consistent = np.array_equal(flows.link_flow, routes.link_flow(n_links))
    carries = np.allclose(routes.carrying(trips).flow, routes.flow, rtol=1e-12, atol=0)
    # At a degenerate point traces are large, and clearing them is what closes the gap.
    bearable = {1e-5: 0.0, 1e-8: 1.0, 1e-11: 1.0, 0.0: math.inf}
    for trace in bearable if is_consistent and carries else ():
        kept = routes.select(routes.flow > trace * trips[routes.pair]).carrying(trips).merged()
        cleared = replace(flows, link_flow=kept.link_flow(n_links), routes=kept)
        if cleared.shortfall(gap) <= max(bearable[trace], flows.shortfall(gap)):
            return cleared
    return flows
