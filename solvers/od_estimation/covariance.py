"""The prior covariance of the flows, which is applied and never formed, and that of the counts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from wardrop.data.arrays import Floats
from wardrop.data.od_estimation.program import Grouping, Program

_MOST_DENSE, _ROWS_AT_ONCE = 1500, 1000


class Covariance:
    def __init__(self, program: Program) -> None:
        self.program, self.n_intervals = program, len(program.age)
        correlations = program.correlations
        self._over_time = [np.tensordot(g.variances, correlations, 1) for g in program.groupings]
        self._members = [g.members.T.tocsr() for g in program.groupings]

    def relative_errors(self, price: Floats) -> Floats:
        """By flow, the sum of its groups' errors that these multipliers of the flows call for."""
        weighted = (self.program.size * price).reshape(self.n_intervals, -1).T
        parts = zip(self.program.groupings, self._members, self._over_time, strict=True)
        errors = [((members @ weighted) @ kernel)[g.group] for g, members, kernel in parts]
        return np.sum(errors, axis=0).T.ravel()

    def times(self, price: Floats) -> Floats:
        return self.program.size * self.relative_errors(price) + self.program.scatter**2 * price

    def solve(self, change: Floats, start: Floats) -> Floats:
        """The inverse of `times`, by conjugate gradients."""
        unit = np.sqrt(self.program.scatter**2 + self._over_time[-1][0, 0] * self.program.size**2)
        scaled = LinearOperator((len(unit),) * 2, lambda v: self.times(v / unit) / unit)
        return cg(scaled, change / unit, start * unit, rtol=1e-10, maxiter=3000)[0] / unit

    def draw(self, random: np.random.Generator) -> Floats:
        """An error of the prior."""
        errors = [
            (root @ random.standard_normal((root.shape[1], len(g.labels))))[:, g.group]
            for g, root in zip(self.program.groupings, self._roots, strict=True)
        ]
        scatter = self.program.scatter * random.standard_normal(len(self.program.size))
        return self.program.size * np.sum(errors, axis=0).ravel() + scatter

    @cached_property
    def _roots(self) -> list[Floats]:
        return [_root(kernel) for kernel in self._over_time]

    def of_counts(self) -> Floats:
        program = self.program
        total = np.diag(program.count_deviation**2)
        effect = program.shares * program.size
        for grouping, kernel in zip(program.groupings, self._over_time, strict=True):
            _add_grouping(total, effect, grouping, kernel)
        for factor in (program.shares * program.scatter, program.systematic):
            _add_product(total, factor.tocsr(), factor.T.tocsr())
        return total


def by_grouping_and_duration(program: Program, shares: sparse.csr_array) -> Iterator[Floats]:
    """What each error of the prior adds to the covariance of these counts, at a variance of 1."""
    effect, correlations = shares * program.size, program.correlations
    for grouping in program.groupings:
        for kernel in correlations[grouping.variances > 0]:
            _add_grouping(part := np.zeros((shares.shape[0],) * 2), effect, grouping, kernel)
            yield part


def _add_grouping(
    total: Floats, effect: sparse.csr_array, grouping: Grouping, kernel: Floats
) -> None:
    n_groups = len(grouping.labels)
    grouped = (effect @ sparse.kron(sparse.eye_array(len(kernel)), grouping.members)).tocsr()
    seen = np.flatnonzero(np.bincount(grouped.indices // n_groups, minlength=len(kernel)))
    grouped = grouped[:, (seen[:, np.newaxis] * n_groups + np.arange(n_groups)).ravel()]
    kernel = kernel[np.ix_(seen, seen)]
    if grouped.shape[1] <= _MOST_DENSE:
        dense = grouped.toarray().reshape(len(total), len(kernel), n_groups)
        factor = np.tensordot(dense, _root(kernel), (1, 0)).reshape(len(total), -1)
        total += factor @ factor.T
    else:
        spread = sparse.kron(kernel, sparse.eye_array(n_groups), format="csr")
        _add_product(total, grouped, spread @ grouped.T.tocsr())


def _add_product(total: Floats, left: sparse.csr_array, right: sparse.csr_array) -> None:
    for first in range(0, len(total), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        total[rows] += (left[rows] @ right).toarray()


def _root(kernel: Floats) -> Floats:
    values, vectors = np.linalg.eigh(kernel)
    kept = values > 1e-14 * values.max(initial=0.0)
    return vectors[:, kept] * np.sqrt(values[kept])
