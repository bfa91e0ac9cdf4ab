"""Multipliers for a point, by least squares and, if that fails, by a linear program.

No answer is exact, and where all forces vanish only the distance to the optimum says how good it
is. So the least squares are a Newton step, which may move each variable by a small share of its
length. The conditions are then evaluated at the new point itself, with no approximation.
"""

import time
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.data.arrays import Floats, largest
from wardrop.solvers.backends.ipopt import best_effort
from wardrop.solvers.backends.translation.nlp import Nlp
from wardrop.solvers.optimality.form import Bounds, Entries, Point
from wardrop.solvers.optimality.kkt import Kkt, Residuals
from wardrop.solvers.optimality.lengths import NEAR
from wardrop.solvers.optimality.linear_program import solve

_MOST_STEPS = 12
_LARGE = 10_000
_LARGEST_DENSE = 150
_STIFFEST = 1e9
_FLAT = 1e-3
"""Times the tolerance, the most that the objective may gain from a move beyond the radius."""


def best_residuals(kkt: Kkt, guess: Floats | None, deadline: float) -> Residuals:
    """The first that pass, or else the smallest found."""
    zero = np.zeros(kkt.form.m)
    best = kkt.residuals(kkt.start, zero if guess is None else guess)
    if best.passed or not np.isfinite(kkt.start.gradient[kkt.movable]).all():
        return best
    # On a large model, the linear program costs no more than a few steps.
    steps = _MOST_STEPS if kkt.form.n + kkt.form.m < _LARGE else 2
    best = _refined(kkt, best, steps, deadline, from_nothing=guess is None)
    if not best.passed and guess is not None:
        fresh = _refined(kkt, kkt.residuals(kkt.start, zero), steps, deadline, from_nothing=True)
        best = min(best, fresh, key=lambda found: found.worst)
    if not best.passed and (multipliers := _by_linear_program(kkt, best, deadline)) is not None:
        other = _refined(kkt, kkt.residuals(kkt.start, multipliers), _MOST_STEPS, deadline)
        best = min(best, other, key=lambda found: found.worst)
    if not best.passed and best.gap <= kkt.radius and kkt.form.n + kkt.form.m < _LARGE:
        near = _by_ipopt(kkt, deadline)
        best = near if near.passed and near.gap <= _FLAT * kkt.tolerance else best
    return best


def _by_ipopt(kkt: Kkt, deadline: float) -> Residuals:
    """At a degenerate optimum, as of an exact fit, solvers stop farther off than the radius."""
    n, bounds, start, kkt = kkt.form.n, kkt.bounds, kkt.start, copy(kkt)
    kkt.reach = 0.9 * NEAR * np.minimum(kkt.scales.extent[:n], 10 * kkt.length[:n])
    lower, upper = np.minimum(bounds.lower, start.levels), np.maximum(bounds.upper, start.levels)
    is_equation, reach = bounds.lower == bounds.upper, 0.99 * kkt.reach
    lower[is_equation] = upper[is_equation] = start.levels[is_equation]
    nlp = Nlp(kkt.form.program)
    nlp.numbers = replace(
        nlp.numbers,
        lower=np.maximum(lower[:n], start.x - reach),
        upper=np.minimum(upper[:n], start.x + reach),
        row_lower=lower[n:],
        row_upper=upper[n:],
    )
    end = best_effort(nlp, start.x, deadline)
    near = kkt.residuals(_moved(kkt, start, end.x - start.x), -end.row_multipliers)
    return _refined(kkt, near, _MOST_STEPS, deadline)


def _refined(
    kkt: Kkt, now: Residuals, steps: int, deadline: float, *, from_nothing: bool = False
) -> Residuals:
    best, n, stalled = now, kkt.form.n, 0
    for number in range(steps):
        if best.passed or stalled > 3 or (number > 1 and time.monotonic() > deadline):
            break
        solved = _newton_step(kkt, now, hold_near=from_nothing and not number)
        if solved is None:
            break
        point = _moved(kkt, now.point, solved[:n])
        last, now = now, kkt.residuals(point, now.multipliers + solved[n:])
        has_gained = now.worst < 0.9 * last.worst or now.gap < 0.9 * last.gap
        stalled += not has_gained and point is last.point
        best = min(best, now, key=lambda found: found.worst)
    return best


def _moved(kkt: Kkt, point: Point, step: Floats) -> Point:
    """The point after the step, unless that is too far from the model's values, or infeasible."""
    n, bounds = kkt.form.n, kkt.bounds
    # Stopping short of a bound keeps a logarithm finite.
    down, up = np.minimum(bounds.lower[:n] - point.x, 0), np.maximum(bounds.upper[:n] - point.x, 0)
    x = point.x + np.clip(step, 0.999 * down, 0.999 * up) * kkt.movable
    if not largest((x - kkt.start.x) / kkt.reach) <= 1:
        return point
    moved = kkt.form.at(x)
    before, after = (kkt.scales.violations(bounds, at) for at in (kkt.start, moved))
    is_sound = np.isfinite(moved.gradient[kkt.movable]).all() and np.isfinite(moved.objective)
    return moved if is_sound and (after <= before + kkt.tolerance).all() else point


