"""The method `sensitivity`: solve on the linearised equilibrium, search along the step, repeat."""

import math

import numpy as np

from wardrop.data.arrays import Floats, largest
from wardrop.data.daily import State, Survey
from wardrop.data.errors import InputError, SolveError
from wardrop.models.traffic_state import linearised
from wardrop.run import Run
from wardrop.solvers.likelihood import Fit
from wardrop.solvers.likelihood_curvature import Curvature
from wardrop.solvers.likelihood_tangent import state_at, tangent_at
from wardrop.traffic_state.options import TrafficStateOptions
from wardrop.traffic_state.search import (
    GOAL,
    TOLERANCE,
    Estimate,
    first_state,
    record,
    solve_penalised,
    values,
)

_MARGINAL_SHARE, _MARGINAL_TIE = 0.05, 1e-3
_STEPS = 0.5 ** np.arange(6)
_WIDEST, _NARROWEST = 2.0, 1e-7
"""The most by which a step may change the logarithm of a pair's trips."""
_FIRST_PENALTY = 1.0
_ROUNDING = 1e-11


def solve(survey: Survey, run: Run[TrafficStateOptions]) -> Estimate:
    if run.customize is not None:
        raise InputError("The line search cannot follow what customize adds. Use the method exact.")
    state = first_state(survey, run)
    radius, last_gain, step = _WIDEST, math.inf, 0.0
    for number in range(run.options.max_iterations + 1):
        curvature = Curvature(survey, state)
        gain = curvature.gain()[0]
        record(run, curvature, gain, step=step)
        if gain <= GOAL or last_gain <= gain <= TOLERANCE / 100:
            break
        if number == run.options.max_iterations:
            run.stopped = f"sensitivity stopped after {number:,} steps; max_iterations allows more."
        elif radius < _NARROWEST:
            run.stopped = "No step on the linearised equilibrium does better. Try the method exact."
        if run.stopped:
            break
        try:
            trips, variances = _proposal(survey, state, radius, run)
            length = largest(np.log(trips / state.trips))
            step, state = _line_search(curvature.fit, trips, variances, run)
        except SolveError as error:
            run.stopped = str(error)
            break
        radius = min(2 * radius, _WIDEST) if step == 1 else length * max(2 * step, _STEPS[-1])
        last_gain = gain
    run.duals = {}
    return Estimate(state)


def _proposal(
    survey: Survey, state: State, radius: float, run: Run[TrafficStateOptions]
) -> tuple[Floats, Floats]:
    tangents = [
        tangent_at(survey, state, period, _MARGINAL_SHARE, _MARGINAL_TIE)
        for period in range(len(survey.periods))
    ]
    model = linearised.build(survey, state, tangents)
    for trips in model.trips.values():
        trips.bounds = trips.value * math.exp(-radius), trips.value * math.exp(radius)
    solve_penalised(model, run, _FIRST_PENALTY)
    return values(model.trips).reshape(state.trips.shape), values(model.variance)


def _line_search(
    fit: Fit, trips: Floats, variances: Floats, run: Run[TrafficStateOptions]
) -> tuple[float, State]:
    """The first of the halved steps that is better in the true equilibrium; 0 if none is."""
    survey, state = fit.survey, fit.state
    enough = fit.objective + _ROUNDING * len(fit.error)
    for step in _STEPS.tolist():
        between = state.trips + step * (trips - state.trips)
        noise = state.variances + step * (variances - state.variances)
        trial = state_at(survey, between, noise, state.routes, run.check_time)
        if Fit(survey, trial).objective <= enough:
            return step, trial
    return 0.0, state
