"""What each formulation expects of the flows, how it learns that, and its objective as arrays."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg, sparse

from wardrop.data.arrays import Floats, Ints
from wardrop.data.estimation.ramp_inputs import Expected
from wardrop.solvers.ramp_od.expressway import Expressway, Passage
from wardrop.solvers.ramp_od.stage import Stage

_COUNT_VARIANCE, _FEW_VEHICLES = 0.5, 5.0
_ROUTE_DEVIATION = 0.2
"""Of a route's share of its pair, from the expected one, in one interval."""
_MOST_WIDENING = 10.0
_EVEN_PART = 0.2
"""Variances are those of shares mixed with the first prior, so that a share of 0 can recover."""

_VEHICLES_SEEN = 3.0
"""The first prior is as sure as if it had seen this many vehicles take each destination."""
_ROUTE_SPREAD, _FIRST_ROUTE_SPREAD = 2.0, 0.1
"""The filter's variances of route shares, as multiples of those of one vehicle's choice."""
_COMMON_PART = 0.9
"""Of those variances, the part that pairs with the same choice of links have in common."""
_FILTER_COUNT_VARIANCE = 2.0
"""Wider than the program's, as the filter takes errors in successive intervals as independent."""


class Squares(NamedTuple):
    """The objective is the sum of (matrix @ route flows - target)^2 / variance."""

    matrix: Any
    target: Floats
    variance: Floats


def _by_key(numbers: Floats, keys: list[Any]) -> dict[Any, float]:
    return dict(zip(keys, numbers.tolist(), strict=True))


class Prior(Protocol):
    def learn(self, stage: Stage) -> None:
        """Called once an interval, before its program is stated."""

    def squares(self, stage: Stage) -> tuple[Squares, ...]:
        """Those of the counts, and then those of the prior."""

    def expected(self, stage: Stage) -> Any:
        """As the formulation takes it."""


class Smoothed:
    """Kurauchi's: a prefix's share moves towards each estimate of it as that is frozen."""

    def __init__(self, road: Expressway, forgetting: float) -> None:
        self._road, self._gain = road, 1 - forgetting
        self._share = road.tree.incidence @ road.prior
        self._learnt: Ints = np.zeros(len(self._share), dtype=np.int64)

    def learn(self, stage: Stage) -> None:
        for interval in range(self._learnt.min(), stage.frozen_before.max()):
            inflow = self._inflow(interval, np.arange(len(self._share)))
            new = (self._learnt <= interval) & (interval < stage.frozen_before) & (inflow > 0)
            found = (self._road.tree.incidence @ stage.stored[interval])[new] / inflow[new]
            self._share[new] += self._gain * (found - self._share[new])
        self._learnt = stage.frozen_before

    def squares(self, stage: Stage) -> tuple[Squares, ...]:
        on_prefixes, flows = (
            stage.spread(self._road.tree.incidence, stage.prefixes),
            self._flows(stage),
        )
        return (
            Squares(stage.response, stage.unexplained, np.ones(len(stage.counts))),
            Squares(on_prefixes, flows, np.ones(len(flows))),
        )

    def expected(self, stage: Stage) -> Any:
        return _by_key(self._flows(stage), stage.prefix_keys)

    def _flows(self, stage: Stage) -> Floats:
        return self._inflow(*stage.prefixes) * self._share[stage.prefixes[1]]

    def _inflow(self, interval: Ints | int, prefix: Ints) -> Floats:
        return self._road.observations.inflow[interval, self._road.place_origin[prefix]]


