"""The published recursion on one simulated ladder, for many detectors and forgetting factors.

Every link's speed is measured, so the travel-time windows are found once and serve all of them.
The study checks the result against `dynamic-od` itself, which is far slower.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import lsq_linear, nnls

from wardrop.data.arrays import Flags, Floats, largest
from wardrop.data.case import Case
from wardrop.data.estimation.observations import Observations
from wardrop.data.estimation.step import NormalEquations
from wardrop.problems.dynamic_od.lower_level import assignment_at
from wardrop.problems.dynamic_od.recursive.alternation import MOST_CHANGE
from wardrop.problems.dynamic_od.recursive.bilevel import listed_routes
from wardrop.solvers.dynamic_od.multipliers import normalised
from wardrop.solvers.dynamic_od.recursion import LeastSquares, no_counts
from wardrop.solvers.dynamic_od.response import Response
from wardrop.solvers.dynamic_od.windows import MOST_UNKNOWN, entry_times, overlap
from wardrop.strategies.stackelberg import UNDAMPED_ROUNDS, aitken_step
from wardrop.studies.matsumoto.follower import Follower

MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Estimate:
    flows: Floats
    """By interval and pair."""
    rounds: list[list[Floats]] = field(default_factory=list)
    """For each interval that was estimated, the flows after each round."""
    unsettled: int = 0


class Recursion:
    def __init__(self, case: Case) -> None:
        self.seen = seen = Observations.of(case, [])
        routes, costs, n_links = listed_routes(seen), seen.costs, seen.network.n_links
        self._inflow = seen.pair_inflow(slice(None))
        self._follower = Follower(
            routes.incidence(n_links).toarray().reshape(len(seen.pairs), -1, n_links) * 1.0,
            np.column_stack([costs.base_time, costs.delay / costs.capacity**4]),
        )
        ends = routes.start[1:] - 1
        exits = np.searchsorted(seen.detectors.exits, seen.network.head[routes.links[ends]])
        last, detector = np.r_[: len(routes.links), ends], np.r_[routes.links, n_links + exits]
        route = routes.route_of_entry[last]
        position = np.r_[seen.detector_position[routes.links], np.ones(len(ends))]
        way = (routes.links, routes.start[route], last, position, seen.link_minutes / seen.minutes)
        n_intervals, n_detectors = seen.counts.shape
        entries = [entry_times(moment, *way) for moment in range(n_intervals + 1)]
        windows = np.zeros((n_intervals, n_intervals, n_detectors, len(routes)))
        before = np.zeros_like(windows[0])
        for now, (opens, closes) in enumerate(pairwise(entries)):
            windows[now][:, detector, route] = overlap(opens, closes, np.arange(n_intervals))
            before[now, detector, route] = closes.clip(max=0) - opens.clip(max=0)
        windows[:, 0] += before
        passing = windows.reshape(*windows.shape[:3], len(seen.pairs), -1)
        self._passing = passing * self._inflow[:, np.newaxis, :, np.newaxis]
        """By interval of count and of entry, detector, pair and route, for a share of 1."""
        self._before = before.reshape(passing[0].shape) * self._inflow[0, :, np.newaxis]
        """The part that stems from before the start, for which the first interval stands in."""
        self._oldest = [max(int(opens.min()), 0) for opens in entries]

    def estimate(
        self,
        counted: Flags,
        forgetting: float,
        first_counts: Sequence[int],
        *,
        start: Floats | None = None,
        told: Iterable[Floats] = (),
        until: int | None = None,
    ) -> Estimate:
        """The first estimate fits `first_counts`, with one set of route shares for all so far.

        `start` is the splits whose equilibrium gives the first shares. `told` has splits for
        the first so many intervals, whose shares are then fixed at the equilibria of these.
        """
        rule = LeastSquares(forgetting, prior_weight=0, weighting=False)
        counts = np.where(counted, self.seen.counts, np.nan)
        flows, shares = np.full_like(self._inflow, np.nan), np.zeros_like(self._passing[0, :, 0])
        committed = no_counts(flows.shape[1])
        splits, every_round, unsettled = self.seen.prior if start is None else start, [], 0
        last_told = -1
        for last_told, known in enumerate(told):
            shares[last_told] = self._shares(last_told, known)
        for now in range(first_counts[-1], until or len(flows)):
            is_first, guess, rounds = now == first_counts[-1], splits, list[Floats]()
            last_splits, stride, last_move = splits, 1.0, np.zeros_like(splits)
            for number in range(1, MOST_ROUNDS + 1):
                if now > last_told:
                    shares[0 if is_first else now : now + 1] = self._shares(now, guess)
                equations = committed
                for then in first_counts if is_first else (now,):
                    response = self._response(then, shares)
                    equations = rule.updated(equations, rule.batch(then, response, counts[then]))
                splits = self._splits(rule.with_ties_broken(equations, last_splits))
                move, flows[now] = splits - guess, self._inflow[now] * splits
                rounds.append(flows[now].copy())
                if largest(self._inflow[now] * move / np.maximum(flows[now], 1)) <= MOST_CHANGE:
                    break
                if number >= UNDAMPED_ROUNDS:
                    stride = aitken_step(stride, last_move, move)
                guess, last_move = guess + stride * move, move
            else:
                unsettled += 1
            committed = equations
            every_round.append(rounds)
        return Estimate(flows, every_round, unsettled)

    def _shares(self, now: int, splits: Floats) -> Floats:
        trips = assignment_at(self.seen, self._inflow[now], splits).demand.trips
        return self._follower.shares(trips)

    def _response(self, now: int, shares: Floats) -> Response:
        cohorts = slice(self._oldest[now], now + 1)
        matrix = np.einsum("ndpr,npr->dp", self._passing[now, cohorts], shares[cohorts])
        unknown = np.einsum("dpr,pr->d", self._before[now], shares[0])
        return Response(matrix, unknown <= MOST_UNKNOWN * matrix.sum(axis=1))

    def _splits(self, equations: NormalEquations) -> Floats:
        """The multiplier method's limit, which takes it thousands of steps where bounds bind."""
        root = np.linalg.cholesky(equations.information)
        target = np.linalg.solve(root, equations.evidence)
        box = nnls(root.T, target)[0]
        if box.max() > 1:
            box = lsq_linear(root.T, target, (0, 1), method="bvls", tol=1e-13).x
        return normalised(box, self.seen.pairs.origin_number, self.seen.prior)
