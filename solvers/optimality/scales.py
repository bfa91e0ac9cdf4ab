"""What counts as small for each variable and row, and so how far a point is from feasible.

A row is measured against its own terms. Solvers' tolerances are absolute, so an error may be as
large as a solver leaves it, but only if it is also small beside those terms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.solvers.optimality.form import Bounds, Form, Point
from wardrop.solvers.optimality.lengths import lengths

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
        extent, length = lengths(form, point, self.curvature)
        # Integers and variables on a bound are exact, so a big M does not widen their rows.
        exact = (x == bounds.lower[: form.n]) | (x == bounds.upper[: form.n])
        exact[form.discrete] = True
        self.shift = length * np.random.default_rng(0).uniform(0.5, 1.0, form.n)
        constants = form.program.constants(form.numbers)
        total, is_constant = constants @ np.ones(1), terms @ np.ones(form.n) == 0
        own = terms @ np.where(exact, ROUNDING * np.abs(x), np.abs(x))
        own += np.where(is_constant, total, ROUNDING * total)
        whole = terms @ length + total
        # A lone constant that is compared with 0 has no scale but the model's units.
        side = np.minimum(np.abs(bounds.lower), np.abs(bounds.upper))[form.n :]
        is_lone = np.bincount(constants.row, minlength=form.m) == 1
        whole[is_constant & is_lone & np.isclose(side, total, rtol=1e-12, atol=0)] += 0.1
        if form.program.nonlinear_rows:
            ahead, behind = (np.abs(probe.rows - point.rows) for probe in self.probes)
            whole += np.nan_to_num(np.fmin(ahead, behind), posinf=0.0) + np.abs(point.rows)
        self.length = np.concatenate([length, np.maximum(own, np.minimum(whole, 1.0))])
        """What a change in a variable or a row is measured against."""
        self.extent = np.maximum(self.length, np.concatenate([extent, terms @ extent]))
        """The same, with no regard to absolute size."""
        # Solvers relax a bound by 1e-8 or 1e-7, whatever the size of the variable or row.
        relaxed = np.concatenate([100 * length, 10 * self.length[form.n :]])
        self._allowed = np.maximum(self.length, np.minimum(relaxed, 1.0))
        self._allowed[form.n :] += ROUNDING / 10

    @cached_property
    def probes(self) -> tuple[Point, Point]:
        """A point on either side, to tell the scale where derivatives vanish."""
        return self.form.at(self.point.x + self.shift), self.form.at(self.point.x - self.shift)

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
