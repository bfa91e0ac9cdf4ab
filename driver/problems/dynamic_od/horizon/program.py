"""One window's quadratic program: handing it to a solver, and checking what comes back."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.core.side_conditions import side_checks
from wardrop.data.arrays import Floats, largest
from wardrop.data.estimation.observations import Site
from wardrop.models.dynamic_od.moving_horizon import Window
from wardrop.models.indexed import values
from wardrop.problems.dynamic_od.horizon.inference.belief import prior_spread
from wardrop.problems.dynamic_od.horizon.inference.posterior import Posterior
from wardrop.problems.dynamic_od.horizon.memory import place_names

_CAREFUL = {"tol": 1e-9, "mu_strategy": "adaptive", "nlp_scaling_method": "none"}
_FAST = {
    **{"mehrotra_algorithm": "yes", "max_iter": 60, "min_refinement_steps": 0},
    **NO_MUMPS_SCALING,
    "mumps_pivot_order": 6,
}
"""For a convex QP with some dense rows. A customised model may need the next attempt."""
_TUNING: Tuning = {
    "HiGHS": [{"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}, {}],
    "Ipopt": [_CAREFUL | _FAST, _CAREFUL, {}],
}


@dataclass(frozen=True, eq=False)
class Solution:
    route_flow: Floats
    """By cohort and route. Cohorts before the window have their most likely flows."""
    last_splits: Floats
    residuals: dict[str, float]


@lru_cache(maxsize=1)
def _names(site: Site) -> tuple[list[str], list[tuple[str, str]], list[str]]:
    """Of the origins, the pairs and the places."""
    network, places = site.network, [" ".join(place) for place in place_names(site)]
    return network.node_ids[site.pairs.origins].tolist(), site.pairs.ids(network), places


def window_of(posterior: Posterior, labels: list[Any]) -> Window:
    belief, passing = posterior.belief, posterior.passing
    site, memory, first = belief.site, belief.memory, belief.first
    origin, (origins, pairs, places) = site.pairs.origin_number, _names(site)
    # The splits' sums are constrained, so any variance will do for them, and makes a factor exist.
    sums = np.equal.outer(origin, origin) * (prior_spread(site) * belief.prior.mean() ** 2)
    return Window(
        intervals=labels,
        origins=origins,
        pairs=pairs,
        routes=memory.routes.texts(site.network),
        counts=[
            (labels[cohort - first], places[place])
            for cohort, place in zip(passing.cohort.tolist(), passing.place.tolist(), strict=True)
        ],
        origin_of_pair=origin,
        pair_of_route=memory.routes.pair,
        prior=belief.prior,
        arrival=memory.arrival,
        arrival_factor=np.linalg.cholesky(memory.arrival_covariance + sums),
        persistence=belief.persistence[first:],
        drift_variance=np.outer(belief.drift_size[first:], belief.drift_shape),
        inflow=memory.cohorts.inflow[first:],
        inflow_variance=memory.cohorts.inflow_variance[first:],
        typical_split=belief.typical_split,
        split_variance=(belief.chance + belief.surge)[first:],
        is_open=belief.typical_route_flow[first:] > 0,
        share=belief.share[first:],
        leeway=belief.leeway[first:],
        typical_flow=belief.typical_flow[first:],
        route_variance=belief.route_variance[first:],
        habit_variance=belief.habit_variance,
        counted=posterior.counted,
        passing=passing.weights[:, first:],
        earlier_by_split=(posterior.by_pair * belief.inflow)[:, :first].sum(axis=1),
        earlier_by_habit=posterior.earlier_by_habit,
        error_factor=posterior.error_factor,
    )


def solve(model: Any, window: Window, posterior: Posterior, run: Run[Any]) -> Solution:
    custom = run.customized(model, model.route_flow)
    outcome = run.solve(model, _TUNING)
    variables = list(model.route_flow.values())
    found = values(model.route_flow)
    splits = np.array([model.split[window.intervals[-1], pair].value for pair in window.pairs])
    # The multipliers are only a witness: wrong ones cannot make a wrong answer pass.
    price = np.array([outcome.reduced_costs.get(variable, 0.0) for variable in variables]).clip(0)
    slackness, residuals = float(price @ np.abs(found)), {}
    if custom is not None:
        side = custom.at(found, outcome.duals)
        price, slackness = price - side.price, slackness + side.slackness
        residuals = {check.name: check.residual for check in side_checks([side])}
        residuals["changed_objective"] = float(custom.changed_objective)
        residuals["nonlinear"] = float(not side.is_convex)

    belief, first = posterior.belief, posterior.belief.first
    force = np.zeros_like(belief.mean)
    force[first:][window.is_open] = np.nan_to_num(price) / 2
    best = posterior.route_flows(force)
    flow = best.copy()
    flow[first:][window.is_open] = found
    size = np.maximum(belief.inflow[:, belief.pairs.group], 1.0)
    residuals["stationarity"] = largest((flow - best) / size)
    residuals["complementarity"] = slackness / max(len(found), 1)
    return Solution(flow, belief.origins.normalised(splits.clip(1e-9)), residuals)
