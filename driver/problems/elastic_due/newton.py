"""The method `newton`, and the path in theta that both methods follow."""

from collections.abc import Iterable

import numpy as np

from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.schedule import SLOWEST_CLOCK, Commute, Schedule, Slices
from wardrop.problems.elastic_due.options import ElasticOptions
from wardrop.solvers.elastic_due.newton import Iterate, iterates

_GROWTH = 2.5
_FIRST_SPREAD = 6.0
"""The first theta, times the range of the schedule cost, is at most this."""
_MOST_SETBACKS = 6
_COLD, _WARM, _NEAR = 0.1, 0.03, 1e-4
_ROUGH, _FINE, _ENOUGH = 1e-2, 1e-10, 1e-8
"""Errors: the goal on the way, the goal at the end, and what will do there."""


def thetas(schedule: Schedule) -> list[float]:
    """From one at which the trips spread over all slices, up to the schedule's own."""
    path, spread = [schedule.theta], float(np.ptp(schedule.cost, axis=0).max())
    while path[0] * max(spread, 10 * schedule.step) > _FIRST_SPREAD:
        path.insert(0, path[0] / _GROWTH)
    return path


def solve(commute: Commute, run: Run[ElasticOptions]) -> Slices:
    found = _finish(commute, run, _raise_theta(commute, run), (_ROUGH, _COLD))
    if found.error > _ENOUGH:
        run.stopped = f"Newton's method stalled at a residual of {found.error:.1e}."
    return found.slices


def smoothed(commute: Commute, run: Run[ElasticOptions], smoothing: float) -> Slices:
    """A point inside the bounds, for an interior-point solver to start from."""
    return _follow(commute, run, _raise_theta(commute, run), _ROUGH, smoothing).slices


def _raise_theta(commute: Commute, run: Run[ElasticOptions]) -> Slices:
    """A theta that is out of reach is tried again from one halfway there."""
    ahead, setbacks = thetas(commute.schedule), 0
    slices, reached = Slices.empty(commute), 0.0
    for done in range(len(ahead) + 2 * _MOST_SETBACKS):
        run.progress(f"Newton's method at theta {ahead[0]:.3g}", done / (done + len(ahead)))
        found = _follow(
            commute.with_theta(ahead[0]), run, slices, _WARM if reached else _COLD, _ROUGH
        )
        if found.error <= _ROUGH:
            slices, reached = found.slices, ahead.pop(0)
        elif (setbacks := setbacks + 1) <= _MOST_SETBACKS:
            ahead.insert(0, (reached + ahead[0]) / 2)
        if not ahead or setbacks > _MOST_SETBACKS:
            break
    run.progress("Newton's method, as the smoothing falls")
    return slices


def polish(commute: Commute, run: Run[ElasticOptions], rough: Slices) -> Slices | None:
    """None unless Newton's method converges from there with next to no smoothing."""
    found = _finish(commute, run, rough, (_NEAR,))
    return found.slices if found.error <= _ENOUGH else None


def _finish(
    commute: Commute, run: Run[ElasticOptions], start: Slices, smoothings: Iterable[float]
) -> Iterate:
    tries = []
    for smoothing in smoothings:
        tries.append(_follow(commute, run, start, smoothing, _FINE))
        if tries[-1].error <= _ENOUGH:
            break
    best = min(tries, key=lambda found: found.error)
    # A clock may rightly run slower than the conditions allow without lending it time.
    if best.error <= _ENOUGH and 0 < _slowest(commute, best) < SLOWEST_CLOCK:
        unaided = _follow(commute, run, best.slices, _ROUGH / 10, _FINE, slowest_clock=0.0)
        return unaided if unaided.error <= _ENOUGH else best
    return best


def _slowest(commute: Commute, found: Iterate) -> float:
    return float(commute.advance(found.slices.time_to_go).min()) / commute.schedule.step


def _follow(
    commute: Commute,
    run: Run[ElasticOptions],
    start: Slices,
    smoothing: float,
    goal: float,
    slowest_clock: float = SLOWEST_CLOCK,
) -> Iterate:
    best = Iterate(start, smoothing, np.inf)
    for found in iterates(commute, start, smoothing, goal, slowest_clock):
        run.check_time()
        record(run, "newton", commute.schedule.theta, found.error)
        best = found if found.error <= best.error else best
    return best


def record(run: Run[ElasticOptions], stage: str, theta: float, gap: float) -> None:
    run.record(len(run.history) + 1, gap, theta=theta, stage=stage)
