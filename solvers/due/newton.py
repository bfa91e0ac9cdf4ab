"""Newton's method on the Fischer-Burmeister function, for a linear complementarity problem.

x >= 0 complements F >= 0 exactly where sqrt(x^2 + F^2) - x - F is 0.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.data.arrays import Floats, largest

_TOLERANCE = 1e-12
_MOST_ITERATIONS = 300
_ARMIJO = 1e-4
_SHORTEST_STEP = 1e-12


def solve(
    matrix: sparse.csr_array, offset: Floats, start: Floats, check: Callable[[], None]
) -> Floats:
    """The last iterate for F = matrix x + offset. `check` is called at each, and may raise."""
    x, error = start, _fischer_burmeister(start, matrix @ start + offset)
    for _ in range(_MOST_ITERATIONS):
        if largest(error) <= _TOLERANCE:
            break
        check()
        direction, slope = _direction(matrix, x, matrix @ x + offset, error)
        step = 1.0
        while True:
            trial = x + step * direction
            trial_error = _fischer_burmeister(trial, matrix @ trial + offset)
            if trial_error @ trial_error < error @ error + 2 * _ARMIJO * step * slope:
                break
            step /= 2
            if step < _SHORTEST_STEP:
                return x
        x, error = trial, trial_error
    return x


def _fischer_burmeister(x: Floats, slack: Floats) -> Floats:
    return np.hypot(x, slack) - x - slack


def _direction(
    matrix: sparse.csr_array, x: Floats, slack: Floats, error: Floats
) -> tuple[Floats, float]:
    """Newton's if it descends, or else the steepest; and the slope of half the squared error."""
    radius = np.hypot(x, slack)
    by_x, by_slack = (
        np.divide(side, radius, out=np.full(len(x), 0.5**0.5), where=radius > 0) - 1
        for side in (x, slack)
    )
    gradient = by_x * error + (by_slack * error) @ matrix
    # Tied routes and empty nodes make the plain Jacobian singular.
    shift = min(0.01, 0.1 * float(np.linalg.norm(error)))
    jacobian = sparse.diags_array(by_x + shift * by_slack) + sparse.diags_array(by_slack) @ matrix
    try:
        direction = splu(jacobian.tocsc()).solve(-error)
    except RuntimeError:
        direction = -gradient
    if not (np.isfinite(direction).all() and gradient @ direction < 0):
        direction = -gradient
    return direction, float(gradient @ direction)
