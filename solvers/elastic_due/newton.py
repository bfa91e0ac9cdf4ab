"""Newton's method on the smoothed Fischer-Burmeister form of the elastic equilibrium.

A pair 0 <= x complements F >= 0 becomes x + F - sqrt(x^2 + F^2 + 2 s^2) = 0, which says x F = s^2,
and the smoothing s falls to 0. A link's flow and wait are eliminated from each Newton system, which
leaves one unknown for each node and slice, and one for each origin and group.

Here flows are in units of the typical flow, and times in steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.data.arrays import Floats, largest
from wardrop.data.dynamic_assignment.schedule import Commute, Slices

FINE = 2e-11
"""The last smoothing."""
LAST_STEPS = 2
"""Taken after it is reached, for the flows at empty nodes, which are smaller than the smoothing."""
_SHRINK = 0.3
_DAMPING = 1e-9
_SHORTEST_STEP = 1e-7
_MOST_STEPS = 60
"""At one smoothing."""
_BLOCK = 400
"""Slices are factorised together up to so many unknowns, to spare a small network the overhead."""


@dataclass(frozen=True, eq=False)
class Iterate:
    slices: Slices
    smoothing: float
    residual: float
    """Of the smoothed equations."""

    @property
    def error(self) -> float:
        return max(self.smoothing, self.residual)


class _Point(NamedTuple):
    flow: Floats
    wait: Floats
    time_to_go: Floats


class SmoothedPair(NamedTuple):
    """A smoothed complementarity condition, with its slopes in the variable and in the slack."""

    error: Floats
    by_variable: Floats
    by_slack: Floats

    @classmethod
    def of(cls, variable: Floats, slack: Floats, smoothing: float) -> "SmoothedPair":
        root = np.sqrt(variable**2 + slack**2 + 2 * smoothing**2)
        total = variable + slack
        # The same as total - root, without losing a tiny side to the rounding of a large one.
        careful = 2 * (variable * slack - smoothing**2) / (np.abs(total) + root)
        error = np.where(total > 0, careful, total - root)
        return cls(error, 1 - variable / root + _DAMPING, 1 - slack / root)


class _Errors(NamedTuple):
    route: SmoothedPair
    queue: SmoothedPair
    balance: Floats
    trips: Floats
    clock_slope: Floats

    @property
    def all(self) -> Floats:
        return np.concatenate([self.route.error, self.queue.error, self.balance])


def iterates(
    commute: Commute, start: Slices, smoothing: float, goal: float, slowest_clock: float
) -> Iterator[Iterate]:
    """The start, then each step until smoothing and residual are within the goal, or it stalls."""
    system, steps = _System(commute, slowest_clock), 0
    point, spare = system.scaled(start), LAST_STEPS if goal <= FINE else 0
    errors = system.errors(point, smoothing)
    yield Iterate(start, smoothing, largest(errors.all))
    while steps < _MOST_STEPS:
        if largest(errors.all) < smoothing / 2:
            if smoothing <= goal and (spare := spare - 1) < 0:
                return
            smoothing, steps = max(_SHRINK * smoothing, goal), 0
            errors = system.errors(point, smoothing)
        if (found := system.step(point, errors, smoothing)) is None:
            return
        (point, errors), steps = found, steps + 1
        yield Iterate(system.unscaled(point), smoothing, largest(errors.all))


class _System:
    """Its vectors run through the slices, and within each through the links or nodes."""

    def __init__(self, commute: Commute, slowest_clock: float) -> None:
        self._commute, self._slowest_clock = commute, slowest_clock
        schedule, n_nodes = commute.schedule, len(commute.nodes)
        self._count = count = len(schedule.times)
        self._units = (commute.typical_flow, schedule.step, schedule.step)
        self._minutes = np.tile(commute.free_flow_time / schedule.step, count)
        self._service = np.tile(commute.typical_flow / (commute.capacity * schedule.step), count)
        each = sparse.eye_array(count)
        self._fall = sparse.kron(each, commute.incidence, format="csr")
        self._net_outflow = self._fall.T.tocsr()
        at_head = commute.incidence.minimum(0)
        self._clock = sparse.kron(each - sparse.eye_array(count, k=-1), at_head, format="csr")
        self._origins = (np.arange(count)[:, np.newaxis] * n_nodes + commute.origins).ravel()

    def scaled(self, slices: Slices) -> _Point:
        parts = (slices.flow, slices.wait, slices.time_to_go)
        return _Point(*(part.ravel() / unit for part, unit in zip(parts, self._units, strict=True)))

    def unscaled(self, point: _Point) -> Slices:
        parts = zip(point, self._units, strict=True)
        return Slices(*(part.reshape(self._count, -1) * unit for part, unit in parts))

    def errors(self, point: _Point, smoothing: float) -> _Errors:
        commute = self._commute
        step, perturbation = commute.schedule.step, commute.perturbation(smoothing)
        minutes = point.time_to_go.reshape(self._count, -1) * step
        trips = commute.trips_by_group(minutes[:, commute.origins]) / commute.typical_flow
        balance = self._net_outflow @ point.flow - perturbation
        balance[self._origins] -= trips.sum(axis=2).ravel()
        above = commute.advance(minutes)[:, commute.head].ravel() / step - self._slowest_clock
        root = np.sqrt(above**2 + 4 * smoothing**2)
        spare = self._slowest_clock + (above + root) / 2 - self._service * point.flow
        excess = self._minutes + perturbation + point.wait - self._fall @ point.time_to_go
        route = SmoothedPair.of(point.flow, excess, smoothing)
        queue = SmoothedPair.of(point.wait, spare, smoothing)
        return _Errors(route, queue, balance, trips, (1 + above / root) / 2)

    def step(
        self, point: _Point, errors: _Errors, smoothing: float
    ) -> tuple[_Point, _Errors] | None:
        """Along Newton's direction by Armijo's rule. None if that leads nowhere."""
        try:
            direction = self._direction(errors)
        except (RuntimeError, np.linalg.LinAlgError):  # The matrix is singular.
            return None
        merit, length = np.linalg.norm(errors.all), 1.0
        while length > _SHORTEST_STEP:
            trial = _Point(*(x + length * d for x, d in zip(point, direction, strict=True)))
            with np.errstate(all="ignore"):
                found = self.errors(trial, smoothing)
                if np.linalg.norm(found.all) <= max((1 - 1e-4 * length) * merit, smoothing / 4):
                    return trial, found
            length /= 2
        return None

    def _direction(self, errors: _Errors) -> _Point:
        route, queue, diagonal = errors.route, errors.queue, sparse.diags_array
        crowding = queue.by_slack * self._service
        determinant = route.by_variable * queue.by_variable + route.by_slack * crowding
        opening = queue.by_slack * errors.clock_slope
        flow_at_rest = (
            route.by_slack * queue.error - queue.by_variable * route.error
        ) / determinant
        flow_by_time = diagonal(route.by_slack / determinant) @ (
            diagonal(queue.by_variable) @ self._fall + diagonal(opening) @ self._clock
        )
        time = self._times(
            self._net_outflow @ flow_by_time,
            -errors.balance - self._net_outflow @ flow_at_rest,
            errors.trips,
        )
        for_route = route.by_slack * (self._fall @ time) - route.error
        for_queue = -opening * (self._clock @ time) - queue.error
        wait = (crowding * for_route + route.by_variable * for_queue) / determinant
        return _Point(flow_at_rest + flow_by_time @ time, wait, time)

    def _times(self, outflow_by_time: sparse.csr_array, wanted: Floats, trips: Floats) -> Floats:
        """Given each group's log-sum, a slice depends only on the one before it."""
        schedule, (count, n_origins, n_groups) = self._commute.schedule, trips.shape
        places = (
            np.repeat(self._origins, n_groups),
            np.tile(np.arange(n_origins * n_groups), count),
        )
        slopes = sparse.csr_array(
            (schedule.theta * schedule.step * trips.ravel(), places),
            shape=(len(wanted), n_origins * n_groups),
        )
        matrix = (outflow_by_time + sparse.diags_array(slopes.sum(axis=1))).tocsr()
        n_nodes = len(self._commute.nodes)
        forward = _Forward(matrix, n_nodes * max(_BLOCK // n_nodes, 1))
        sides = sparse.hstack([slopes, sparse.csr_array(wanted[:, np.newaxis])], format="csr")
        response = np.zeros((slopes.shape[1], sides.shape[1]))
        for rows, times in forward.solve(sides):
            response += slopes[rows].T @ times
        log_sums = np.linalg.solve(np.diag(slopes.sum(axis=0)) - response[:, :-1], response[:, -1])
        side = sparse.csr_array((wanted + slopes @ log_sums)[:, np.newaxis])
        return np.concatenate([times[:, 0] for _, times in forward.solve(side)])


class _Forward:
    """A matrix whose blocks of rows reach back one block at most, factorised block by block."""

    def __init__(self, matrix: sparse.csr_array, size: int) -> None:
        self._blocks = []
        for first in range(0, matrix.shape[0], size):
            rows = slice(first, first + size)
            band = matrix[rows].tocsc()
            self._blocks.append((rows, band[:, max(first - size, 0) : first], splu(band[:, rows])))

    def solve(self, sides: sparse.csr_array) -> Iterator[tuple[slice, Floats]]:
        """The rows of each block, and the solution there."""
        solution = np.zeros((0, sides.shape[1]))
        for rows, behind, factors in self._blocks:
            solution = factors.solve(sides[rows].toarray() - behind @ solution)
            yield rows, solution
