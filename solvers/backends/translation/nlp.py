"""A program's values and exact sparse derivatives, in the form that Ipopt asks for them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.solvers.backends.translation.derivatives import Remainder
from wardrop.solvers.backends.translation.program import Program


@dataclass(frozen=True)
class Iterate:
    """A point with its multipliers, signed as Ipopt signs them."""

    x: Floats
    row_multipliers: Floats
    bound_multipliers: Floats
    """Positive at an upper bound, negative at a lower one."""


class Pattern:
    """The distinct places among some matrix entries, sorted by `major` and then by `minor`."""

    def __init__(self, major: Ints, minor: Ints) -> None:
        width = int(minor.max(initial=0)) + 1
        keys, self._place = np.unique(major.astype(np.int64) * width + minor, return_inverse=True)
        self.major, self.minor = np.divmod(keys, width)

    def total(self, first: int, entries: Floats) -> Floats:
        """The values at the places, given a run of the entries that starts at `first`."""
        return sum_by(self._place[first : first + len(entries)], entries, len(self.major))


class Nlp:
    """The callbacks, under the names that cyipopt gives them."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._remainder = rest = Remainder(program)
        self._jacobian_rows = rest.rows[rest.jacobian.rows]
        self._jacobian_columns = rest.columns[rest.jacobian.columns]
        self._hessian_columns = rest.columns[np.array([rest.hessian.rows, rest.hessian.columns])]
        self.update()

    def update(self) -> None:
        """Read the model's numbers again. Entries that are 0 for now stay out of the patterns."""
        self.numbers = numbers = self.program.numbers()
        rest, scale = self._remainder, numbers.variable_scale
        matrix, triangle = numbers.matrix.tocoo(), sparse.tril(numbers.hessian)
        self._jacobian = Pattern(
            np.r_[self._jacobian_columns, matrix.col], np.r_[self._jacobian_rows, matrix.row]
        )
        self._hessian = Pattern(
            np.r_[self._hessian_columns.max(axis=0), triangle.row],
            np.r_[self._hessian_columns.min(axis=0), triangle.col],
        )
        self._parameters = numbers.parameters[rest.slots]
        self._scale = scale[rest.columns]
        self._term_scale = np.r_[numbers.objective_scale, numbers.row_scale[rest.rows]]
        self._jacobian_scale = (
            numbers.row_scale[self._jacobian_rows] / scale[self._jacobian_columns]
        )
        self._hessian_scale = 1 / scale[self._hessian_columns].prod(axis=0)
        self._constant_jacobian = self._jacobian.total(len(self._jacobian_rows), matrix.data)
        self._constant_hessian = self._hessian.total(len(self._hessian_scale), triangle.data)

    def _arguments(self, x: Floats) -> tuple[Floats, Floats]:
        return x[self._remainder.columns] / self._scale, self._parameters

    def objective(self, x: Floats) -> float:
        nonlinear = self._term_scale[0] * self._remainder.values(*self._arguments(x))[0]
        return self.numbers.quadratic_objective(x) + nonlinear

    def gradient(self, x: Floats) -> Floats:
        gradient = self.numbers.linear + self.numbers.hessian @ x
        nonlinear = self._remainder.gradient(*self._arguments(x))
        gradient[self._remainder.columns] += self._term_scale[0] * nonlinear / self._scale
        return gradient

    def constraints(self, x: Floats) -> Floats:
        rows = self.numbers.matrix @ x
        if len(self._remainder.rows):
            nonlinear = self._term_scale * self._remainder.values(*self._arguments(x))
            rows[self._remainder.rows] += nonlinear[1:]
        return rows

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        """Rows and columns, sorted by column."""
        return self._jacobian.minor, self._jacobian.major

    def jacobian(self, x: Floats) -> Floats:
        if not len(self._jacobian_rows):
            return self._constant_jacobian
        entries = self._remainder.jacobian(*self._arguments(x)) * self._jacobian_scale
        return self._constant_jacobian + self._jacobian.total(0, entries)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """Rows and columns of the lower triangle, sorted by row."""
        return self._hessian.major, self._hessian.minor

    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float) -> Floats:
        rest = self._remainder
        weights = np.concatenate([[objective_weight], multipliers[rest.rows]]) * self._term_scale
        entries = rest.hessian(*self._arguments(x), weights) * self._hessian_scale
        # Such as x**1.5 at 0. Curvature only steers the step, so leaving it out is safe.
        entries[~np.isfinite(entries)] = 0.0
        return objective_weight * self._constant_hessian + self._hessian.total(0, entries)