class Filtered:
    """A Kalman filter on the routes' shares of their origins, fed with the counts.

    Unlike smoothing, it remembers which mixtures of shares the counts have settled, and so can
    tell origins apart by the ways in which their inflows vary.
    """

    def __init__(self, road: Expressway, forgetting: float) -> None:
        self._road, self._renewal = road, (1 - forgetting) ** 2
        self._pair, self._share = road.tree.routes.pair, road.prior
        self._links = road.tree.routes.incidence(road.observations.network.n_links)
        destinations = np.bincount(road.observations.pairs.origin_number)[road.origin, np.newaxis]
        self._destination_spread = 1 / (1 + _VEHICLES_SEEN * destinations)
        self._same_origin, self._same_pair = (
            np.equal.outer(group, group) for group in (road.origin, self._pair)
        )
        destination, route = self._choice_covariances()
        self._covariance = self._destination_spread * destination + _FIRST_ROUTE_SPREAD * route

    def learn(self, stage: Stage) -> None:
        road, passage, kept = self._road, stage.passages[-1], 1 - self._renewal
        destination, route = self._choice_covariances()
        spread = self._destination_spread * destination + _ROUTE_SPREAD * route
        covariance = kept * self._covariance + self._renewal * spread
        share = road.prior + np.sqrt(kept) * (self._share - road.prior)
        if passage.is_used.any():
            counts = road.observations.counts[passage.interval, passage.is_used]
            response, noise = self._response_and_noise(passage, route)
            seen = response @ covariance
            noise += np.diag(_FILTER_COUNT_VARIANCE * (counts + _FEW_VEHICLES))
            gain = linalg.lu_solve(linalg.lu_factor(seen @ response.T + noise), seen).T
            share = share + gain @ (counts - response @ share)
            covariance -= gain @ seen
        share = np.maximum(share, 1e-9)
        self._share = share / np.bincount(road.origin, share)[road.origin]
        self._covariance = (covariance + covariance.T) / 2

    def squares(self, stage: Stage) -> tuple[Squares, ...]:
        road, (interval, route) = self._road, stage.routes
        on_pairs = stage.spread(road.pairs, stage.pairs)
        inflow = road.observations.inflow[interval, road.origin[route]]
        typical = inflow * self._mixed[route] + 1
        pair_flow = on_pairs @ typical
        deviation = _ROUTE_DEVIATION * (on_pairs.T @ pair_flow)
        within = sparse.diags_array(self._route_share[route]) @ on_pairs.T @ on_pairs
        return (
            Squares(
                stage.response, stage.unexplained, _COUNT_VARIANCE * (stage.counts + _FEW_VEHICLES)
            ),
            Squares(on_pairs, on_pairs @ (inflow * self._share[route]), pair_flow),
            Squares(
                sparse.eye_array(len(route)) - within,
                np.zeros(len(route)),
                typical + self._widening(stage)[route] * deviation**2,
            ),
        )

    def expected(self, stage: Stage) -> Any:
        counts, pairs, routes = self.squares(stage)
        return Expected(
            od_flow=_by_key(pairs.target, stage.pair_keys),
            route_share=_by_key(self._route_share[stage.routes[1]], stage.route_keys),
            count_variance=_by_key(counts.variance, stage.count_keys),
            od_variance=_by_key(pairs.variance, stage.pair_keys),
            route_variance=_by_key(routes.variance, stage.route_keys),
        )

    @property
    def _route_share(self) -> Floats:
        return self._share / (self._road.pairs @ self._share)[self._pair]

    @property
    def _mixed(self) -> Floats:
        # A pair that the prior rules out must still be able to appear.
        even = 1 / np.bincount(self._road.origin)[self._road.origin]
        first = np.where(self._road.prior > 0, self._road.prior, even)
        mixed = (1 - _EVEN_PART) * self._share + _EVEN_PART * first
        return mixed / np.bincount(self._road.origin, mixed)[self._road.origin]

    def _widening(self, stage: Stage) -> Floats:
        """By route, a factor that makes the variance of its flow proportional to its pair's flow.

        A diversion that the counts cannot assign then moves the shares of all pairs alike.
        """
        road = self._road
        inflow = road.observations.inflow[stage.cohorts].mean(axis=0)[road.origin]
        flow = road.pairs @ (inflow * self._mixed) + 1
        choosing = flow[np.bincount(self._pair) > 1]
        usual = choosing @ choosing / max(choosing.sum(), 1.0)
        return np.minimum(usual / flow, _MOST_WIDENING)[self._pair]

    def _choice_covariances(self) -> tuple[Floats, Floats]:
        """Of the routes' shares, as their pairs' shares vary and as they vary within a pair."""
        share = self._mixed
        of_pair = (self._road.pairs @ share)[self._pair, np.newaxis]
        both = np.outer(share, share)
        together = both * self._same_pair / of_pair
        alone = (np.diag(share) - together) * of_pair
        # A link that loses favour does so with every pair that could avoid it.
        pull = alone @ self._links / of_pair
        own, pulled = (self._road.pairs @ v for v in (np.diag(alone), (pull**2).sum(axis=1)))
        pull *= np.sqrt(np.maximum(own, 0.0) / (pulled + 1e-12))[self._pair, np.newaxis]
        route = (1 - _COMMON_PART) * alone + _COMMON_PART * pull @ pull.T
        return together - both * self._same_origin, route

    def _response_and_noise(self, passage: Passage, route: Floats) -> tuple[Floats, Floats]:
        """How the counts move with the shares, and their covariance at fixed mean shares."""
        road, n_routes, share = self._road, len(self._share), self._mixed
        ratios = passage.on_routes[passage.is_used].tocsc()
        response, noise = np.zeros((ratios.shape[0], n_routes)), np.zeros((ratios.shape[0],) * 2)
        for age, inflow in enumerate(
            road.observations.inflow[passage.first : passage.interval + 1]
        ):
            ratio = ratios[:, age * n_routes : (age + 1) * n_routes].toarray()
            seen = ratio * inflow[road.origin]
            response += seen
            # Single vehicles choose at random, and a whole cohort may change its route at once.
            noise += (seen * share) @ ratio.T + seen @ route @ seen.T
        return response, noise
