"""A heuristic for the dynamic user equilibrium with any pattern of demand."""

import math
from typing import Any

from wardrop.core.run import Run
from wardrop.core.solving import TIME_IS_UP
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError, SolveError
from wardrop.problems.dynamic_assignment.checks import pair_gap_check
from wardrop.problems.dynamic_assignment.loading import Loaded, load

_MOST_INTERVALS = 3e7
"""Over all pairs."""
_AIM = 0.01
"""Total travel time settles later than the gap, so go on to this share of it while that is easy."""
_PROGRESS = 0.95
_PATIENCE, _PATIENCE_ONCE_THERE = 30, 3
_LEAST_DAMPING = 0.02


def swap_routes(
    traffic: Traffic, run: Run[Any], *, step: float, gap: float, max_iterations: int = 1000
) -> Loaded:
    """The best loading found, with its route flows. Its gap is measured, not guaranteed.

    Route shares are constant over departure intervals of `step` minutes. Each iteration goes to
    `run.history`, and `run.stopped` says why `gap` was not reached, if it was not.
    """
    _check_size(traffic, step)
    run.progress("Loading the compiled algorithm", 0.0)
    from wardrop.solvers.dynamic_assignment.route_shares import RouteShares

    shares = RouteShares(traffic, step)
    best = latest = load(traffic, shares.flows(), run.check_time)
    damping, mark, idle, reason = 1.0, math.inf, 0, ""
    for number in range(max_iterations + 1):
        run.record(number, latest.gap, goal=_AIM * gap, objective=latest.total_travel_time)
        mark, idle = (best.gap, 0) if best.gap < _PROGRESS * mark else (mark, idle + 1)
        is_there = best.gap <= _AIM * gap or (best.gap <= gap and idle >= _PATIENCE_ONCE_THERE)
        if is_there and pair_gap_check(best, gap).passed:
            break
        if is_there and latest.gap <= gap and pair_gap_check(latest, gap).passed:
            return latest
        if run.out_of_time:
            reason = TIME_IS_UP
        elif idle >= _PATIENCE:
            reason = "Swapping routes no longer lowers the gap. A smaller step may."
        elif number == max_iterations:
            reason = f"Route swapping stopped after {number:,} iterations."
        if reason:
            break
        shares.renew_routes(latest.delays)
        shares.swap(latest.curves, damping)
        try:
            before, latest = latest.gap, load(traffic, shares.flows(), run.check_time)
        except SolveError as error:
            reason = str(error)
            break
        damping = min(max(damping * (1.1 if latest.gap < before else 0.5), _LEAST_DAMPING), 1.0)
        best = latest if latest.gap < best.gap else best
    if best.gap > gap or (reason and not pair_gap_check(best, gap).passed):
        run.stopped = reason
    return best


def _check_size(traffic: Traffic, step: float) -> None:
    span = traffic.departures.last - traffic.departures.first
    if (intervals := len(traffic.pairs) * span / step) > _MOST_INTERVALS:
        raise InputError(
            f"A step of {step:g} minutes makes {intervals:,.0f} departure intervals over all "
            f"pairs, too many to hold. Make it {step * intervals / _MOST_INTERVALS:.2g} or more."
        )
