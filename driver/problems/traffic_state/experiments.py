"""The mean-variance cost for any assignment, and simulated observations to try estimators on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.checks import case_warnings, own_copy
from wardrop.core.options import COUNT, NOT_NEGATIVE, POSITIVE, SEED, SHARE
from wardrop.data.assignment import Assignment
from wardrop.data.case import Case
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.lognormal import MeanVarianceCosts, delay_factors, log_variance
from wardrop.data.network import positions
from wardrop.problems.traffic_state.inputs import ONLY_PERIOD, read_assignment
from wardrop.solvers.equilibrium.routes import equilibrium_routes


def mean_variance_cost(
    *, demand_cv: float, capacity_cv: float = 0.0, risk_aversion: float = 0.0
) -> Callable[[Any, Any], Any]:
    """A `cost` for UserEquilibrium: mean BPR time plus risk_aversion times its variance.

    A day's demand and each link's capacity are lognormal, with these coefficients of variation.
    """
    return _MeanVarianceCost(*_variability(demand_cv, capacity_cv, risk_aversion))


@dataclass(frozen=True)
class _MeanVarianceCost:
    demand_variance: float
    capacity_variance: float
    risk_aversion: float

    def __call__(self, flow: Any, link: Any) -> Any:
        at_capacity = link.free_flow_time * link.b
        if not (at_capacity and link.power):
            return link.free_flow_time + at_capacity
        factors = delay_factors(link.power, self.demand_variance, self.capacity_variance)
        factor, spread = map(float, factors)
        delay = factor * at_capacity * (flow / link.capacity) ** link.power
        return link.free_flow_time + delay + self.risk_aversion * spread * delay**2


def sample_observations(
    case: Case,
    *,
    detectors: int | Iterable[Any],
    days: int = 30,
    probe_share: float = 0.5,
    periods: Mapping[str, float] | None = None,
    demand_cv: float = 0.1,
    capacity_cv: float = 0.0,
    risk_aversion: float = 0.0,
    count_noise: float = 0.05,
    time_noise: float = 0.1,
    seed: int = 0,
) -> pd.DataFrame:
    """An observations table drawn from the model of TrafficState, with the case's trips as truth.

    `detectors` is the ids of the counted links, or how many to draw among the links in use. Each
    day and period, a link has a travel time with the chance `probe_share`. `periods` gives each
    period's multiple of the trips.
    """
    SEED.check("seed", seed)
    COUNT.check("days", days)
    SHARE.check("probe_share", probe_share)
    NOT_NEGATIVE.check("count_noise", count_noise)
    NOT_NEGATIVE.check("time_noise", time_noise)
    case = own_copy(case, "sample_observations")
    case_warnings(case, ["trips"])
    assignment, plain = read_assignment(case, [])
    costs = MeanVarianceCosts(plain, *_variability(demand_cv, capacity_cv, risk_aversion))
    network, demand = assignment.network, assignment.demand
    factors, means = periods or {ONLY_PERIOD: 1.0}, []
    for period, factor in factors.items():
        POSITIVE.check(f"periods[{period!r}]", factor)
        scaled = Assignment(network, costs.links, demand.with_trips(factor * demand.trips))
        means.append(equilibrium_routes(scaled, None).link_flow(network.n_links))
    random, shape = np.random.default_rng(seed), (days, len(means), network.n_links)
    counted = _counted(detectors, network.link_ids, np.min(means, axis=0) > 0, random)

    def with_mean_one(variance: float, size: tuple[int, ...]) -> np.ndarray:
        return random.lognormal(-variance / 2, variance**0.5, size)

    flow = np.array(means) * with_mean_one(costs.demand_variance, (days, 1, 1))
    capacity = plain.capacity * with_mean_one(costs.capacity_variance, shape)
    delay = plain.delay * (flow / capacity) ** plain.power * random.lognormal(0, time_noise, shape)
    count = np.where(counted, flow * random.lognormal(0, count_noise, shape), np.nan)
    time = np.where(random.random(shape) < probe_share, plain.base_time + delay, np.nan)
    index = pd.MultiIndex.from_product(
        [range(1, days + 1), list(factors), network.link_ids], names=["day", "period", "link_id"]
    )
    table = pd.DataFrame({"count": count.ravel(), "travel_time": time.ravel()}, index=index)
    table = table.dropna(how="all").reset_index()
    return table if periods else table.drop(columns="period")


def _variability(
    demand_cv: float, capacity_cv: float, risk_aversion: float
) -> tuple[float, float, float]:
    SHARE.check("demand_cv", demand_cv)
    SHARE.check("capacity_cv", capacity_cv)
    NOT_NEGATIVE.check("risk_aversion", risk_aversion)
    return log_variance(demand_cv), log_variance(capacity_cv), float(risk_aversion)


def _counted(
    detectors: Any, link_ids: pd.Index, in_use: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    if isinstance(detectors, Integral) and 0 <= int(detectors) <= in_use.sum():
        chosen = random.choice(np.flatnonzero(in_use), int(detectors), replace=False)
    elif isinstance(detectors, Iterable) and not isinstance(detectors, str):
        names = pd.Index([str(link) for link in detectors])
        if ((chosen := positions(link_ids, names.tolist())) < 0).any():
            raise InputError(f"detectors names {listing(names[chosen < 0])}: no such link.")
    else:
        raise InputError(
            f"detectors is {detectors!r}. Make it a list of link ids, or a whole number from 0 to "
            f"{in_use.sum():,}, the number of links in use."
        )
    return np.isin(np.arange(len(link_ids)), chosen)
