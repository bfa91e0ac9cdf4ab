"""Algorithms that move all flows at once towards an all-or-nothing loading."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.classical.line_search import Line
from wardrop.solvers.equilibrium.classical.route_pool import RoutePool
from wardrop.solvers.equilibrium.iterate import Iterate

_LEAST_NEW_SHARE = 1e-4
"""Of the newest loading in a conjugate target. With less, the search jams on an old direction."""


class _Loading(NamedTuple):
    """Feasible flows, by link and by route. Routes found later carry nothing."""

    links: Floats
    routes: Floats


def msa(assignment: Assignment, start: Routes | None = None) -> Iterator[Iterate]:
    """The method of successive averages, with steps of 1/2, 1/3, 1/4 and so on."""
    loadings = count(2)
    return _descend(assignment, start, lambda _: 1 / next(loadings), remembered=0)


def frank_wolfe(assignment: Assignment, start: Routes | None = None) -> Iterator[Iterate]:
    """The Frank-Wolfe algorithm, with an exact line search."""
    return _descend(assignment, start, Line.best_step, remembered=0)


def biconjugate(assignment: Assignment, start: Routes | None = None) -> Iterator[Iterate]:
    """Mitradjieva and Lindberg's Frank-Wolfe, each direction conjugate to the last two."""
    return _descend(assignment, start, Line.best_step, remembered=2)


def _descend(
    assignment: Assignment,
    start: Routes | None,
    step_along: Callable[[Line], float],
    remembered: int,
) -> Iterator[Iterate]:
    pool, costs = RoutePool(assignment, start), assignment.costs
    flow = pool.load(pool.flow)
    targets: list[_Loading] = []
    step = 0.0
    while True:
        yield pool.measure(flow)
        target = _all_or_nothing(pool)
        if targets:
            ends = [loading.links - flow for loading in (target, *targets)]
            shares = _conjugate_shares(costs.slope(flow), ends, step)
            target = _mix(shares, [target, *targets])
        step = step_along(Line(costs, flow, target.links - flow))
        flow, pool.flow = _mix([step, 1 - step], [target, _Loading(flow, pool.flow)])
        # Conjugacy rests on a minimum inside the segment, so a step to either end starts afresh.
        targets = [target, *targets][:remembered] if 0 < step < 1 else []


def _all_or_nothing(pool: RoutePool) -> _Loading:
    shortest = pool.add_shortest()
    flow = np.zeros(len(pool))
    flow[shortest] = pool.trips
    return _Loading(pool.load(flow), flow)


def _mix(shares: list[float], loadings: list[_Loading]) -> _Loading:
    """A convex combination of loadings, of which the first knows the most routes."""
    links, routes = shares[0] * loadings[0].links, shares[0] * loadings[0].routes
    for share, loading in zip(shares[1:], loadings[1:], strict=True):
        links += share * loading.links
        routes[: len(loading.routes)] += share * loading.routes
    return _Loading(links, routes)


def _conjugate_shares(slope: Floats, ends: Sequence[Floats], last_step: float) -> list[float]:
    """The shares of the new loading and of the last one or two targets in the next target.

    `ends` leads from the present flows to each of them, newest first.
    """
    curvature = np.where(np.isfinite(slope), slope, 0.0)

    def weight(direction: Floats, against: Floats) -> float:
        """How much of `against` makes the new loading's direction conjugate to `direction`."""
        pull = curvature * direction
        scale = float((pull * against).sum())
        return -float((pull * ends[0]).sum()) / scale if scale else 0.0

    weights = [1.0, weight(ends[1], ends[1])]
    if len(ends) == 3:
        before_last = last_step * ends[1] + (1 - last_step) * ends[2]
        weights.append(max(weight(before_last, ends[2] - ends[1]), 0.0))
        weights[1] += weights[2] * last_step / (1 - last_step)
    weights[1] = max(weights[1], 0.0)
    if not sum(weights) * _LEAST_NEW_SHARE < 1:
        weights[1:] = [0.0] * (len(ends) - 1)
    return [each / sum(weights) for each in weights]
