"""Least squares over flows that are not negative and add up to a total in each group.

Kurauchi, Iida and Aizawa solve their program by an active-set method. This one exchanges every
variable that is in the wrong set at once, and falls back on Murty's rule of one at a time when
that stops helping (Judice and Pires, "A block principal pivoting algorithm for large-scale
strictly monotone linear complementarity problems").
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.data.arrays import Flags, Floats, Ints, best_in_group, largest, sum_by

_PATIENCE = 5
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class GroupedLeastSquares:
    """Minimise |matrix @ flow - target|^2. The matrix has full column rank."""

    matrix: sparse.csc_array
    target: Floats
    group: Ints
    totals: Floats
    """Every group has a member."""

    def value(self, flow: Floats) -> float:
        return float(np.sum((self.matrix @ flow - self.target) ** 2))

    def slope(self, flow: Floats) -> Floats:
        return 2 * (self.matrix.T @ (self.matrix @ flow - self.target))

    def imbalance(self, flow: Floats) -> Floats:
        return sum_by(self.group, flow, len(self.totals)) - self.totals

    def excess(self, flow: Floats, slope: Floats) -> Floats:
        """By flow. For a convex objective, their sum is the most that feasible flows could gain."""
        return flow * (slope - slope[best_in_group(self.group, slope)][self.group])


def active_set(program: GroupedLeastSquares) -> Iterator[Floats]:
    """Yields the flows of each trial. The last are optimal; the others may be negative."""
    is_open = program.totals[program.group] > 0
    free, fewest, patience = is_open.copy(), len(is_open) + 1, _PATIENCE
    while True:
        flow = _best_on(program, free)
        slope = program.slope(flow)
        level = sum_by(program.group, flow * slope, len(program.totals))
        reduced = slope - level[program.group] / np.where(is_open, program.totals[program.group], 1)
        negative = flow < -_ROUNDING * largest(program.totals)
        wanted = is_open & ~free & (reduced < -_ROUNDING * max(largest(slope), 1.0))
        wrong = np.flatnonzero(negative | wanted)
        if not len(wrong):
            yield np.maximum(flow, 0.0)
            return
        yield flow
        fewest, patience = (
            (len(wrong), _PATIENCE) if len(wrong) < fewest else (fewest, patience - 1)
        )
        free[wrong if patience > 0 else wrong[-1]] ^= True


def _best_on(program: GroupedLeastSquares, free: Flags) -> Floats:
    """The optimum with the other flows at 0, and no bounds on the free ones."""
    flow, n = np.zeros(len(free)), int(free.sum())
    if n:
        groups, row = np.unique(program.group[free], return_inverse=True)
        matrix, sums = program.matrix[:, free], sparse.csc_array((np.ones(n), (row, np.arange(n))))
        # With the residuals as unknowns, a count that sees many flows adds no dense block.
        system = sparse.block_array(
            [
                [-sparse.eye_array(len(program.target)), matrix, None],
                [matrix.T, None, sums.T],
                [None, sums, None],
            ],
            format="csc",
        )
        known = np.r_[program.target, np.zeros(n), program.totals[groups]]
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
        solution = factors.solve(known)
        solution += factors.solve(known - system @ solution)
        flow[free] = solution[len(program.target) :][:n]
    return flow
