"""Newton's method along a path in theta, and then in the smoothing."""

from collections.abc import Callable, Iterable

import numpy as np

from wardrop.data.dynamic_assignment.schedule import SLOWEST_CLOCK, Commute, Schedule, Slices
from wardrop.solvers.elastic_due.newton import FINE, Iterate, iterates

Report = Callable[[float, float], None]
"""Told theta and the error of each iterate. It may raise."""

ENOUGH = 1e-8
"""The error that will do at the end."""
_ROUGH = 1e-2
"""The error to aim for on the way."""
_COLD, _WARM, _NEAR = 0.1, 0.03, 1e-4
_GROWTH = 2.5
_FIRST_SPREAD = 6.0
"""The first theta, times the range of the schedule cost, is at most this."""
_MOST_SETBACKS = 6


def thetas(schedule: Schedule) -> list[float]:
    """From one at which the trips spread over all slices, up to the schedule's own."""
    path, spread = [schedule.theta], float(np.ptp(schedule.cost, axis=0).max())
    while path[0] * max(spread, 10 * schedule.step) > _FIRST_SPREAD:
        path.insert(0, path[0] / _GROWTH)
    return path


def solve(commute: Commute, report: Report) -> Iterate:
    return _finish(commute, report, _raise_theta(commute, report), (_ROUGH, _COLD))


def smoothed(commute: Commute, report: Report, start: Slices, smoothing: float) -> Slices:
    """A point near the start and inside the bounds, for an interior-point solver."""
    return _follow(commute, report, start, max(_ROUGH / 10, smoothing), smoothing).slices


def polish(commute: Commute, report: Report, rough: Slices) -> Iterate | None:
    """None unless Newton's method converges from there with next to no smoothing."""
    found = _finish(commute, report, rough, (_NEAR,))
    return found if found.error <= ENOUGH else None


def is_slowed(commute: Commute, slices: Slices) -> bool:
    """Whether a clock is lent time although it runs forwards, and so may do without."""
    return 0 < commute.advance(slices.time_to_go).min() < SLOWEST_CLOCK * commute.step


def _raise_theta(commute: Commute, report: Report) -> Slices:
    """A theta that is out of reach is tried again from one halfway there."""
    ahead, setbacks = thetas(commute.schedule), 0
    slices, reached = Slices.empty(commute), 0.0
    while ahead and setbacks <= _MOST_SETBACKS:
        smoothing = _WARM if reached else _COLD
        found = _follow(commute.with_theta(ahead[0]), report, slices, smoothing, _ROUGH)
        if found.error <= _ROUGH:
            slices, reached = found.slices, ahead.pop(0)
        else:
            setbacks += 1
            ahead.insert(0, (reached + ahead[0]) / 2)
    return slices


def _finish(
    commute: Commute, report: Report, start: Slices, smoothings: Iterable[float]
) -> Iterate:
    tries = []
    for smoothing in smoothings:
        tries.append(_follow(commute, report, start, smoothing, FINE))
        if tries[-1].error <= ENOUGH:
            break
    best = min(tries, key=lambda found: found.error)
    if best.error <= ENOUGH and is_slowed(commute, best.slices):
        unaided = _follow(commute, report, best.slices, _ROUGH / 10, FINE, slowest_clock=0.0)
        return unaided if unaided.error <= ENOUGH else best
    return best


def _follow(
    commute: Commute,
    report: Report,
    start: Slices,
    smoothing: float,
    goal: float,
    slowest_clock: float = SLOWEST_CLOCK,
) -> Iterate:
    best = Iterate(start, smoothing, np.inf)
    for found in iterates(commute, start, smoothing, goal, slowest_clock):
        report(commute.schedule.theta, found.error)
        best = found if found.error <= best.error else best
    return best
