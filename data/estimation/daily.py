"""The data from which a traffic state is estimated over many days, and the state itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.costs import BprCosts
from wardrop.data.demand import Demand
from wardrop.data.estimation.lognormal import MeanVarianceCosts
from wardrop.data.network import Network
from wardrop.data.routes import Routes

SOURCES = ("demand", "count", "time")
"""Of randomness. Arrays of variances go in this order, and are variances of logarithms."""
USUAL_VARIANCE = 0.1**2
"""Each unknown variance has a prior worth one observation of this size."""
LEVEL_SPREAD = 1.0
"""The prior standard deviation of the logarithm of the factor common to a period's trips."""
DETOUR_SPREAD = 30.0
"""In typical trips of a pair. Flows on detours have no prior: this only keeps a step regular."""
_LOW_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Readings:
    """Counts and delays, each as the logarithm of the flow that it implies.

    A site is a link in a period. A gauge is a way of reading flow: a counter, or the delay on
    links of one BPR power.
    """

    day_ids: pd.Index
    day: Ints
    site: Ints
    gauge: Ints
    log_flow: Floats
    site_period: Ints
    site_link: Ints
    gauge_power: Floats
    """0 for the counter."""

    @property
    def n_sites(self) -> int:
        return len(self.site_link)

    @cached_property
    def low_flow(self) -> Floats:
        """By site, the flow below which the logarithm goes on as its tangent, to stay finite."""
        total = sum_by(self.site, self.log_flow, self.n_sites)
        return _LOW_SHARE * np.exp(total / np.bincount(self.site))

    def noise_terms(self, capacity_variance: float) -> tuple[Floats, Floats]:
        """A gauge's variance is the first, plus the second times the variances of the SOURCES."""
        timed = self.gauge_power > 0
        by_time = timed / np.where(timed, self.gauge_power, 1.0) ** 2
        return timed * capacity_variance, np.column_stack([0 * by_time, ~timed, by_time])

    @cached_property
    def constant(self) -> float:
        """The part of minus the log density of log counts and log delays that nothing changes."""
        power = self.gauge_power[self.gauge]
        return float(len(power) * np.log(2 * np.pi) / 2 + np.log(power[power > 0]).sum())


@dataclass(frozen=True, eq=False)
class Survey:
    network: Network
    plain_costs: BprCosts
    prior: Demand
    prior_spread: float
    periods: pd.Index
    readings: Readings
    capacity_variance: float
    risk_aversion: float
    known_variances: Floats
    """NaN where one is to be estimated."""

    @property
    def typical_flow(self) -> float:
        return float(self.prior.trips.mean())

    def costs(self, demand_variance: float) -> MeanVarianceCosts:
        return MeanVarianceCosts(
            self.plain_costs, demand_variance, self.capacity_variance, self.risk_aversion
        )

    def assignment(self, trips: Floats, demand_variance: float) -> Assignment:
        costs = self.costs(demand_variance).links
        return Assignment(self.network, costs, self.prior.with_trips(trips))

    def levels(self, trips: Floats) -> Floats:
        """By period, the likeliest logarithm of the factor common to its trips."""
        shrinkage = (self.prior_spread / LEVEL_SPREAD) ** 2
        return np.log(trips / self.prior.trips).sum(axis=1) / (len(self.prior) + shrinkage)


@dataclass(frozen=True, eq=False)
class State:
    """Mean trips and flows, with a row or an item for each period."""

    trips: Floats
    variances: Floats
    link_flow: Floats
    routes: tuple[Routes, ...]


@dataclass(frozen=True, eq=False)
class Tangent:
    """One period's equilibrium to first order. A detour is a route less its pair's main route."""

    main_routes: sparse.csr_array
    """Pairs by links."""
    detours: sparse.csr_array
    """Independent ones that are well used, by links. Each goes on costing nothing."""
    marginal: sparse.csr_array
    """Further detours, which are about to come into use or to fall out of it."""
    marginal_pairs: sparse.csr_array
    """Those detours by the pairs that could take them."""
    marginal_flow: Floats
    marginal_excess: Floats
    """The minutes that each costs."""
    slope: Floats
    by_variance: Floats
    """The derivatives of link costs by the variance of demand; `slope` has those by flow."""
