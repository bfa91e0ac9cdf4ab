"""A start for the search, by steps that hold each pair's route shares fixed.

The true derivative sees no gain in emptying a route that the readings say is unused, until it is
empty. These steps do, and so pass many poor local optima. They do not converge to any optimum.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from wardrop.data.estimation.daily import State, Survey, Tangent
from wardrop.data.routes import Routes
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.likelihood import Fit, with_best_noise
from wardrop.solvers.traffic_state.tangent import state_at

_ROUNDS = 8


def better_start(survey: Survey, state: State, check_time: Callable[[], None]) -> State:
    states = [state]
    for _ in range(_ROUNDS):
        tangents = [_fixed_shares(survey, routes) for routes in state.routes]
        change = np.clip(Curvature(survey, state, tangents).log_trips_step(), -1.0, 1.0)
        trips = state.trips * np.exp(change)
        state = state_at(survey, trips, state.variances, state.routes, check_time)
        states.append(state := with_best_noise(survey, state))
    return min(states, key=lambda candidate: Fit(survey, candidate).objective)


def _fixed_shares(survey: Survey, routes: Routes) -> Tangent:
    n_links, n_pairs = survey.network.n_links, len(survey.prior)
    shares = routes.pair_incidence() * routes.as_shares().flow
    return Tangent(
        main_routes=shares @ routes.incidence(n_links),
        detours=sparse.csr_array((0, n_links)),
        marginal=sparse.csr_array((0, n_links)),
        marginal_pairs=sparse.csr_array((0, n_pairs)),
        marginal_flow=np.zeros(0),
        marginal_excess=np.zeros(0),
        slope=np.ones(n_links),
        by_variance=np.zeros(n_links),
    )
