"""What counts as small for each variable and row, and so how far a point is from feasible.

A variable is measured against its own value. One that is about 0 is measured against the terms
beside it in a row. Solvers' tolerances are absolute, so an error may be as large as a solver
leaves it, but only if it is also small beside those terms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Flags, Floats
from wardrop.solvers.optimality.form import Bounds, Form, Point

NEAR = 1e-3
"""An interior point lies up to this share of a variable's scale from a degenerate bound."""
ROUNDING = 1e-8
"""Times the default tolerance, this is what floating-point sums lose."""


@dataclass(frozen=True)
class Sides:
    """For each complementarity condition, how far each side is from 0, as a share of its scale."""

    first: Floats
    second: Floats
    wrong_sign: Floats

    @property
    def errors(self) -> Floats:
        return np.maximum(np.minimum(self.first, 1) * np.minimum(self.second, 1), self.wrong_sign)


class Scales:
    def __init__(self, form: Form, point: Point) -> None:
        self.form, self.point = form, point
        x, terms, bounds = point.x, point.jacobian.sizes, form.bounds
        self.curvature = form.hessian(x, np.zeros(form.m)).sizes
        extent = self._extents()
        length = np.maximum(np.abs(x), np.minimum(extent, 1.0))
        # Integers and variables on a bound are exact, so a big M does not widen their rows.
        exact = (x == bounds.lower[: form.n]) | (x == bounds.upper[: form.n])
        exact[form.discrete] = True
        self.shift = length * np.random.default_rng(0).uniform(0.5, 1.0, form.n)
        own = terms @ np.where(exact, ROUNDING * np.abs(x), np.abs(x))
        whole = terms @ length
        if form.program.nonlinear_rows:
            ahead, behind = (np.abs(probe.rows - point.rows) for probe in self.probes)
            whole += np.nan_to_num(np.fmin(ahead, behind), posinf=0.0) + np.abs(point.rows)
        self.length = np.concatenate([length, np.maximum(own, np.minimum(whole, 1.0))])
        """What a change in a variable or a row is measured against."""
        self.extent = np.maximum(self.length, np.concatenate([extent, terms @ extent]))
        """The same, with no regard to absolute size."""
        self._allowed = np.maximum(self.length, np.minimum(10 * self.length, 1.0))
        self._allowed[form.n :] += ROUNDING

    @cached_property
    def probes(self) -> tuple[Point, Point]:
        """A point on either side, to tell the scale where derivatives vanish."""
        return self.form.at(self.point.x + self.shift), self.form.at(self.point.x - self.shift)

    def _extents(self) -> Floats:
        """A variable's size, or if that is negligible, the size at which it would matter."""
        size, gradient = np.abs(self.point.x), np.nan_to_num(np.abs(self.point.gradient), posinf=0)
        columns, curvature = self.point.jacobian.sizes.T, self.curvature
        row_size = columns.T @ size
        beside = columns.by_row(np.maximum, row_size[columns.column] / columns.data, 0.0)
        diagonal = curvature.by_row(
            np.maximum, np.where(curvature.row == curvature.column, curvature.data, 0.0), 0.0
        )
        beside = np.maximum(
            beside, np.where(diagonal > 0, (gradient + curvature @ size) / diagonal, 0.0)
        )
        negligible = (size <= NEAR * beside) & (beside > 0)
        extent = np.where(negligible, beside, size)
        small = (extent < 1) & (size < 10 * NEAR) & (size * gradient < NEAR / 10)
        return self._with_units(extent, small, gradient) if small.any() else extent

    def _with_units(self, extent: Floats, small: Flags, gradient: Floats) -> Floats:
        """Variables that could all be 0 at no loss have no scale but the model's units."""
        form, point, n = self.form, self.point, self.form.n
        columns, row_size = point.jacobian.sizes.T, point.jacobian.sizes @ np.abs(point.x)
        for _ in range(10):
            zeroed = form.at(np.where(small, 0.0, point.x))
            excess = form.bounds.excess(zeroed.levels)
            broken = ~(excess[n:] <= NEAR * row_size + ROUNDING**2)
            needed = (columns @ broken.astype(float) > 0) | (zeroed.gradient * point.x < 0)
            needed |= excess[:n] > 0
            if not (small & needed).any():
                break
            small = small & ~needed
        limits = np.abs([form.bounds.lower, form.bounds.upper])
        limit = np.where(limits > ROUNDING**2, limits, np.inf).min(axis=0)
        in_rows = columns.by_row(np.minimum, limit[n:][columns.column] / columns.data, 1.0)
        unit = np.minimum(np.minimum(in_rows, limit[:n]), 100 / gradient)
        return np.where(small | (extent == 0), np.maximum(extent, unit), extent)

    def violations(self, bounds: Bounds, point: Point) -> Floats:
        """By variable and row; infinite where a row has no value."""
        errors = bounds.excess(point.levels) / self._allowed
        return np.where(np.isfinite(point.levels), errors, np.inf)

    def sides(self, point: Point) -> Sides:
        first, second = self.form.pairs.T
        bounds, levels = self.form.bounds, point.levels
        above, below = levels[first] - bounds.lower[first], bounds.upper[first] - levels[first]
        value = (levels[second] - self.form.zero_of_second) / self._allowed[second]
        return Sides(
            np.maximum(np.minimum(above, below), 0.0) / self._allowed[first],
            np.abs(value),
            np.where((above <= below) == (value < 0), np.abs(value), 0.0) * (above + below > 0),
        )

    def infeasibility(self, point: Point) -> Floats:
        """With each complementarity condition's error at its first side."""
        errors = self.violations(self.form.bounds, point)
        if len(first := self.form.pairs[:, 0]):
            errors[first] = np.fmax(errors[first], self.sides(point).errors)
        return errors
