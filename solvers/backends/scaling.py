"""Other units for a linear or quadratic program, as HiGHS's tolerances are absolute."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from wardrop.data.arrays import Flags, Floats, largest
from wardrop.solvers.backends.translation.program import Numbers

_DROPPED = 1e-9
"""HiGHS takes a coefficient of this size or less for 0."""
_REFUSED = 1e15
_INFINITE = 1e20
_NEAR_TOLERANCE = 1e-4
_ROUNDING = 1e-13
ACCURACY = 1e-7
"""HiGHS's default tolerance, to which a scaled solution is held in the modeller's units."""


def magnified(numbers: Numbers) -> Numbers:
    """With a small quadratic objective raised to order 1, or a tiny linear one."""
    size = largest(np.r_[numbers.hessian.data, numbers.linear])
    if not 0 < size < (1 if numbers.hessian.nnz else _NEAR_TOLERANCE):
        return numbers
    parts = ("offset", "linear", "hessian", "objective_scale")
    return replace(numbers, **{part: getattr(numbers, part) / size for part in parts})


def largest_bound(numbers: Numbers) -> float:
    bounds = np.abs(np.r_[numbers.row_lower, numbers.row_upper, numbers.lower, numbers.upper])
    return largest(bounds[bounds < _INFINITE])


def has_tiny_coefficients(numbers: Numbers) -> bool:
    return bool((np.abs(np.r_[numbers.matrix.data, numbers.hessian.data]) <= _DROPPED).any())


def loses_coefficients(numbers: Numbers) -> bool:
    """Whether HiGHS would drop one that is more than the rounding error of a 0."""
    for matrix in (numbers.matrix, numbers.hessian):
        size = np.abs(matrix.data)
        if (tiny := size <= _DROPPED).any():
            reach = max(largest_bound(numbers), 1)
            beside = np.repeat(abs(matrix).max(axis=1).toarray().ravel(), np.diff(matrix.indptr))
            if (size[tiny] * reach > _ROUNDING * beside[tiny]).any():
                return True
    return False


def is_beyond_highs(numbers: Numbers) -> bool:
    """Whether HiGHS would refuse these numbers, or solve another model in their place."""
    coefficients = np.r_[numbers.matrix.data, numbers.hessian.data, numbers.linear]
    return (
        largest(coefficients) >= _REFUSED
        or 0 < largest_bound(numbers) < _NEAR_TOLERANCE
        or loses_coefficients(numbers)
    )


def equilibrated(numbers: Numbers, integer: Flags) -> Numbers:
    """In the units that bring all numbers nearest to 1, by least squares on their logarithms.

    This is Curtis and Reid's scaling, with the bounds and the objective taking part. The factors
    are powers of 2, which round nothing, and integer variables keep their units.
    """
    m, n = numbers.matrix.shape
    matrix, hessian = numbers.matrix.tocoo(), sparse.tril(numbers.hessian).tocoo()
    factors = sparse.eye_array(m + n + 1, format="csr")
    by_row, by_column = factors[:m], sparse.diags_array(1.0 * ~integer) @ factors[m:-1]
    # Each number, the exponents of the factors in its new value, and its weight. A bound weighs
    # less, as it may be far from any value that matters, and a variable's often is.
    parts = [
        (matrix.data, by_row[matrix.row] - by_column[matrix.col], 1.0),
        (numbers.linear, factors[np.full(n, m + n)] - by_column, 0.3),
        (
            hessian.data,
            factors[np.full(hessian.nnz, m + n)] - by_column[hessian.row] - by_column[hessian.col],
            1.0,
        ),
        *((bound, by_row, 0.3) for bound in (numbers.row_lower, numbers.row_upper)),
        *((bound, by_column, 0.1) for bound in (numbers.lower, numbers.upper)),
    ]
    equations, targets = [], []
    for values, exponents, weight in parts:
        kept = np.flatnonzero((values != 0) & (np.abs(values) < _INFINITE))
        equations.append(weight * exponents[kept])
        targets.append(-weight * np.log2(np.abs(values[kept])))
    logarithms = lsqr(sparse.vstack(equations), np.concatenate(targets), iter_lim=300)[0]
    scale = 2.0 ** logarithms.round()
    return _rescaled(numbers, scale[:m], scale[m:-1], scale[-1])


def is_optimal_as_written(written: Numbers, scaled: Numbers, x: Floats, duals: Floats) -> bool:
    """Whether a solution of the scaled program leaves nothing to gain in the modeller's units.

    Scaling can push a cost that matters below the solver's tolerance.
    """
    x = x * written.variable_scale / scaled.variable_scale
    duals = duals * scaled.row_scale / written.row_scale
    duals *= written.objective_scale / scaled.objective_scale
    reach = largest(x) or 1.0
    costs = written.linear + written.hessian @ x - duals @ written.matrix
    rows, steepest = written.matrix @ x, abs(written.matrix).max(axis=1).toarray().ravel()
    room = np.where(costs > 0, x - written.lower, written.upper - x)
    slack = np.where(duals > 0, rows - written.row_lower, written.row_upper - rows)
    gains = np.r_[costs * room.clip(0, reach), duals * slack.clip(0, reach * steepest)]
    slope = max(largest(written.linear), reach * largest(written.hessian.data))
    return largest(gains) <= ACCURACY * slope * reach


def _rescaled(numbers: Numbers, rows: Floats, columns: Floats, objective: float) -> Numbers:
    per_column = sparse.diags_array(1 / columns)
    return replace(
        numbers,
        offset=numbers.offset * objective,
        linear=numbers.linear * objective / columns,
        hessian=sparse.csr_array(objective * (per_column @ numbers.hessian @ per_column)),
        matrix=sparse.csr_array(sparse.diags_array(rows) @ numbers.matrix @ per_column),
        row_lower=_bound(numbers.row_lower, rows),
        row_upper=_bound(numbers.row_upper, rows),
        lower=_bound(numbers.lower, columns),
        upper=_bound(numbers.upper, columns),
        start=numbers.start * columns,
        variable_scale=numbers.variable_scale * columns,
        row_scale=numbers.row_scale * rows,
        objective_scale=numbers.objective_scale * objective,
    )


def _bound(bound: Floats, scale: Floats) -> Floats:
    """One that stands for infinity still does."""
    return np.where(np.abs(bound) < _INFINITE, bound * scale, bound)
