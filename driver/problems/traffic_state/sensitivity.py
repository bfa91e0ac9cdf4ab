"""The method `sensitivity`: solve on the linearised equilibrium, search along the step, repeat."""

import math

import numpy as np

from wardrop.core.run import Run
from wardrop.core.solving import Duals
from wardrop.data.arrays import Floats
from wardrop.data.errors import SolveError
from wardrop.data.estimation.daily import State, Survey
from wardrop.data.estimation.state_inputs import LinearisedInputs
from wardrop.models.indexed import values
from wardrop.models.traffic_state import linearised
from wardrop.problems.traffic_state.options import TrafficStateOptions
from wardrop.problems.traffic_state.search import (
    GOAL,
    TOLERANCE,
    TUNING,
    Estimate,
    first_state,
    record,
)
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.kinks import active_limits
from wardrop.solvers.traffic_state.likelihood import Fit
from wardrop.solvers.traffic_state.start import better_start
from wardrop.solvers.traffic_state.tangent import state_at, tangents_at

_MARGINAL_SHARE, _MARGINAL_TIE = 0.1, 2e-3
_STEPS = 0.5 ** np.arange(6)
_LEAST_DAMPING = 0.05
_PATIENCE = 5
"""Steps in a row that may lower neither the objective nor what is left to gain."""


def solve(survey: Survey, run: Run[TrafficStateOptions]) -> Estimate:
    state = better_start(survey, first_state(survey, run), run.check_time)
    damping, last_gain, step = 0.0, math.inf, 0.0
    least_objective, least_gain, idle = math.inf, math.inf, 0
    for number in range(run.options.max_iterations + 1):
        curvature = Curvature(survey, state)
        gain = curvature.gain()[0]
        record(run, gain, curvature.fit.objective, step=step)
        if gain <= GOAL or last_gain <= gain <= TOLERANCE / 100:
            break
        idle, fit = idle + 1, curvature.fit
        if fit.objective < least_objective - _rounding(fit) or gain < 0.99 * least_gain:
            least_objective, least_gain, idle = fit.objective, min(gain, least_gain), 0
        if idle == _PATIENCE:
            run.stopped = (
                f"sensitivity made no progress in its last {idle} steps, so more would not help. "
                "Try the method exact."
            )
        elif number == run.options.max_iterations:
            run.stopped = f"sensitivity stopped after {number:,} steps; max_iterations allows more."
        if run.stopped:
            break
        try:
            step, state = _line_search(fit, *_proposal(survey, state, damping, run), run)
        except SolveError as error:
            if run.out_of_time or damping > 1 / _STEPS[-1] ** 2:
                run.stopped = str(error)
                break
            step = 0.0  # More damping makes the model easier.
        if step == 1:
            damping = damping / 4 if damping > _LEAST_DAMPING else 0.0
        else:
            damping = (1 + damping) / max(step, _STEPS[-1]) - 1
        last_gain = gain
    run.duals = Duals()
    return Estimate(state)


def _rounding(fit: Fit) -> float:
    """The error to expect in the objective."""
    return 1e-11 * len(fit.error)


def _proposal(
    survey: Survey, state: State, damping: float, run: Run[TrafficStateOptions]
) -> tuple[Floats, Floats]:
    tangents = tangents_at(survey, state, _MARGINAL_SHARE, _MARGINAL_TIE)
    held = active_limits(Curvature(survey, state, tangents), damping)
    model = linearised.build(LinearisedInputs(survey, state, tangents, held, damping))
    run.solve(model, TUNING)
    return values(model.trips).reshape(state.trips.shape), values(model.variance)


def _line_search(
    fit: Fit, trips: Floats, variances: Floats, run: Run[TrafficStateOptions]
) -> tuple[float, State]:
    """The first of the halved steps that is better in the true equilibrium; 0 if none is."""
    survey, state = fit.survey, fit.state
    enough = fit.objective + _rounding(fit)
    for step in _STEPS.tolist():
        between = state.trips + step * (trips - state.trips)
        noise = state.variances + step * (variances - state.variances)
        trial = state_at(survey, between, noise, state.routes, run.check_time)
        if Fit(survey, trial).objective <= enough:
            return step, trial
    return 0.0, state
