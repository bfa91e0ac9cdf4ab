"""The same smoothed Newton steps on any model's own equations and complementarity conditions.

Other constraints and bounds are ignored, so the caller must check the point.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.data.arrays import Floats, largest
from wardrop.solvers.elastic_due.newton import FINE, LAST_STEPS, SmoothedPair
from wardrop.solvers.optimality.form import Form

_SMOOTHINGS = np.geomspace(1e-4, FINE, 13)
_MOST_STEPS = 30
_LENGTHS = (0.5 ** np.arange(24)).tolist()


def sharpen(form: Form, first: float, prepare: Callable[[float], object]) -> None:
    """From the model's values, and into them. `prepare` sets its parameters for a smoothing."""
    x = form.numbers.start
    with np.errstate(all="ignore"):
        for smoothing in _SMOOTHINGS[1.01 * first >= _SMOOTHINGS].tolist():
            prepare(smoothing)
            form.update()
            x, is_solved = _newton(form, x, smoothing)
            if not is_solved:
                break
    found = (x / form.numbers.variable_scale).tolist()
    for variable, number in zip(form.program.variables, found, strict=True):
        variable.set_value(number, skip_validation=True)


def _newton(form: Form, x: Floats, smoothing: float) -> tuple[Floats, bool]:
    (first, second), lower = form.pairs.T - form.n, form.numbers.row_lower
    equations = np.flatnonzero(lower == form.numbers.row_upper)

    def errors_at(x: Floats) -> tuple[Floats, SmoothedPair]:
        rows = form.at(x).rows
        sides = rows[first] - lower[first], rows[second] - form.zero_of_second
        pair = SmoothedPair.of(*sides, smoothing)
        return np.r_[pair.error, (rows - lower)[equations]], pair

    (errors, pair), spare = errors_at(x), LAST_STEPS if smoothing <= FINE else 0
    for _ in range(_MOST_STEPS):
        if largest(errors) < smoothing / 2 and (spare := spare - 1) < 0:
            return x, True
        slopes = form.at(x).jacobian.to_sparse()
        of_pairs = sparse.diags_array(pair.by_variable) @ slopes[first]
        of_pairs += sparse.diags_array(pair.by_slack) @ slopes[second]
        try:
            direction = _shortest(sparse.vstack([of_pairs, slopes[equations]]), -errors)
        except RuntimeError:  # The matrix is singular.
            break
        merit = np.linalg.norm(errors)
        for length in _LENGTHS:
            errors, pair = errors_at(trial := x + length * direction)
            if np.linalg.norm(errors) <= max((1 - 1e-4 * length) * merit, smoothing / 4):
                x = trial
                break
        else:
            break
    return x, False


def _shortest(matrix: sparse.csr_array, side: Floats) -> Floats:
    """A user's additions may leave more equations than variables, or fewer."""
    m, n = matrix.shape
    if m == n:
        return np.asarray(splu(matrix.tocsc()).solve(side))
    blocks = [[1e-9 * sparse.eye_array(n), matrix.T], [matrix, -1e-13 * sparse.eye_array(m)]]
    return np.asarray(
        splu(sparse.block_array(blocks, format="csc")).solve(np.r_[np.zeros(n), side])
    )[:n]
