"""What both methods share: the start, the solver's settings, and the history."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Floats
from wardrop.data.estimation.daily import USUAL_VARIANCE, State, Survey
from wardrop.problems.traffic_state.options import TrafficStateOptions
from wardrop.solvers.traffic_state.likelihood import with_best_noise
from wardrop.solvers.traffic_state.tangent import state_at

TOLERANCE = 1e-6
"""The gain in log posterior that a certified answer may leave."""
GOAL = 1e-13
"""The gain that the methods aim for, at which flows have settled to about seven digits."""
_CAREFUL = {"tol": 1e-10, "acceptable_tol": 1e-7, "acceptable_iter": 5, "max_iter": 400}
_FAST = {
    **NO_MUMPS_SCALING,
    "mumps_pivot_order": 0,
    "mumps_pivtol": 1e-8,
    "min_refinement_steps": 0,
}
_NEAR = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_relax_factor": 1e-11}
TUNING: Tuning = {"Ipopt": [_CAREFUL | _FAST | _NEAR, _CAREFUL | {"mu_strategy": "adaptive"}, {}]}


@dataclass(frozen=True, eq=False)
class Estimate:
    state: State
    """Its routes are only a hint, from which the certificate finds the equilibrium again."""
    cost: Floats | None = None
    """By period and link, as a table or a model states it; likewise the mean delay."""
    delay: Floats | None = None
    states_trips: bool = True


def usual_variances(survey: Survey) -> Floats:
    return np.where(np.isnan(survey.known_variances), USUAL_VARIANCE, survey.known_variances)


def first_state(survey: Survey, run: Run[TrafficStateOptions]) -> State:
    """The prior's equilibrium, with the noise that would explain its misfit."""
    trips = np.tile(survey.prior.trips, (len(survey.periods), 1))
    state = state_at(survey, trips, usual_variances(survey), [None] * len(trips), run.check_time)
    return with_best_noise(survey, state)


def record(run: Run[TrafficStateOptions], gap: float, objective: float, **more: Any) -> None:
    run.record(len(run.history), gap, goal=GOAL, objective=objective, **more)
