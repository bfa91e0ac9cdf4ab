"""The strategy of `mpcc`: column generation, with a rising price on broken complementarity."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from wardrop.core.run import Run
from wardrop.data.errors import InputError, SolveError
from wardrop.data.estimation.daily import State, Survey
from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.problems.traffic_state.certificate import unlisted_savings
from wardrop.problems.traffic_state.options import TrafficStateOptions
from wardrop.problems.traffic_state.search import TOLERANCE, TUNING, Estimate, first_state, record
from wardrop.problems.traffic_state.values import estimate_in, write_back
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.tangent import state_at, with_near_routes
from wardrop.strategies.column_generation import column_generation
from wardrop.strategies.continuation import penalise_products

_FIRST_PENALTY = 1.0
_MOST_UNKNOWNS = 20_000
_OTHER_DEMAND = (0.5, 1.5, 3.0)


def solve(survey: Survey, run: Run[TrafficStateOptions]) -> Estimate:
    return generate_routes(survey, run)[0]


def generate_routes(survey: Survey, run: Run[TrafficStateOptions]) -> tuple[Estimate, State]:
    """The estimate, and the start of the last model."""
    if (unknowns := len(survey.prior) * len(survey.periods)) > _MOST_UNKNOWNS:
        raise InputError(
            f"The MPCC would have {unknowns:,} unknown trips, and the limit is {_MOST_UNKNOWNS:,}. "
            "Use the method sensitivity."
        )
    start = with_near_routes(survey, first_state(survey, run))
    if not run.is_changed:
        return _built_in(survey, start, run)
    try:
        return _changed(survey, start, run)
    except SolveError:
        # An added constraint may need routes that the prior leaves unused.
        if _size(wider := _with_other_demand(survey, start, run)) == _size(start):
            raise
        return _changed(survey, wider, run)


def _built_in(
    survey: Survey, first: State, run: Run[TrafficStateOptions]
) -> tuple[Estimate, State]:
    """Routes are priced in the true equilibrium of the model's trips."""
    penalty = reached = _FIRST_PENALTY

    def solve(start: State) -> tuple[Any, State, State]:
        nonlocal reached
        model = _build(survey, start, run)
        reached = penalise_products(model, run, TUNING, penalty)
        state = _in_equilibrium(survey, estimate_in(model, survey, start).state, run)
        curvature = Curvature(survey, state)
        record(run, curvature.gain()[0], curvature.fit.objective, routes=_size(start))
        return model, start, state

    def price(solution: tuple[Any, State, State]) -> State | None:
        nonlocal penalty
        _, start, state = solution
        # A route that no reading sees changes no gain, and yet the model needs it.
        pools = zip(start.routes, state.routes, strict=True)
        is_listed = all((listed.find(used)[used.flow > 0] >= 0).all() for listed, used in pools)
        if is_listed and run.history[-1]["gap"] <= TOLERANCE / 100:
            return None
        if _size(more := with_near_routes(survey, state, start.routes)) == _size(start):
            if penalty > _FIRST_PENALTY:
                run.stopped = "The solver gets no nearer. Try the method sensitivity."
                return None
            penalty = 10 * reached
        return more

    model, start, state = column_generation(first, solve, price, run, run.options.max_iterations)
    # The equilibrium has more digits than the solver's flows, but must satisfy the model too.
    if not run.polish(model, lambda: write_back(model, survey, start, state)):
        state = estimate_in(model, survey, start).state
        run.accept(model, polished=True)
    return Estimate(state), start


def _changed(survey: Survey, first: State, run: Run[TrafficStateOptions]) -> tuple[Estimate, State]:
    """Routes are priced at the model's own link costs."""

    def solve(start: State) -> tuple[Any, State, Estimate]:
        model = _build(survey, start, run)
        run.solve(model, TUNING)
        estimate = estimate_in(model, survey, start)
        saving = max(float(unlisted_savings(survey, estimate).max()), 0.0)
        record(run, saving, _objective(model), routes=_size(start))
        return model, start, estimate

    def price(solution: tuple[Any, State, Estimate]) -> State | None:
        _, start, estimate = solution
        if unlisted_savings(survey, estimate).max() < -TOLERANCE:
            return None
        return with_near_routes(survey, estimate.state, start.routes, estimate.cost)

    model, start, estimate = column_generation(first, solve, price, run, run.options.max_iterations)
    run.accept(model)
    return estimate, start


def _build(survey: Survey, start: State, run: Run[TrafficStateOptions]) -> Any:
    run.progress(f"Solving with {_size(start):,} routes")
    return run.build(StateInputs(survey, start))


def _objective(model: Any) -> float:
    return float(sum(map(pyo.value, model.component_data_objects(pyo.Objective, active=True))))


def _size(state: State) -> int:
    return sum(map(len, state.routes))


def _in_equilibrium(survey: Survey, state: State, run: Run[TrafficStateOptions]) -> State:
    return state_at(survey, state.trips, state.variances, state.routes, run.check_time)


def _with_other_demand(survey: Survey, start: State, run: Run[TrafficStateOptions]) -> State:
    for factor in _OTHER_DEMAND:
        other = _in_equilibrium(survey, replace(start, trips=factor * start.trips), run)
        start = with_near_routes(survey, start, other.routes)
    return start
