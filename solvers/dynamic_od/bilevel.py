"""One interval's bilevel program as arrays: its objective, and a test of stationarity."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wardrop.data.arrays import Floats, best_in_group, largest, sum_by
from wardrop.data.estimation.observations import Observations, Site
from wardrop.data.estimation.step import CountBatch, NormalEquations
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_od.recursion import LeastSquares, value_and_slope
from wardrop.solvers.dynamic_od.response import Traffic

_SLACK_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class BilevelProgram:
    """Its variables x are the shares of their origin's inflow that take each route."""

    site: Site
    routes: Routes
    hourly_inflow: Floats
    """By route: that of its origin."""
    rule: LeastSquares
    earlier: NormalEquations
    new: list[CountBatch]
    """This interval's counts, if it has any, which respond to x."""
    curvature: float

    @classmethod
    def of(
        cls,
        observations: Observations,
        routes: Routes,
        traffic: Traffic,
        rule: LeastSquares,
        before: NormalEquations,
        interval: int,
        minutes: Floats,
    ) -> Self:
        """It leaves the traffic with trial shares in this interval, to be replaced."""

        def response(shares: Floats) -> Floats:
            return traffic.response(interval, routes.with_flow(shares), minutes).matrix

        even = traffic.response(interval, routes.as_shares(), minutes)
        new, sharpest = rule.batch(interval, even, observations.counts[interval]), 0.0
        if new:
            used, before = new[0].detectors, rule.faded(before)
            past = response(np.zeros(len(routes)))[used]
            now = np.array([(response(x)[used] - past).sum(axis=1) for x in np.eye(len(routes))]).T
            new = [replace(new[0], response=past[:, routes.pair] + now)]
            sharpest = new[0].weight * largest(now) ** 2
        curvature = max(largest(before.information), sharpest) + rule.prior_weight or 1.0
        hourly = observations.pair_inflow(interval)[routes.pair] * 60 / observations.minutes
        return cls(observations, routes, hourly, rule, before, new, curvature)

    def route_splits(self, shares: Routes, splits: Floats) -> Floats:
        split = dict(zip(shares.paths(), shares.flow * splits[shares.pair], strict=True))
        return np.array([split.get(path, 0.0) for path in self.routes.paths()])

    def splits(self, x: Floats) -> Floats:
        return sum_by(self.routes.pair, x, len(self.site.pairs))

    def value_and_slope(self, x: Floats) -> tuple[float, Floats]:
        equations = self.rule.with_prior(self.earlier, self.site.prior)
        value, by_pair = value_and_slope(equations, self.splits(x))
        slope = by_pair[self.routes.pair]
        for batch in self.new:
            error = batch.response @ x - batch.counted
            value += batch.weight * float(error @ error)
            slope += 2 * batch.weight * error @ batch.response
        return value, slope

    def costs(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The flow on each link, the cost of each route, and the least of each pair."""
        routes = self.routes
        flow = routes.with_flow(x * self.hourly_inflow).link_flow(self.site.network.n_links)
        cost = routes.cost(self.site.costs.cost(flow))
        return flow, cost, cost[best_in_group(routes.pair, cost)]

    def imbalance(self, x: Floats) -> float:
        """How much of the gradient no multipliers can balance: 0 at a weakly stationary point.

        A multiplier is charged for in proportion to its constraint's slack, so no threshold has to
        say which constraints are active.
        """
        routes, site = self.routes, self.site
        flow, cost, least = self.costs(x)
        over, n_pairs = routes.incidence(len(flow)).toarray(), len(least)
        reaction = (over * site.costs.slope(flow + 1e-12)) @ over.T * self.hourly_inflow
        origins = np.eye(len(site.pairs.origins))[site.pairs.origin_number[routes.pair]]
        normals = np.block(
            [
                [np.eye(len(x)), reaction.T, origins],
                [
                    np.zeros((n_pairs, len(x))),
                    -np.eye(n_pairs)[routes.pair].T,
                    np.zeros((n_pairs, origins.shape[1])),
                ],
            ]
        )
        slack = _SLACK_WEIGHT * np.r_[x, cost - least[routes.pair], np.zeros(origins.shape[1])]
        system = np.vstack([normals, np.diag(slack)])
        target = np.r_[self.value_and_slope(x)[1], np.zeros(len(system) - len(x))]
        if not np.isfinite(target).all():
            return np.nan
        return largest(target - system @ np.linalg.lstsq(system, target)[0]) / self.curvature
