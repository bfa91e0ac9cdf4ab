"""The method `exact`: solve a formulation, add the routes that would do better, and solve again."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Floats, best_in_group
from wardrop.data.assignment import Assignment
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium import classical
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.overflow import allow_overflow, overflowing
from wardrop.problems.equilibrium.generation.reading import read_link_flow, read_routes, uses_routes
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.complementarity import is_complementarity_problem, minimise_products
from wardrop.solvers.shortest_paths import NegativeCycleError, shortest_trees

# Below these, generating routes with the solver takes less time than compiling the alternative.
_MOST_PAIRS_FROM_SCRATCH = 2000
_MOST_ROUNDS_FROM_SCRATCH = 15
_MOST_PAIRS_UNSEEDED, _AVERAGING_STEPS = 100, 30
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7
"""On overflow, as multiples of a trip's cost."""
_CAREFUL = {"tol": 1e-12, "acceptable_tol": 1e-9, "acceptable_iter": 4, "max_iter": 300}
_FAST = {
    "mu_strategy": "adaptive",
    "mu_min": 1e-15,
    **NO_MUMPS_SCALING,
    "mumps_pivot_order": 6,
    "min_refinement_steps": 0,
}
_TUNING: Tuning = {"Ipopt": [_CAREFUL | _FAST, _CAREFUL, {"max_iter": 500}]}


def solve(assignment: Assignment, run: Run[EquilibriumOptions], start: Routes | None) -> Flows:
    return Generation(assignment, run).equilibrate(start)


@dataclass
class Generation:
    assignment: Assignment
    run: Run[EquilibriumOptions]
    pool: Routes | None = None
    """Every route so far, used or not. None is dropped, so the rounds cannot cycle."""
    _penalty: float = _FIRST_PENALTY

    def equilibrate(self, start: Routes | None) -> Flows:
        run, best, last_gap = self.run, None, math.inf
        routes = starting_routes(self.assignment, start)
        if len(self.assignment.demand) > _MOST_PAIRS_FROM_SCRATCH:
            routes = self._by_gradient_projection(routes)
        elif start is None and len(self.assignment.demand) > _MOST_PAIRS_UNSEEDED:
            routes = _averaged(self.assignment, routes)
        for number in range(1, run.options.max_iterations + 1):
            run.progress(f"Solving with {len(routes):,} routes")
            try:
                model, flows = self._solve_over(routes)
            except SolveError as error:
                if best is None:
                    raise
                run.stopped = str(error)
                break
            assert flows.routes is not None
            self.pool = routes = flows.routes
            objective = self.assignment.costs.beckmann(flows.link_flow)
            run.record(
                number, flows.gap, goal=run.options.gap, objective=objective, routes=len(routes)
            )
            unmet = overflowing(model, self.assignment)
            if not unmet and (best is None or not abs(flows.gap) > abs(best[0].gap)):
                best = flows, run.duals
                if abs(flows.gap) <= classical.MARGIN * run.options.gap:
                    break
            if uses_routes(model) and len(
                better := better_routes(self.assignment, flows.price, routes)
            ):
                routes = routes.followed_by(better)
                if number == _MOST_ROUNDS_FROM_SCRATCH and run.customize is None:
                    routes = self._by_gradient_projection(routes)
            elif unmet:
                self._raise_penalty(unmet)
            elif not abs(flows.gap) < last_gap / 2:
                run.stopped = _why_stalled(flows)
                break
            last_gap = abs(flows.gap)
        else:
            run.stopped = f"exact stopped after {number:,} rounds; max_iterations allows more."
        if best is None:
            raise SolveError(f"No flows that meet the added constraints were found. {run.stopped}")
        flows, run.duals = best
        return _without_traces(flows, classical.MARGIN * run.options.gap)

    def _solve_over(self, routes: Routes) -> tuple[Any, Flows]:
        assignment = self.assignment
        model = build_at(self.run, assignment, routes)
        is_generated, is_conditions = uses_routes(model), is_complementarity_problem(model)
        if (customization := self.run.customized(model, model.link_flow)) is not None:
            if not (customization.constraints or customization.changed_objective):
                customization = None
            elif is_conditions:
                raise InputError(
                    "A complementarity model has no place for the shadow prices of added "
                    "constraints, nor for an objective. Use the formulation route or link."
                )
            elif is_generated:
                links = assignment.network.link_ids[customization.constrained()].tolist()
                penalty = self._penalty * assignment.typical_cost(routes)
                allow_overflow(model, assignment, links, penalty)
        if is_conditions:
            minimise_products(model)
        duals = self.run.solve(model, _TUNING).duals
        routes = read_routes(model, assignment, routes)
        link_flow = read_link_flow(model, assignment, routes)
        side = None if customization is None else customization.at(link_flow, duals)
        return model, Flows(assignment, link_flow, routes, side)

    def _by_gradient_projection(self, routes: Routes) -> Routes:
        options = replace(self.run.options, gap=self.run.options.gap / 10, max_iterations=200)
        search = replace(self.run, options=options, history=[])
        found = classical.iterate("gradient-projection", self.assignment, search, routes).routes
        assert found is not None
        self.run.notes.append(
            "Gradient projection supplied the routes that the model started with."
        )
        return found

    def _raise_penalty(self, unmet: list[str]) -> None:
        self._penalty *= 100
        if self._penalty > _LAST_PENALTY:
            raise SolveError(
                "The customised model is infeasible: no routes were found that carry the trips "
                f"and meet the constraints on link {listing(unmet)}. Relax them."
            )


