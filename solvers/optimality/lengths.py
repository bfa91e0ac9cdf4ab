"""What a change in each variable is measured against.

That is its own value, unless it is about 0. Then it is the value at which it would matter beside
the other terms of a row or of the gradient. Only where the model has no such terms do its units
count, as they must: the 1e-9 that a solver returns for `minimise x, x >= 0` has no other scale.
"""

import numpy as np

from wardrop.data.arrays import Flags, Floats
from wardrop.solvers.optimality.form import Entries, Form, Point

NEAR = 1e-3
"""An interior point lies up to this share of a variable's extent from a degenerate bound."""
_ZERO = 1e-16


def lengths(form: Form, point: Point, curvature: Entries) -> tuple[Floats, Floats]:
    """Each variable's extent, and its length: the same, but kept small if the value is about 0.

    So a huge neighbour does not excuse an error that is large in the model's own units.
    """
    size, slope = np.abs(point.x), np.nan_to_num(np.abs(point.gradient), posinf=0.0)
    terms, diagonal = point.jacobian.sizes, curvature.diagonal()

    def beside(sizes: Floats, pull: Floats) -> Floats:
        in_rows = terms.T.by_row(np.maximum, (terms @ sizes)[terms.row] / terms.data, 0.0)
        return np.maximum(in_rows, np.where(diagonal > 0, (pull + curvature @ sizes) / diagonal, 0))

    reach = beside(size, slope)
    negligible = size <= NEAR * reach
    extent = np.where(negligible, reach, size)
    unit = max(float(np.median(size[size >= 1])), 1.0) if (size >= 1).any() else 1.0
    idle = (size < 10 * NEAR * unit) & (size * slope < NEAR / 10)
    if not (idle | negligible).any():
        return size, size
    idle = _could_vanish(form, point, idle, negligible)
    solid = np.where(idle | negligible, 0.0, size)
    reach = beside(solid, np.where(slope > 10 * (curvature @ size), slope, 0.0))
    alone = (idle & ~(size < NEAR * reach)) | (extent == 0)
    # No length may change the objective, or a curved row, by much more than its own size.
    whole = float((slope + curvature @ solid) @ solid)
    budget = max(whole, 10.0) if whole > NEAR else 10 / NEAR
    most = np.minimum(10 * budget / slope, np.sqrt(budget / diagonal))
    extent = np.where(alone, np.minimum(np.minimum(_limits(form, terms), most), unit), extent)
    if form.program.nonlinear_rows:
        row_size = terms @ solid
        bend = form.hessian(point.x, np.where(row_size > 0, 1 / row_size, 0.0), 0.0).diagonal()
        extent = np.minimum(extent, np.abs(bend) ** -0.5)
    length = np.minimum(np.minimum(extent, most), 1.0)
    return np.maximum(size, extent), np.maximum(size, length)


def _could_vanish(form: Form, point: Point, small: Flags, negligible: Flags) -> Flags:
    """Those of the small variables that could all be 0, or at the bound next to it, at no loss."""
    n, bounds, terms = form.n, form.bounds, point.jacobian.sizes
    least, row_size = np.clip(0.0, bounds.lower[:n], bounds.upper[:n]), terms @ np.abs(point.x)
    is_inside = bounds.excess(point.levels)[:n] == 0
    for _ in range(10):
        zeroed = form.at(np.where(small | negligible, least, point.x))
        broken = ~(bounds.excess(zeroed.levels)[n:] <= 10 * NEAR * row_size + _ZERO)
        needed = terms.T @ broken.astype(float) > 0
        needed |= is_inside & (zeroed.gradient * (point.x - least) < 0) & ~negligible
        if not (small & needed).any():
            break
        small = small & ~needed
    return small


def _limits(form: Form, terms: Entries) -> Floats:
    """How far each variable can go before it alone fills its range, or a row's right-hand side."""
    n, lower, upper = form.n, form.bounds.lower, form.bounds.upper
    sides = np.abs([lower[n:], upper[n:]])
    side = np.where(sides > _ZERO, sides, np.inf).min(axis=0)
    span = np.where(upper > lower, upper - lower, np.inf)[:n]
    return np.minimum(span, terms.T.by_row(np.minimum, side[terms.row] / terms.data, np.inf))
