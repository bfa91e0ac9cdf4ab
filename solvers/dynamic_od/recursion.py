"""Recursive least squares: all counts so far, folded into their normal equations."""

from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.estimation.step import CountBatch, NormalEquations
from wardrop.solvers.dynamic_od.response import Response

_COUNT_OFFSET = 5.0
_TIE_BREAK = 1e-6
_FORGOTTEN = 1e-12


@dataclass(frozen=True)
class LeastSquares:
    forgetting: float
    prior_weight: float
    weighting: bool

    def batch(self, interval: int, response: Response, counts: Floats) -> list[CountBatch]:
        """Empty if no count is usable."""
        if not len(used := np.flatnonzero(usable(response, counts))):
            return []
        weight = 1 / (float(counts[used].mean()) + _COUNT_OFFSET) if self.weighting else 1.0
        return [CountBatch(interval, used, counts[used], response.matrix[used], weight)]

    def updated(self, equations: NormalEquations, batches: list[CountBatch]) -> NormalEquations:
        """With no usable count nothing fades, so that an outage does not erase what is known."""
        for batch in batches:
            rows, counted, kept = batch.response, batch.counted, self.faded(equations)
            equations = NormalEquations(
                kept.information + batch.weight * rows.T @ rows,
                kept.evidence + batch.weight * rows.T @ counted,
                kept.constant + batch.weight * float(counted @ counted),
            )
        return equations

    def recent(self, batches: list[CountBatch]) -> list[CountBatch]:
        """Without those that the next would fade to rounding error."""
        return batches[1:] if self.forgetting ** len(batches) < _FORGOTTEN else batches

    def faded(self, equations: NormalEquations) -> NormalEquations:
        d = self.forgetting
        return NormalEquations(
            d * equations.information, d * equations.evidence, d * equations.constant
        )

    def with_ties_broken(self, equations: NormalEquations, last_splits: Floats) -> NormalEquations:
        """With no prior A may be singular. A faint pull then keeps unseen splits as they were."""
        if self.prior_weight:
            return equations
        return _pulled(equations, _TIE_BREAK * (equations.information.max() or 1.0), last_splits)

    def with_prior(self, equations: NormalEquations, prior: Floats) -> NormalEquations:
        return _pulled(equations, self.prior_weight, prior)

    def curvature(self, equations: NormalEquations) -> float:
        """The order of magnitude of the objective, for scaling."""
        return float(equations.information.max()) + self.prior_weight


def no_counts(n_pairs: int) -> NormalEquations:
    return NormalEquations(np.zeros((n_pairs, n_pairs)), np.zeros(n_pairs))


def value_and_slope(equations: NormalEquations, splits: Floats) -> tuple[float, Floats]:
    pull = equations.information @ splits - equations.evidence
    return float(splits @ (pull - equations.evidence) + equations.constant), 2 * pull


def nearest_splits(splits: Floats, origin: Ints) -> Floats:
    """The Euclidean projection on splits that are not negative and add up to one."""
    free = np.ones(len(splits), dtype=bool)
    while True:
        shift = (np.bincount(origin, splits * free) - 1) / np.bincount(origin, free)
        nearest = free * (splits - shift[origin])
        if not (nearest < 0).any():
            return nearest
        free &= nearest >= 0


def usable(response: Response, counts: Floats) -> Flags:
    return np.isfinite(counts) & response.is_known & response.matrix.any(axis=1)


def _pulled(equations: NormalEquations, weight: float, towards: Floats) -> NormalEquations:
    return NormalEquations(
        equations.information + weight * np.eye(len(towards)),
        equations.evidence + weight * towards,
        equations.constant + weight * float(towards @ towards),
    )