def build_at(run: Run[EquilibriumOptions], assignment: Assignment, routes: Routes) -> Any:
    costs = assignment.costs.around(routes.link_flow(assignment.network.n_links))
    return run.formulation(replace(assignment, costs=costs), routes)


def starting_routes(assignment: Assignment, start: Routes | None) -> Routes:
    """Routes that carry every pair's trips: those of the start, or else the free-flow shortest."""
    demand = assignment.demand
    start = Routes.none() if start is None else start
    if (lacking := np.bincount(start.pair, minlength=len(demand)) == 0).any():
        trees = shortest_trees(assignment.network, assignment.costs.when_empty, demand)
        start = start.followed_by(trees.routes(lacking))
    return start.carrying(demand.trips)


def _averaged(assignment: Assignment, routes: Routes) -> Routes:
    """A few successive averages find most routes, for far less than a round of the solver."""
    network, demand = assignment.network, assignment.demand
    loadings, flow = [routes], routes.link_flow(network.n_links)
    for step in range(2, _AVERAGING_STEPS):
        loadings.append(shortest_trees(network, assignment.costs.cost(flow), demand).routes())
        flow += (loadings[-1].link_flow(network.n_links) - flow) / step
    # The first loadings meet queues that never happen, and go far out of their way.
    return Routes.joined(loadings[_AVERAGING_STEPS // 3 :]).merged().carrying(demand.trips)


def better_routes(assignment: Assignment, price: Floats, known: Routes) -> Routes:
    """Each pair's shortest route, where it beats all that are known. It carries nothing yet."""
    if not np.isfinite(price).all():
        return known.select(known.pair[:0])
    while True:
        try:
            trees = shortest_trees(assignment.network, price, assignment.demand)
            break
        except NegativeCycleError:
            # A floor on a link's flow can make its price so low that driving in circles pays.
            price = np.where(price < -1e-9, 0.8 * price, np.maximum(price, 0.0))
    cost = known.cost(price)
    least = cost[best_in_group(known.pair, cost)]
    better = trees.routes(trees.pair_cost < least - 1e-14 * known.cost(np.abs(price)).mean())
    is_new = better.cost(price) < least[better.pair]
    return better.idle().select(is_new)


def _why_stalled(flows: Flows) -> str:
    if flows.side is None:
        return "Solving again brought the gap no lower."
    return (
        "Solving again brought the gap no lower. Only what customize writes in link_flow and in "
        "variables of its own can be certified, and only while no cycle has a negative price."
    )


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
