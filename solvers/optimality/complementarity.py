"""Stationarity under complementarity conditions.

Near a point, the feasible set is a union of branches, in each of which one side of every condition
stays at 0. A condition with both sides at 0 is biactive, and gives two branches.
"""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from wardrop.data.arrays import Flags, Floats
from wardrop.solvers.optimality.form import Bounds
from wardrop.solvers.optimality.kkt import Kkt, Residuals, radius_of
from wardrop.solvers.optimality.lengths import NEAR
from wardrop.solvers.optimality.multipliers import best_residuals
from wardrop.solvers.optimality.scales import Scales

_MOST_ENUMERATED = 6
_MOST_TRIED = 8


def stationarity(
    scales: Scales, bounds: Bounds, guess: Floats | None, tolerance: float, deadline: float
) -> tuple[Kkt, Residuals, str]:
    """Also the kind of stationarity, in words. A branch that allows descent fails the point."""
    form, levels = scales.form, scales.point.levels
    (first, second), sides = form.pairs.T, scales.sides(scales.point)
    larger, smaller = np.maximum(sides.first, sides.second), np.minimum(sides.first, sides.second)
    biactive = (larger <= radius_of(tolerance) / 10) | (larger <= np.minimum(NEAR, 100 * smaller))
    at_top = bounds.upper[first] - levels[first] < levels[first] - bounds.lower[first]
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    lower[second] = np.where(at_top, -np.inf, form.zero_of_second)
    upper[second] = np.where(at_top, form.zero_of_second, np.inf)
    is_equation = bounds.lower[first] == bounds.upper[first]
    lower[second[is_equation]], upper[second[is_equation]] = -np.inf, np.inf
    biactive &= ~is_equation
    zero_side = np.where((sides.first <= sides.second) | is_equation, first, second)
    relaxed = Bounds(lower, upper).holding(zero_side[~biactive], levels)
    pairs = form.pairs[biactive]

    def within(limits: Bounds, start: Floats | None) -> tuple[Kkt, Residuals]:
        kkt = Kkt(scales, limits, tolerance)
        return kkt, best_residuals(kkt, start, deadline)

    kkt, strong = within(relaxed, guess)
    if strong.passed or not len(pairs):
        return kkt, strong, "strongly stationary"
    kkt, weak = within(relaxed.holding(pairs.ravel(), levels), strong.multipliers)
    if not weak.passed:
        return kkt, weak, "weakly stationary"
    signed = weak.reduced[pairs] / weak.forces[pairs] * np.where(at_top[biactive], -1, 1)[:, None]
    signed[np.abs(signed) <= tolerance] = 0.0
    tried = 0
    for frees_first in _branches(signed):
        if tried > 1 and time.monotonic() > deadline:
            break
        held = np.where(frees_first, pairs[:, 1], pairs[:, 0])
        branch, found = within(relaxed.holding(held, levels), weak.multipliers)
        if not found.passed:
            return branch, found, "only weakly stationary"
        tried += 1
    if tried == 2 ** len(pairs):
        return kkt, weak, "B-stationary, and so M-stationary, but not strongly stationary"
    product = signed.prod(axis=1)
    is_m = ((product == 0) | (signed.min(axis=1) > 0)).all()
    kind = "M-stationary" if is_m else "C-stationary" if product.min() >= 0 else "weakly stationary"
    rest = f"of the branches at {len(pairs)} biactive conditions, {tried} were tried"
    return kkt, weak, f"{kind} ({rest}, and another may allow descent)"


def _branches(multipliers: Floats) -> Iterator[Flags]:
    """Whether each condition's first side may leave 0. A negative multiplier suggests descent."""
    likely = multipliers[:, 0] < multipliers[:, 1]
    if len(likely) <= _MOST_ENUMERATED:
        for flips in itertools.product((False, True), repeat=len(likely)):
            yield likely ^ np.array(flips)
        return
    yield likely
    yield ~likely
    for position in np.argsort(multipliers.min(axis=1))[: _MOST_TRIED - 2]:
        yield likely ^ (np.arange(len(likely)) == position)
