"""The program solved through its dual, which has one variable for each count and each flow at 0."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import SolveError
from wardrop.data.od_estimation.program import Program
from wardrop.solvers.od_estimation.covariance import Covariance

_DRAWS, _ACCURACY, _MOST_STEPS = 200, 1e-6, 200


@dataclass(frozen=True, eq=False)
class Solution:
    flows: Floats
    count_price: Floats
    """The multipliers of the count equations."""
    bound_price: Floats
    """Those of q >= 0."""


def inverse(matrix: Floats) -> tuple[Floats, float]:
    """Of a positive definite matrix, which is overwritten; and the log of its determinant."""
    # Exact counts that repeat one another would make it singular but for rounding.
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-13
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise SolveError("The covariance of the counts is singular. Check their sizes and units.")
    log_determinant = 2 * float(np.log(factor.diagonal()).sum())
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    for row in range(len(lower)):
        lower[row, row + 1 :] = lower[row + 1 :, row]
    return lower.T, log_determinant


class Posterior:
    def __init__(self, program: Program, precision: Floats | None = None) -> None:
        self.program, self.covariance = program, Covariance(program)
        self.precision = inverse(self.covariance.of_counts())[0] if precision is None else precision
        """The inverse of the counts' covariance."""
        self.innovation = program.counts - program.shares @ program.mean

    def at(self, bound_price: Floats) -> Solution:
        """The optimum, if these are the multipliers of the bounds."""
        program, times = self.program, self.covariance.times
        price = np.zeros(len(self.innovation))
        flows = program.mean + times(bound_price)
        # Iterative refinement, since nearly exact counts make the inverse inaccurate.
        for _ in range(3):
            missing = program.counts - program.shares @ flows - count_errors(program, price)
            price = price + self.precision @ missing
            flows = program.mean + times(program.shares.T @ price + bound_price)
        return Solution(flows, price, bound_price)

    def _explained(self, change: Floats) -> Floats:
        """The part of a change of the flows that the counts would reveal."""
        shares = self.program.shares
        return self.covariance.times(shares.T @ (self.precision @ (shares @ change)))

    @cached_property
    def optimum(self) -> Solution:
        """Projected Newton steps on the multipliers of the bounds, each by conjugate gradients."""
        unit = self.program.scatter
        price: Floats = np.zeros(len(unit))

        def curvature(direction: Floats) -> Floats:
            change = self.covariance.times(direction / unit)
            return (change - self._explained(change)) / unit

        for _ in range(_MOST_STEPS):
            solution = self.at(price / unit)
            slope = solution.flows / unit
            if largest(np.minimum(price, slope)) <= _ACCURACY:
                break
            price = _projected_step(price, slope, curvature)
        flows = np.where(solution.bound_price > 0, 0.0, np.maximum(solution.flows, 0.0))
        return Solution(flows, solution.count_price, solution.bound_price)

    def deviations(self, *summaries: Callable[[Floats], Floats]) -> list[Floats]:
        """The standard deviations of linear functions of the flows, by seeded simulation."""
        program, random = self.program, np.random.default_rng(0)
        squares = [0 * summary(program.mean) for summary in summaries]
        for _ in range(_DRAWS):
            error = self.covariance.draw(random)
            noise = program.count_deviation * random.standard_normal(len(program.counts))
            noise += program.systematic @ random.standard_normal(program.systematic.shape[1])
            price = self.precision @ (program.shares @ error + noise)
            error -= self.covariance.times(program.shares.T @ price)
            for total, summary in zip(squares, summaries, strict=True):
                total += summary(error) ** 2
        return [np.sqrt(total / _DRAWS) for total in squares]


def count_errors(program: Program, price: Floats) -> Floats:
    """The errors of the counts that their multipliers call for."""
    return program.count_deviation**2 * price + program.systematic @ (program.systematic.T @ price)


def _projected_step(price: Floats, slope: Floats, curvature: Callable[[Floats], Floats]) -> Floats:
    free = (price > 0) | (slope < 0)
    reduced = LinearOperator((len(price),) * 2, lambda v: free * curvature(free * v), dtype=float)
    newton = cg(reduced, -slope * free, rtol=0.03, maxiter=50)[0]
    for direction in (newton, -slope * free):
        for length in 0.25 ** np.arange(8 if direction is newton else 20):
            move = np.maximum(price + length * direction, 0.0) - price
            if move @ (slope + curvature(move) / 2) <= 0.1 * (move @ slope) < 0:
                return price + move
    return price


def objective(program: Program, flows: Floats, start: Floats) -> float:
    """Half the least sum of squared errors that gives these flows. `start` guesses their price."""
    change, missing = flows - program.mean, program.counts - program.shares @ flows
    own = missing / program.count_deviation
    shared = sparse.diags_array(1 / program.count_deviation) @ program.systematic
    normal = (shared.T @ shared).toarray() + np.eye(shared.shape[1])
    errors = np.linalg.solve(normal, shared.T @ own)
    of_counts = np.sum((own - shared @ errors) ** 2) + errors @ errors
    return float(change @ Covariance(program).solve(change, start) + of_counts) / 2