def _newton_step(kkt: Kkt, now: Residuals, *, hold_near: bool) -> Floats | None:
    """The changes in the variables and the multipliers.

    Each variable and row is tied to its place by a spring: a stiff one if its reduced cost pushes
    it against a bound close by, and otherwise one that yields the radius to the tolerated force.
    """
    n, m, point, length = kkt.form.n, kkt.form.m, now.point, kkt.length
    room = kkt.room(point, now.reduced)
    if hold_near:
        nearest = np.minimum(room, kkt.room(point, 1.0 * (now.reduced <= 0)))
        room = np.where(nearest <= NEAR * length, nearest, room)
    reach = np.minimum(room, length)
    unit = np.sqrt(length / now.forces)
    spring = kkt.tolerance * kkt.worth(now.forces, room) * unit**2
    spring = np.fmin(spring / (reach * np.minimum(reach, kkt.radius * length)), _STIFFEST)
    # A reduced cost that a bound accounts for is kept, and any other is to become 0.
    kept = (now.errors <= kkt.tolerance / 2) & (room <= NEAR * kkt.scales.extent)
    # What is pushed against a bound within the radius goes there, unless curvature stops it first.
    stops = np.concatenate([kkt.scales.curvature.diagonal(), np.zeros(m)]) * room
    lands = ~kept & (room <= kkt.radius * length) & (stops < np.abs(now.reduced)) & (not hold_near)
    spring[lands] = _STIFFEST
    pull = np.where(lands, 0.99 * np.sign(now.reduced) * room * spring / unit**2, now.reduced)
    wanted = np.where(kept, 0.0, np.nan_to_num(pull))
    unit[:n] *= kkt.movable
    scale = np.concatenate([unit[:n], 1 / unit[n:]])
    hessian, jacobian = kkt.form.hessian(point.x, now.multipliers), point.jacobian
    every = np.arange(n + m)
    row = np.concatenate([hessian.row, n + jacobian.row, jacobian.column])
    column = np.concatenate([hessian.column, jacobian.column, n + jacobian.row])
    data = np.nan_to_num(np.concatenate([hessian.data, jacobian.data, jacobian.data]), posinf=0)
    system = Entries(
        np.concatenate([row, every]),
        np.concatenate([column, every]),
        np.concatenate([data * scale[row] * scale[column], spring[:n], -1 / spring[n:]]),
        (n + m, n + m),
    )
    right = -wanted * unit * np.concatenate([np.ones(n), 1 / spring[n:]])
    if (solved := _solve(system, right)) is None:
        return None
    solved[n:] *= -1
    return solved * scale


def _solve(system: Entries, right: Floats) -> Floats | None:
    try:
        if len(right) <= _LARGEST_DENSE:
            solved = np.linalg.solve(system.to_dense(), right)
        else:
            # The springs make the matrix quasi-definite, so any order of pivots will do.
            matrix, options = system.to_sparse().tocsc(), {"SymmetricMode": True}
            matrix.eliminate_zeros()
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            solved = factors.solve(right)
            for _ in range(2):
                solved += factors.solve(right - matrix @ solved)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    return solved if np.isfinite(solved).all() else None


def _by_linear_program(kkt: Kkt, last: Residuals, deadline: float) -> Floats | None:
    """The multipliers with the least sum of residuals. It settles their signs at a vertex."""
    n, m, point, forces = kkt.form.n, kkt.form.m, kkt.start, last.forces
    if not m or time.monotonic() > deadline:
        return None
    costs = []
    for sign in (1.0, -1.0):
        room = kkt.room(point, np.full(n + m, sign))
        cost = np.minimum(room, kkt.length) * forces / kkt.worth(forces, room)
        costs.append(np.where(cost < kkt.tolerance / 10, 0.0, cost))
    jacobian = point.jacobian.to_sparse().T
    jacobian.data = np.nan_to_num(jacobian.data, posinf=0.0, neginf=0.0)
    scaled = sparse.diags_array(1 / forces[:n]) @ jacobian @ sparse.diags_array(forces[n:])
    matrix = sparse.hstack([sparse.eye_array(n), scaled], format="csr")[kkt.movable]
    target, parts = (point.gradient / forces[:n])[kkt.movable], np.zeros(2 * (n + m))
    bounds = Bounds(np.concatenate([parts, target]), np.concatenate([parts + np.inf, target]))
    x = solve(np.concatenate(costs), sparse.hstack([matrix, -matrix]), bounds, deadline).x
    return None if x is None else (x[: n + m] - x[n + m :])[n:] * forces[n:]
