"""On which side of each nearby kink to linearise the equilibrium, or whether to stay on it.

Each marginal detour is either closed, with no flow, or open, at no cost. For one such choice the
Gauss-Newton step is a projection. Detours that end on their kink then change sides, for as long
as that helps.
"""

import numpy as np
from scipy import linalg, optimize

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.solvers.traffic_state.curvature import Curvature

_MOST_SWITCHES = 6
_ON_KINK = 1e-7
"""As a share of a pair's typical trips."""


def active_limits(curvature: Curvature, damping: float) -> Flags:
    """An independent set of the limits that the damped step ends on."""
    value, gradient = curvature.limits
    near = _ON_KINK * curvature.fit.survey.typical_flow
    slopes = curvature.whitened(gradient, damping)
    target = -curvature.whitened(curvature.gradient, damping)
    is_open, best = value[0] > value[1], 0 * target
    for switch in range(_MOST_SWITCHES):
        held = np.array([~is_open, is_open, np.zeros_like(is_open)])
        free = np.array([is_open, ~is_open, is_open])
        point = _project(target, slopes[held], value[held], slopes[free], value[free])
        if switch and not (point - best) @ (2 * target - point - best) > 1e-6 * best @ best:
            break
        best = point
        if not (on_kink := (value + slopes @ best < near)[:2].all(axis=0)).any():
            break
        is_open = is_open ^ on_kink
    binding = value + slopes @ best < near
    # Unused detours are fixed, so only the other limits can depend on one another.
    fixed = np.abs(gradient[0, binding[0]]).sum(axis=0) > 0
    kind, detour = np.nonzero(binding[1:])
    binding[1:] = False
    if len(detour):
        rows = gradient[kind + 1, detour]
        kept = _independent(rows * ~fixed, np.linalg.norm(rows, axis=1))[2]
        binding[kind[kept] + 1, detour[kept]] = True
    return binding


def _independent(rows: Floats, size: Floats) -> tuple[Floats, Floats, Ints]:
    """The QR factors of the transpose of some rows that span them all, and which they are."""
    size = np.maximum(size, 1e-300)
    span, triangle, order = linalg.qr(rows.T / size, mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > 1e-9).sum())
    return span[:, :rank], triangle[:rank, :rank] * size[order[:rank]], order[:rank]


def _project(target: Floats, equal: Floats, offset: Floats, limits: Floats, room: Floats) -> Floats:
    """The x nearest to the target with offset + equal x = 0 and room + limits x >= 0."""
    if not len(equal):
        return target
    span, triangle, kept = _independent(equal, np.linalg.norm(equal, axis=1))
    along = linalg.solve_triangular(triangle, -offset[kept], trans="T")
    point = target + span @ (along - target @ span)

    normals = limits - limits @ span @ span.T
    size = np.linalg.norm(normals, axis=1)
    movable = size > 1e-9 * np.linalg.norm(limits, axis=1)
    shortfall = -(room + limits @ point)[movable] / size[movable] - 1e-11
    if not (worst := shortfall.max(initial=0.0)):
        return point
    # Lawson and Hanson's least-distance problem, through non-negative least squares.
    system = np.column_stack([normals[movable] / size[movable, None], shortfall / worst]).T
    unit = np.r_[0 * target, 1.0]
    residual = system @ optimize.nnls(system, unit, maxiter=100 * len(limits))[0] - unit
    return point - worst * residual[:-1] / residual[-1] if residual[-1] < -1e-12 else 0 * target
