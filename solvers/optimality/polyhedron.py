"""The set that a model's bounds and linear rows allow: signs on it, and linear programs over it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, largest, sum_by
from wardrop.solvers.optimality.form import Bounds
from wardrop.solvers.optimality.linear_program import Integers, Solution, solve
from wardrop.solvers.optimality.scales import Scales

_PROPAGATIONS = 10


class Polyhedron:
    def __init__(self, scales: Scales, bounds: Bounds, deadline: float) -> None:
        self.form, self.x, self.deadline = scales.form, scales.point.x, deadline
        n, nonlinear = self.form.n, list(self.form.program.nonlinear_rows)
        self.lower, self.upper = bounds.lower[:n], bounds.upper[:n]
        self._row_lower, self._row_upper = bounds.lower[n:].copy(), bounds.upper[n:].copy()
        self._row_lower[nonlinear], self._row_upper[nonlinear] = -np.inf, np.inf
        self._unit = scales.extent[:n].copy()
        self._unit[self.form.discrete] = 1.0

    def is_nonnegative(self, linear: dict[int, float], constant: float, *, search: bool) -> bool:
        """Whether the affine function is shown to be. To `search` may cost a linear program."""
        if _least(linear, constant, self.lower, self.upper) >= 0:
            return True
        if _least(linear, constant, *self._implied) >= 0:
            return True
        if not search:
            return False
        cost = np.zeros(self.form.n)
        cost[list(linear)] = list(linear.values())
        size = np.abs(cost) @ np.abs(self.x) + abs(constant)
        return bool(self.minimise(cost).bound + constant >= -1e-12 * size)

    @cached_property
    def _implied(self) -> tuple[Floats, Floats]:
        """The variables' bounds, narrowed by what each row leaves once the rest is at an end."""
        matrix, m = self.form.matrix, self.form.m
        row, column = np.concatenate([matrix.row, matrix.row + m]), np.tile(matrix.column, 2)
        data = np.concatenate([matrix.data, -matrix.data])
        most = np.concatenate([self._row_upper, -self._row_lower])
        lower, upper = self.lower.copy(), self.upper.copy()
        for _ in range(_PROPAGATIONS):
            least = data * np.where(data > 0, lower[column], upper[column])
            endless = np.isinf(least)
            least[endless] = 0.0
            others = sum_by(row, least, 2 * m)[row] - least
            others[sum_by(row, 1.0 * endless, 2 * m)[row] > endless] = -np.inf
            limit, before = (most[row] - others) / data, (lower.copy(), upper.copy())
            np.fmin.at(upper, column[data > 0], limit[data > 0])
            np.fmax.at(lower, column[data < 0], limit[data < 0])
            if np.array_equal(before, (lower, upper)):
                break
        return lower, upper

    @cached_property
    def _scaled(self) -> tuple[sparse.csr_array, Bounds]:
        """Of order 1, as HiGHS's tolerances are absolute."""
        terms = self.form.matrix.sizes
        entries = terms.data * self._unit[terms.column]
        size = terms.by_row(np.maximum, entries, 0) * terms.by_row(np.fmin, entries, np.nan)
        size = np.nan_to_num(np.sqrt(size), nan=1.0)
        matrix = self.form.numbers.matrix @ sparse.diags_array(self._unit)
        return sparse.diags_array(1 / size) @ matrix, Bounds(
            np.concatenate([self.lower / self._unit, self._row_lower / size]),
            np.concatenate([self.upper / self._unit, self._row_upper / size]),
        )

    def minimise(self, cost: Floats, gap: float | None = None) -> Solution:
        """With a relative `gap`, the integer variables keep to whole numbers."""
        cost = cost * self._unit
        size = float(np.median(np.abs(cost[cost != 0]))) if cost.any() else 1.0
        size = max(size, 1e-12 * largest(cost))
        integers = None if gap is None else Integers(self.form.discrete, self.x / self._unit, gap)
        found = solve(cost / size, *self._scaled, self.deadline, integers)
        x = None if found.x is None else found.x * self._unit
        return Solution(x, found.bound * size)


def _least(linear: dict[int, float], constant: float, lower: Floats, upper: Floats) -> float:
    ends = (weight * (lower if weight > 0 else upper)[j] for j, weight in linear.items())
    return constant + sum(ends)
