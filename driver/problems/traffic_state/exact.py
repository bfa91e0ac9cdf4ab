"""The method `exact`: solve the MPCC, add the routes that it lacked, and solve again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from wardrop.core.run import Run
from wardrop.data.errors import InputError, SolveError
from wardrop.data.estimation.daily import State, Survey
from wardrop.data.routes import Routes
from wardrop.models.indexed import values
from wardrop.problems.traffic_state.certificate import gain_of
from wardrop.problems.traffic_state.options import TrafficStateOptions
from wardrop.problems.traffic_state.search import (
    TOLERANCE,
    TUNING,
    Estimate,
    first_state,
    record,
    routes_of,
)
from wardrop.solvers.complementarity import minimise_products
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.tangent import near_shortest, state_at

_NEAR = 0.01
"""Routes within this share of the least cost join the model."""
_FIRST_PENALTY, _LAST_PENALTY, _NEGLIGIBLE = 1.0, 1e8, 1e-6
_MOST_UNKNOWNS = 20_000


def solve(survey: Survey, run: Run[TrafficStateOptions]) -> Estimate:
    if (unknowns := len(survey.prior) * len(survey.periods)) > _MOST_UNKNOWNS:
        raise InputError(
            f"The MPCC would have {unknowns:,} unknown trips, and the limit is {_MOST_UNKNOWNS:,}. "
            "Use the method sensitivity."
        )
    start, penalty = with_more_routes(survey, first_state(survey, run)), _FIRST_PENALTY
    estimate = None
    for _ in range(run.options.max_iterations):
        size = sum(map(len, start.routes))
        run.progress(f"Solving with {size:,} routes")
        try:
            estimate, reached = _solve_over(survey, start, penalty, run)
        except SolveError as error:
            if estimate is None:
                raise
            run.stopped = str(error)
            break
        curvature = Curvature(survey, estimate.state)
        gain = gain_of(curvature, estimate.side)[0]
        record(run, curvature, gain, routes=size)
        if gain <= TOLERANCE / 100:
            break
        start = with_more_routes(survey, estimate.state, start.routes)
        if sum(map(len, start.routes)) == size:
            if penalty > _FIRST_PENALTY:
                run.stopped = "The solver gets no nearer. Try the method sensitivity."
                break
            penalty = 10 * reached
    else:
        run.stopped = "exact ran out of rounds; max_iterations allows more."
    assert estimate is not None
    return estimate


def with_more_routes(survey: Survey, state: State, known: tuple[Routes, ...] = ()) -> State:
    """Routes that nearly tie, and those `known`, are added with no flow."""
    costs, pools = survey.costs(state.variances[0]).links, []
    for period, routes in enumerate(state.routes):
        near = near_shortest(survey, costs.cost(state.link_flow[period]), _NEAR)
        earlier = [pool.idle() for pool in known[period : period + 1]]
        pools.append(Routes.joined([routes, near, *earlier]).merged())
    return replace(state, routes=tuple(pools))


def _solve_over(
    survey: Survey, start: State, penalty: float, run: Run[TrafficStateOptions]
) -> tuple[Estimate, float]:
    parts = ("trips[period, pair]", "variance[source]", "route_flow[period, route]", "periods")
    model = run.build(survey, start, needs=parts)
    customization = run.customized(model, model.trips)
    if customization is not None and customization.changed_objective:
        raise InputError(
            "The certificate and the intervals rest on the likelihood, so customize may not "
            "change the objective. Add constraints on trips, or solve problem.build() yourself."
        )
    duals, penalty = _solve_penalised(model, run, penalty)
    trips = values(model.trips).reshape(start.trips.shape)
    # The model's flows are an equilibrium only if it had every route that it needed.
    state = state_at(survey, trips, values(model.variance), routes_of(model, start), run.check_time)
    side = None if customization is None else customization.at(trips.ravel(), duals)
    return Estimate(state, side), penalty


def _solve_penalised(
    model: Any, run: Run[TrafficStateOptions], penalty: float
) -> tuple[Mapping[Any, float], float]:
    """Put a rising price on broken complementarity until none is left. Gives duals and price."""
    goal = next(model.component_data_objects(pyo.Objective, active=True))
    minimise_products(model)
    model.complementarity_gap.deactivate()
    model.penalty = pyo.Param(initialize=penalty, mutable=True)
    goal.expr += int(goal.sense) * model.penalty * model.complementarity_gap.expr
    while True:
        duals = run.solve(model, TUNING).duals
        if (
            penalty * pyo.value(model.complementarity_gap) <= _NEGLIGIBLE
            or penalty >= _LAST_PENALTY
        ):
            return duals, penalty
        model.penalty = penalty = 10 * penalty
