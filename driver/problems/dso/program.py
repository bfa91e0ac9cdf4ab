"""The linear program of `dso`: its horizon, and the way from a model to a solution and back."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.flows import LinkPlan
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.steps import Steps
from wardrop.data.errors import InputError
from wardrop.data.network import positions
from wardrop.problems.dynamic_assignment.loading import Loaded
from wardrop.problems.dynamic_assignment.options import DsoOptions
from wardrop.problems.dynamic_assignment.route_swapping import swap_routes
from wardrop.solvers.dso.plans import Solution, served_by_step, steps_of

LEFT_OVER = 1e-6
_MOST_VARIABLES = 2_000_000
_MOST_COUPLING = 3_000_000
"""Variables times destinations: shared capacities fill in the solver's factors."""
_LARGE = 20_000
_LONGER, _MOST_LENGTHENINGS = 1.4, 10
_NOISE = 1e-9
_ROUGH_GAP, _ROUGH_ITERATIONS = 0.1, 10
# The simplex method is slow here, and can fail where free-flow times are not whole steps.
_TUNING: Tuning = {
    "HiGHS": [{"solver": "ipm"}, {"solver": "ipm", "run_crossover": "off"}],
    "Ipopt": [{"tol": 1e-10, "bound_relax_factor": 0.0}],
}
_TUNING_FOR_MANY_DESTINATIONS: Tuning = {
    **_TUNING,
    "HiGHS": [{"solver": "hipo", "run_crossover": "off", "ipm_optimality_tolerance": 1e-6}],
}


def rough_equilibrium(traffic: Traffic, run: Run[DsoOptions]) -> Loaded:
    """Its last arrival is a good guess at the horizon."""
    step, silent = run.options.step, run.inner(run.options)
    steps_until(traffic, step, traffic.departures.last)  # Refuses a huge case at once.
    return swap_routes(traffic, silent, step=step, gap=_ROUGH_GAP, max_iterations=_ROUGH_ITERATIONS)


def steps_until(traffic: Traffic, step: float, horizon: float) -> Steps:
    departures = traffic.departures
    count = math.ceil((max(horizon, departures.last) - departures.first) / step) + 1
    most = min(_MOST_VARIABLES, _MOST_COUPLING / len(traffic.destinations))
    if (size := count * float(traffic.leads_to.sum())) > most:
        raise InputError(
            f"With a step of {step:g} minutes, the linear program would have about {size:,.0f} "
            f"link flows. Make the step {1.1 * step * size / most:.2g} or more, or use "
            "fewer destinations. The problems due and duo need far less memory."
        )
    return steps_of(traffic, step, count)


def solve_program(traffic: Traffic, run: Run[DsoOptions], horizon: float) -> tuple[Any, Steps]:
    """Lengthen the horizon until everyone arrives within it, and return the solved model.

    After the horizon the program sees an empty network, which can only flatter it. So a solution
    that makes no use of that is optimal for every longer horizon too.
    """
    lengthenings = 0
    while True:
        steps = steps_until(traffic, run.options.step, horizon)
        run.progress(f"Solving the linear program for {steps.count:,} steps")
        solve_model(model := run.build(steps), steps, run)
        lengthenings += 1
        # A changed model need never send its trips.
        is_last = not run.is_built_in and lengthenings > _MOST_LENGTHENINGS
        if is_last or share_left_over(read_solution(model, steps, run)) <= LEFT_OVER:
            return model, steps
        horizon = steps.start + _LONGER * steps.count * steps.length


def solve_model(model: Any, steps: Steps, run: Run[DsoOptions]) -> None:
    is_hard = len(steps.traffic.destinations) > 1 and len(model.entering) > _LARGE
    if run.is_changed:
        run.solve(model, _TUNING if _is_linear_program(model) else None)
    else:
        run.solve(model, _TUNING_FOR_MANY_DESTINATIONS if is_hard else _TUNING)


def _is_linear_program(model: Any) -> bool:
    goals = model.component_data_objects(pyo.Objective, active=True)
    is_linear = all(goal.expr.polynomial_degree() == 1 for goal in goals)
    return is_linear and all(x.is_continuous() for x in model.component_data_objects(pyo.Var))


def share_left_over(solution: Solution) -> float:
    """Of all trips. No loading makes up for a changed model's, so there, of the smallest pair."""
    trips = solution.steps.traffic.pairs.trips
    if solution.waiting is None:
        return solution.left_over / float(trips.sum())
    return solution.left_over / float(max(trips.min(), 1e-3 * trips.sum()))


def read_solution(model: Any, steps: Steps, run: Run[DsoOptions]) -> Solution:
    traffic, network = steps.traffic, steps.traffic.network

    def rows_of(family: Any, ids: pd.Index) -> tuple[Any, Any, Any, Floats]:
        least = _NOISE * traffic.pairs.trips.min()
        rows = [(*index, x.value) for index, x in family.items() if (x.value or 0.0) > least]
        table = pd.DataFrame(rows, columns=["destination", "place", "step", "vehicles"])
        return (
            np.searchsorted(
                traffic.destinations, positions(network.node_ids, table["destination"])
            ),
            positions(ids, table["place"]),
            table["step"].to_numpy(dtype=np.int64),
            table["vehicles"].to_numpy(dtype=float),
        )

    toll, waiting = np.zeros((network.n_links, steps.count)), None
    if model.link_capacity:
        links, step = zip(*model.link_capacity, strict=True)
        duals = [run.duals.by_constraint.get(row, 0.0) for row in model.link_capacity.values()]
        toll[positions(network.link_ids, list(links)), step] = np.negative(duals).clip(0)
    if run.is_changed:
        replace(run.formulation, needs=("waiting[destination, node, step]",))._check_parts(model)
        waiting = np.zeros((len(traffic.destinations), network.n_nodes, steps.count))
        *place, vehicles = rows_of(model.waiting, network.node_ids)
        waiting[tuple(place)] = vehicles
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    value = 0.0 if goal is None else pyo.value(goal, exception=False) or 0.0
    plan = LinkPlan(*rows_of(model.entering, network.link_ids))
    return Solution(steps, plan, toll, float(value), waiting)


def traffic_of(model: Any, traffic: Traffic) -> Traffic:
    """With the capacities that the model's Param holds, where it has one."""
    queues, param = traffic.queues, model.component("capacity")
    own = param.extract_values() if getattr(param, "ctype", None) is pyo.Param else {}
    links = zip(traffic.network.link_ids, queues.capacity.tolist(), strict=True)
    capacity = np.array([own.get(link) or usual for link, usual in links], dtype=float)
    return traffic.with_links(queues.free_flow_time, capacity)


def score(
    model: Any,
    steps: Steps,
    loaded: Loaded,
    plan: Mapping[tuple[str, str, int], float] | None,
    run: Run[DsoOptions],
) -> None:
    """Hold the model to a candidate's exits from each link, and to its plan if it has one."""
    served, totals = served_by_step(steps, loaded.curves), dict[tuple[str, int], Any]()
    for (_, link, step), flow in model.entering.items():
        totals[link, step] = totals.get((link, step), 0) + flow
    model.all_entering = pyo.Expression(list(totals), rule=totals)
    exits = {(steps.links[a], k): served[a, k] for a, k in np.argwhere(served).tolist()}
    decisions: dict[str, Any] = {"all_entering": dict.fromkeys(totals, 0.0) | exits}
    if plan is not None:
        decisions["entering"] = {**dict.fromkeys(model.entering, 0.0), **plan}
    run.score(model, decisions)
