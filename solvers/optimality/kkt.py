"""The residuals of the KKT conditions, each against the terms that act on its own variable.

A row counts as one more variable, whose reduced cost is its multiplier. A reduced cost that is not
0 promises a gain: its size times the room to move against it. That gain is the residual. It is
one of complementarity where a bound limits the room, and one of stationarity elsewhere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Flags, Floats, largest
from wardrop.solvers.optimality.form import Bounds, Point
from wardrop.solvers.optimality.lengths import NEAR
from wardrop.solvers.optimality.scales import ROUNDING, Scales

_MOST_HOPS = 20
_LARGEST_PRICE = 1e6
_SWAMPING = 1e3


@dataclass(frozen=True)
class Residuals:
    point: Point
    reduced: Floats
    """The variables' reduced costs, and then the rows' multipliers."""
    forces: Floats
    """The size of the terms that make up each reduced cost."""
    errors: Floats
    at_bound: Flags
    gap: float
    """How far the objective at the model's values may be above the Lagrangian's least."""
    bound: float
    worst: float
    """The largest residual, as a multiple of its tolerance."""

    @property
    def multipliers(self) -> Floats:
        return self.reduced[len(self.point.x) :]

    @property
    def passed(self) -> bool:
        return self.worst <= 1


def radius_of(tolerance: float) -> float:
    """An objective that is right to the tolerance fixes a point to about its square root."""
    return max(tolerance**0.5 / 10, tolerance)


class Kkt:
    """The conditions around one point, for these bounds on the variables and rows."""

    def __init__(self, scales: Scales, bounds: Bounds, tolerance: float) -> None:
        self.scales, self.bounds, self.tolerance = scales, bounds, tolerance
        self.form, self.start, self.radius = scales.form, scales.point, radius_of(tolerance)
        n, curvature = self.form.n, scales.curvature
        self.movable = bounds.lower[:n] < bounds.upper[:n]
        self._curved_rows = n + np.array(list(self.form.program.nonlinear_rows), dtype=np.int64)
        span = np.where(bounds.lower < bounds.upper, bounds.upper - bounds.lower, np.inf)
        self.length = np.maximum(np.minimum(scales.length, span), ROUNDING**4)
        self.reach = self.radius * self.length[:n]
        """How far each variable may move to where the conditions hold."""
        length, extent = self.length[:n] * self.movable, scales.extent[:n] * self.movable
        real, flat = self._against_secant(length)
        slope, bend = np.abs(self.start.gradient), real * (curvature @ length)
        # Where the gradient vanishes, as at an exact fit, its change nearby gives the scale.
        least = np.minimum(self.radius * bend + flat, 1 / scales.extent[:n])
        least += ROUNDING * (curvature @ np.abs(self.start.x) + np.abs(self.form.numbers.linear))
        self.size = float(np.where(self.movable, slope + bend + flat + least, 0.0) @ length)
        """How much the objective changes when each variable changes by its own length."""
        self._least = self._spread(np.where(self.movable, slope + least, 0.0), least)
        # A huge linear term that a multiplier cancels must not hide a variable's curved terms.
        self._most = np.where(bend > 0, np.maximum(100 * bend, 1 / self.length[:n]), np.inf)
        # Nor may huge multipliers that cancel hide the forces on a variable outside the objective.
        self._is_passive = self.movable & (slope + least == 0)
        self._bend = real * (curvature @ extent) + flat

    def _against_secant(self, length: Floats) -> tuple[Floats, Floats]:
        """Curvature at a point can mislead, so it is compared with the gradient a length away.

        Returns the share of it that is real, which is small for x log x near 0, and what it
        misses where it vanishes, as for x ** 4 at 0.
        """
        if self.form.program.nonlinear_objective is None:
            return np.ones_like(length), np.zeros_like(length)
        bend = self.scales.curvature @ length
        ahead, behind = (np.abs(at.gradient - self.start.gradient) for at in self.scales.probes)
        most = 4 * np.fmax(ahead, behind) + self.form.quadratic.sizes @ length
        least = np.nan_to_num(np.fmin(ahead, behind), posinf=0.0) / 10
        return np.fmin(most / bend, 1.0), np.where(bend < least, least, 0.0)

    def _spread(self, own: Floats, least: Floats) -> Floats:
        """A variable outside the objective takes the smallest force that a row passes on to it."""
        terms, force = self.start.jacobian.sizes, np.where(own > 0, own, np.inf)
        for _ in range(_MOST_HOPS):
            if not (unknown := np.isinf(force) & self.movable).any():
                break
            by_row = terms.by_row(np.minimum, force[terms.column] / terms.data, np.inf)
            passed = terms.T.by_row(np.minimum, by_row[terms.row] * terms.data, np.inf)
            if np.isinf(passed[unknown]).all():
                break
            force = np.where(unknown, passed, force)
        remote = ROUNDING * (self.size or 1.0) / self.scales.extent[: self.form.n]
        return np.where(own > 0, least, np.where(np.isinf(force), remote, force))

    def _with_rows(self, point: Point, force: Floats) -> Floats:
        terms = point.jacobian.sizes
        ratios = np.where(self.movable, force, np.inf)[terms.column] / terms.data
        # Multipliers that cancel can be of any size, and must not set the scale.
        most = (self.size or 1.0) / self.length
        return np.minimum(np.concatenate([force, terms.by_row(np.minimum, ratios, np.inf)]), most)

    def room(self, point: Point, reduced: Floats) -> Floats:
        """The distance to the bound that each reduced cost pushes towards."""
        levels, bounds = point.levels, self.bounds
        room = np.where(reduced > 0, levels - bounds.lower, bounds.upper - levels)
        return np.where(bounds.lower == bounds.upper, 0.0, np.maximum(room, 0.0))

    def worth(self, forces: Floats, room: Floats) -> Floats:
        """What a gain is measured against. Next to a bound, a barrier leaves an absolute one."""
        barrier = np.minimum((forces + self._bend_with_rows) * self.scales.extent, 1.0)
        return np.maximum(forces * self.length, (room <= NEAR * self.scales.extent) * barrier)

    @cached_property
    def _bend_with_rows(self) -> Floats:
        terms = self.start.jacobian.sizes
        curved = np.where(self._bend > 0, self._bend, np.inf)
        by_row = terms.by_row(np.minimum, curved[terms.column] / terms.data, np.inf)
        return np.nan_to_num(np.concatenate([self._bend, by_row]), posinf=0.0)

    def residuals(self, point: Point, multipliers: Floats) -> Residuals:
        jacobian, bounds = point.jacobian, self.bounds
        reduced = np.concatenate([point.gradient - jacobian.T @ multipliers, multipliers])
        acting = np.abs(point.gradient) + jacobian.sizes.T @ np.abs(multipliers)
        acting = np.fmin(acting, np.maximum(self._most, acting / 1000))
        passed_on = np.maximum(_SWAMPING * self._least, 10 * ROUNDING * acting)
        acting = np.where(self._is_passive, np.fmin(acting, passed_on), acting)
        forces = self._with_rows(point, np.nan_to_num(acting) + self._least)
        room = self.room(point, reduced)
        reach = np.minimum(room, self.length)
        gains = np.where(bounds.lower == bounds.upper, 0.0, np.abs(reduced) * reach)
        errors = np.nan_to_num(gains / self.worth(forces, room), nan=np.inf, posinf=np.inf)
        errors[gains == 0] = 0.0
        # Near a point with no multipliers, huge ones on curved rows can balance any gradient.
        curved = self._curved_rows
        price = np.abs(reduced[curved]) * self.length[curved] / (self.size or 1.0)
        errors[curved] = np.maximum(errors[curved], self.tolerance * price / _LARGEST_PRICE)
        bought = np.nansum(np.abs(reduced) * bounds.excess(point.levels))
        bound = point.objective - gains.sum()
        # The difference of the objectives would drown in a large constant.
        moved = (self.start.gradient + point.gradient) * (self.start.x - point.x) / 2
        gap = max(np.nansum(moved) + gains.sum(), 0.0) + bought
        gap = gap if np.isfinite(bound) else np.inf
        gap = float(np.nan_to_num(gap / (self.size or 1.0), nan=np.inf, posinf=np.inf))
        worst = max(largest(errors) / self.tolerance, gap / self.radius)
        return Residuals(point, reduced, forces, errors, room < self.length / 2, gap, bound, worst)
