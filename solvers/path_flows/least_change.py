"""The dual of the least-squares corrections, which needs no solver.

    minimise    sum (x - prior)^2 / variance  +  sum (effect x - counts)^2 / count_variance

With no bound in force one Newton step solves it. For route shares that step is Horiba's closed form
(32)-(34), with the pairs' multipliers (34) eliminated by centring within each pair.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.solvers.path_flows.newton import Point, covariance, newton
from wardrop.solvers.rank import independent

_NEWTON_STEPS, _STEPS_WITHOUT_BOUNDS = 300, 6
_PRIOR_ERROR = 0.3


@dataclass(frozen=True, eq=False)
class LeastChange:
    prior: Floats
    variance: Floats
    """0 where the prior is to be kept."""
    effect: sparse.csr_array
    counts: Floats
    count_variance: Floats | None
    """None if the counts are to be met exactly."""
    group: Ints | None = None
    """Each group's sum is kept."""
    bounded: bool = True
    """Whether x >= 0."""

    def at(self, multipliers: Floats) -> Point:
        x = self._nearest_allowed(self.prior + self.variance * (multipliers @ self.effect))
        error = self._softness * multipliers
        gradient = self.counts - self.effect @ x - error
        change = (x - self.prior) ** 2 / np.where(self.variance > 0, self.variance, 1.0)
        terms = np.concatenate([change / 2, error * multipliers / 2, gradient * multipliers])
        return Point(multipliers, x, terms, gradient, self._size)

    def curvature(self, point: Point) -> tuple[Floats, Floats]:
        moves = self.variance * ((point.primal > 0) | (not self.bounded))
        curvature = covariance(self.effect, moves, self.group)
        curvature[np.diag_indices_from(curvature)] += self._softness
        return curvature, self._reach

    def solved(self, check_time: Callable[[], None], start: Floats | None = None) -> Point:
        """The best point of Newton's method. Its gap tells whether there is a solution."""
        steps = _NEWTON_STEPS if self.bounded else _STEPS_WITHOUT_BOUNDS
        best = self.at(np.zeros(len(self.counts)) if start is None else start)
        for point in islice(newton(self, best.multipliers), steps):
            check_time()
            best = min(best, point, key=lambda candidate: candidate.gap)
        return best

    def independent_counts(self) -> Ints:
        """Counters whose flows fix those of all others."""
        root = np.sqrt(self._reach)
        gram = covariance(self.effect, self.variance, self.group) / np.outer(root, root)
        if not gram.diagonal().max() > 1e-12:
            return np.zeros(0, dtype=np.int64)
        return np.sort(independent(gram, 1e-12))

    @cached_property
    def _softness(self) -> Floats:
        return 0 * self.counts if self.count_variance is None else self.count_variance

    @cached_property
    def _size(self) -> Floats:
        size = np.maximum(self.counts, self.effect @ self.prior)
        return np.maximum(size, 1e-3 * size.mean() or 1.0)

    @cached_property
    def _reach(self) -> Floats:
        """How far each counted flow can move, squared."""
        reach = self.effect.power(2) @ self.variance + self._softness
        return np.where(reach > 0, reach, self._size**2)

    def _nearest_allowed(self, wish: Floats) -> Floats:
        """Michelot's projection: share out each group's excess, drop what goes below 0, repeat."""
        if self.group is None:
            return np.maximum(wish, 0.0) if self.bounded else wish
        kept = np.ones(len(wish), dtype=bool)
        while True:
            excess = sum_by(self.group, wish * kept - self.prior, 0)
            room = sum_by(self.group, self.variance * kept, 0)
            x = (wish - self.variance * (excess / np.where(room > 0, room, 1.0))[self.group]) * kept
            if not (self.bounded and (x < 0).any()):
                return x
            kept &= x >= 0


def of_residuals(evidence: Evidence) -> LeastChange:
    """Horiba's equation (20), which weighs all trips and counts alike."""
    trips, counts = evidence.demand.trips, evidence.counts
    return LeastChange(trips, np.ones(len(trips)), evidence.link_use, counts, np.ones(len(counts)))


def of_relative_trips(evidence: Evidence, count_weight: float | None) -> LeastChange:
    """With no weight, the counts are to be met exactly."""
    trips = evidence.demand.trips
    exact = LeastChange(
        trips, (_PRIOR_ERROR * trips) ** 2, evidence.link_use, evidence.counts, None
    )
    if count_weight is None:
        return exact
    # The mean keeps quiet links, where a wrong route matters most, from ruling the fit.
    size = np.maximum(evidence.positive_counts, evidence.link_use @ trips)
    return replace(exact, count_variance=(_PRIOR_ERROR * (size + size.mean()) / count_weight) ** 2)


def of_shares(evidence: Evidence, count_weight: float | None) -> LeastChange:
    """With no weight, Horiba's (30)-(31). With one, a share is as sure as its sample allows."""
    shares, pair = evidence.shares, evidence.routes.pair
    has_choice = evidence.by_pair((shares > 0).astype(float))[pair] > 1
    effect = sparse.csr_array(evidence.crossings * evidence.route_trips)
    exact = LeastChange(shares, has_choice * shares**2, effect, evidence.counts, None, pair)
    if count_weight is None:
        return exact
    return replace(
        exact,
        variance=has_choice * shares / evidence.sample_size[pair],
        count_variance=evidence.positive_counts / count_weight,
    )
