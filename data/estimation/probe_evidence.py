"""What route flows are estimated from, as arrays: trips, route shares and link counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes

_HALF_A_VEHICLE = 0.5


@dataclass(frozen=True, eq=False)
class Evidence:
    network: Network
    demand: Demand
    routes: Routes
    """Each route's flow is its share of its pair."""
    sample_size: Floats
    """By pair, the probes that its shares rest on, those of the smoothing included."""
    counted: Ints
    counts: Floats

    @property
    def shares(self) -> Floats:
        return self.routes.flow

    @cached_property
    def route_trips(self) -> Floats:
        """The trips of each route's pair."""
        return self.demand.trips[self.routes.pair]

    @cached_property
    def prior_flow(self) -> Floats:
        return self.shares * self.route_trips

    @cached_property
    def crossings(self) -> sparse.csr_array:
        """Counted links by routes: how often the route passes the counter."""
        return sparse.csr_array(self.routes.incidence(self.network.n_links)[:, self.counted].T)

    @cached_property
    def link_use(self) -> sparse.csr_array:
        """Counted links by pairs: the flow that one trip puts on the link."""
        cells = (np.arange(len(self.routes)), self.routes.pair)
        spread = sparse.csr_array((self.shares, cells), shape=(len(self.routes), len(self.demand)))
        return self.crossings @ spread

    @cached_property
    def positive_counts(self) -> Floats:
        """For logarithms and weights: a count of 0 as half a vehicle, or half the least other."""
        least = np.min(self.counts, where=self.counts > 0, initial=1.0)
        return np.where(self.counts > 0, self.counts, _HALF_A_VEHICLE * least)

    @property
    def counted_ids(self) -> list[str]:
        return self.network.link_ids[self.counted].tolist()

    def by_pair(self, by_route: Floats) -> Floats:
        return sum_by(self.routes.pair, by_route, len(self.demand))

    def with_trips(self, trips: Floats) -> Self:
        return replace(self, demand=self.demand.with_trips(trips))

    def with_shares(self, shares: Floats) -> Self:
        return replace(self, routes=self.routes.with_flow(shares))

    def with_counters(self, kept: Flags | Ints) -> Self:
        return replace(self, counted=self.counted[kept], counts=self.counts[kept])

    def over(self, routes: Flags) -> Self:
        """These routes only, and the counters that they pass."""
        passed = self.crossings @ routes.astype(float) > 0
        return replace(self.with_counters(passed), routes=self.routes.select(routes))
