"""A better feasible point close to a KKT point, which shows it to be a saddle or a maximum.

The directions are those of least curvature that keep to the active constraints. Curvature alone
proves nothing where the multipliers are not unique, so a point counts only once it is evaluated.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from wardrop.data.arrays import Flags, Floats, largest
from wardrop.solvers.optimality.form import Point
from wardrop.solvers.optimality.kkt import Kkt, Residuals
from wardrop.solvers.optimality.lengths import NEAR

MOST_VARIABLES = 400
_STEP = 1e-2
_MOST_DIRECTIONS = 4


def descent(kkt: Kkt, found: Residuals) -> tuple[float, int] | None:
    """The gain as a multiple of what the residuals allow, and the variable that moves most.

    None if the model is too large to search.
    """
    n, start, bounds = kkt.form.n, found.point, kkt.bounds
    if n > MOST_VARIABLES or kkt.form.m > 4 * MOST_VARIABLES:
        return None
    slack = np.minimum(start.levels - bounds.lower, bounds.upper - start.levels)
    active = slack <= NEAR * kkt.length
    binding = active & (np.abs(found.reduced) > NEAR * found.forces) | (
        bounds.lower == bounds.upper
    )
    for held in (binding, active) if (binding != active).any() else (binding,):
        for direction in _directions(kkt, found, held):
            point = _restored(kkt, start, direction * _STEP, held)
            before, after = map(kkt.scales.infeasibility, (start, point))
            if not (after <= before + kkt.tolerance).all():
                continue
            moves = np.abs(point.levels - start.levels)
            allowed = 2 * np.nansum(np.abs(found.reduced) * moves) + 1e-13 * abs(start.objective)
            allowed += kkt.tolerance * (found.forces[:n] @ moves[:n])
            if (gain := start.objective - point.objective) > allowed:
                return float(gain / allowed), int(np.argmax(moves[:n] / kkt.length[:n]))
    return 0.0, 0


def _normals(kkt: Kkt, point: Point, held: Flags) -> tuple[Floats, Floats]:
    """Of the held rows in the other variables, each of length 1, and the lengths they had."""
    n = kkt.form.n
    rows = np.nan_to_num(point.jacobian.to_dense(), posinf=0, neginf=0) * kkt.length[:n]
    size = np.linalg.norm(rows[held[n:]], axis=1)
    size[size == 0] = np.inf
    return rows[held[n:]][:, ~held[:n]] / size[:, None], size


def _directions(kkt: Kkt, found: Residuals, held: Flags) -> Iterator[Floats]:
    n, free = kkt.form.n, ~held[: kkt.form.n]
    if not free.any():
        return
    normals, length = _normals(kkt, found.point, held)[0], kkt.length[:n][free]
    basis = linalg.null_space(normals, rcond=1e-9) if len(normals) else np.eye(len(length))
    hessian = kkt.form.hessian(found.point.x, found.multipliers).to_dense()[free][:, free]
    values, vectors = np.linalg.eigh(basis.T @ (hessian * np.outer(length, length)) @ basis)
    least = np.flatnonzero(values <= kkt.tolerance * largest(values))[:_MOST_DIRECTIONS]
    for vector in (basis @ vectors[:, least]).T:
        direction = np.zeros(n)
        direction[free] = vector / largest(vector) * length
        yield from (direction, -direction)


def _restored(kkt: Kkt, start: Point, step: Floats, held: Flags) -> Point:
    """The point after the step, brought back to the held rows and to any that it breaks."""
    n, bounds, x, held = kkt.form.n, kkt.bounds, start.x + step, held.copy()
    lower, upper = np.minimum(bounds.lower, start.levels), np.maximum(bounds.upper, start.levels)
    target = start.levels.copy()
    for _ in range(6):
        held[:n] |= (x < lower[:n]) | (x > upper[:n])
        point = kkt.form.at(np.clip(x, lower[:n], upper[:n]))
        broken = ~held & ((point.levels < lower) | (point.levels > upper))
        target[broken], held = np.clip(point.levels, lower, upper)[broken], held | broken
        normals, size = _normals(kkt, point, held)
        errors = (target - point.levels)[n:][held[n:]] / size
        if not (normals.size and 1e-13 < largest(errors) < 1):
            break
        x = np.array(point.x, dtype=float)
        x[~held[:n]] += linalg.lstsq(normals, errors, cond=1e-9)[0] * kkt.length[:n][~held[:n]]
    return point
