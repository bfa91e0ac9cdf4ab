"""Newton's method on a concave dual that has one multiplier for each counted link."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg, sparse

from wardrop.data.arrays import Floats, Ints, largest, sum_by

_CONVERGED = 1e-13
_NEAR_ROUNDING = 1e-10
_PATIENCE_WHEN_CLOSE, _CLOSE = 20, 1e-7
"""Where the feasible set has no interior, the gap only creeps down."""
_RIDGE = 1e-12
"""Relative to the diagonal. Counts that repeat each other make the curvature singular."""
_ROUNDING = 1e-14
_SUFFICIENT_RISE = 1e-4
_HALVINGS = 80


@dataclass(frozen=True, eq=False)
class Point:
    multipliers: Floats
    primal: Floats
    """What minimises the Lagrangian at these multipliers."""
    terms: Floats
    """They add up to the dual's value, and their sizes tell how precise that is."""
    gradient: Floats
    """By counted link, the flow that its multiplier calls for less the flow that it gets."""
    size: Floats

    @property
    def errors(self) -> Floats:
        return self.gradient / self.size

    @property
    def gap(self) -> float:
        return largest(self.errors)


class Dual(Protocol):
    def at(self, multipliers: Floats) -> Point: ...

    def curvature(self, point: Point) -> tuple[Floats, Floats]:
        """Minus the Hessian, and a positive scale for each of its rows."""


def newton(dual: Dual, start: Floats) -> Iterator[Point]:
    """Ends when rounding allows no better. On an unbounded dual it may not end."""
    point = dual.at(start)
    yield point
    creeping = 0
    while point.gap > _CONVERGED and creeping < _PATIENCE_WHEN_CLOSE:
        better = _line_search(dual, point, _direction(dual, point))
        if better is None or (point.gap < _NEAR_ROUNDING and better.gap > point.gap / 2):
            return
        creeping += point.gap / 2 < better.gap < _CLOSE
        point = better
        yield point


def _direction(dual: Dual, point: Point) -> Floats:
    curvature, scale = dual.curvature(point)
    diagonal, ridge = curvature.diagonal().copy(), _RIDGE
    while True:
        np.fill_diagonal(curvature, diagonal + ridge * scale)
        try:
            return linalg.cho_solve(linalg.cho_factor(curvature), point.gradient)
        except linalg.LinAlgError:
            ridge *= 100


def _line_search(dual: Dual, point: Point, direction: Floats) -> Point | None:
    floor = point.terms.sum() - _ROUNDING * np.abs(point.terms).sum()
    slope = point.gradient @ direction
    for length in 0.5 ** np.arange(_HALVINGS):
        with np.errstate(all="ignore"):
            trial = dual.at(point.multipliers + length * direction)
            rises = trial.terms.sum() >= floor + _SUFFICIENT_RISE * length * slope
            if np.isfinite(trial.gap) and (rises or trial.gradient @ direction >= 0):
                return trial
    return None


def covariance(matrix: sparse.csr_array, weight: Floats, group: Ints | None) -> Floats:
    """M diag(weight) M', with M's columns centred on their group's weighted mean if grouped."""
    weighted = sparse.csr_array(matrix * weight)
    product = (weighted @ matrix.T).toarray()
    if group is not None:
        total = sum_by(group, weight, 0)
        root = np.sqrt(np.where(total > 0, total, 1.0))[group]
        sums = weighted @ sparse.csr_array((1 / root, (np.arange(len(group)), group)))
        product -= (sums @ sums.T).toarray()
    return product
