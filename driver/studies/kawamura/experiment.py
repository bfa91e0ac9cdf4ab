"""Kawamura's sequence on the linearised equilibrium, against solving the MPCC directly.

Kawamura, Tani and Uchida, "Improved computational efficiency of traffic state estimation for
multiple time periods on large road networks", section 4. The paper has no numerical results.
"""

import time
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import root_mean_square
from wardrop.data.case import Case, required
from wardrop.data.examples import example
from wardrop.problems.equilibrium.problem import UserEquilibrium
from wardrop.problems.traffic_state.experiments import mean_variance_cost, sample_observations
from wardrop.problems.traffic_state.problem import TrafficState
from wardrop.studies.kawamura.report import METHODS, present
from wardrop.studies.street_grid import street_grid

__all__ = ["present", "runs", "task"]

_PERIODS = {"peak": 1.0, "shoulder": 0.85, "midday": 0.7}
_DEMAND_CV, _PRIOR_SPREAD, _LINKS_A_COUNTER = 0.1, 0.3, 3


def runs(quick: bool) -> list[dict[str, Any]]:
    if quick:
        designs = [(street_grid(3), 1, 1)]
    else:
        designs = [(street_grid(3), 3, 10), (street_grid(4), 1, 10), (example("SiouxFalls"), 1, 3)]
    return [
        {"network": network, "periods": periods, "seed": seed}
        for network, periods, seeds in designs
        for seed in range(seeds)
    ]


def task(network: Case, periods: int, seed: int) -> pd.DataFrame:
    """A row for each method, on the same prior and the same 30 days."""
    _warm_up()
    levels = dict([*_PERIODS.items()][:periods])
    case = _observed(network, levels, seed)
    (true_trips, true_flow), (prior_trips, prior_flow) = (
        _means(c, levels) for c in (network, case)
    )
    rows, flows = [], []
    for method in METHODS:
        started = time.process_time()
        result = TrafficState(case).solve(method=method, prior_spread=_PRIOR_SPREAD)
        seconds = time.process_time() - started
        links, pairs = (
            _like(result.tables[name], true)
            for name, true in (("link_flows", true_flow), ("od_flows", true_trips))
        )
        uncounted = links["days_counted"] == 0
        covered = true_flow.between(links["flow_low"], links["flow_high"])[true_flow > 0]
        flows.append(links["flow"])
        rows.append(
            {
                "method": method,
                "certified": result.certified,
                "objective": result.objective,
                "cpu_seconds": seconds,
                "prior_link_rmse": root_mean_square((prior_flow - true_flow)[uncounted]),
                "link_rmse": root_mean_square((links["flow"] - true_flow)[uncounted]),
                "prior_trips_rmse": root_mean_square(prior_trips - true_trips),
                "trips_rmse": root_mean_square(pairs["flow"] - true_trips),
                "covered": covered.mean(),
            }
        )
    return pd.DataFrame(rows).assign(distance=root_mean_square(flows[0] - flows[1]))


@cache
def _warm_up() -> None:
    """Keeps imports and compilation out of the first time that a process measures."""
    case = _observed(street_grid(2), {"peak": 1.0}, 0)
    for method in METHODS:
        TrafficState(case).solve(method=method)


def _observed(truth: Case, levels: dict[str, float], seed: int) -> Case:
    trips, detectors = required(truth, "trips", "kawamura"), len(truth.links) // _LINKS_A_COUNTER
    error = np.random.default_rng([seed, 1]).lognormal(0, _PRIOR_SPREAD, len(trips))
    seen = sample_observations(
        truth, detectors=detectors, periods=levels, demand_cv=_DEMAND_CV, seed=seed
    )
    return replace(truth, trips=trips.assign(trips=trips["trips"] * error), observations=seen)


def _means(case: Case, levels: dict[str, float]) -> tuple[pd.Series, pd.Series]:
    """The trips and their equilibrium link flows, by period and ids."""
    trips, flows, cost = {}, {}, mean_variance_cost(demand_cv=_DEMAND_CV)
    given = required(case, "trips", "kawamura").query("trips > 0")
    for period, level in levels.items():
        scaled = given.assign(trips=level * given["trips"])
        problem = UserEquilibrium(replace(case, trips=scaled), cost=cost)
        links = problem.solve(method="gradient-projection", gap=1e-10).link_flows
        trips[period] = scaled.set_index(["origin", "destination"])["trips"]
        flows[period] = links.set_index("link_id")["flow"]
    return pd.concat(trips, names=["period"]), pd.concat(flows, names=["period"])


def _like(table: pd.DataFrame, true: pd.Series) -> pd.DataFrame:
    """The rows in the order of `true`. A result with one period has no column for it."""
    if "period" not in table:
        table = table.assign(period=true.index[0][0])
    return table.set_index(true.index.names).loc[true.index]
