"""One sweep of route swapping, in order of departure, on a forecast of the queues.

A vehicle's wait depends on all who came before it, so a swap changes the times of later trips. If
every interval answered the same stale times, each would correct the same error again. The forecast
follows every swap instead. It leaves out what a changed wait does to other traffic downstream,
which the next loading brings in.
"""

from typing import NamedTuple

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.solvers.compiled import kernel

_TIE = 1e-9
_RETREATS = 3


class Forecast(NamedTuple):
    """Times are in bins, from 0."""

    growth: Floats
    """By link and bin: the time needed to serve the vehicles that enter, less the bin's length."""
    wait: Floats
    """By link and edge of a bin."""
    free_flow_time: Floats
    capacity: Floats


@kernel
def fill_waits(forecast: Forecast) -> None:
    for link in range(len(forecast.capacity)):
        _update_waits(forecast.growth, forecast.wait, link, 0, forecast.growth.shape[1])


@kernel
def sweep(
    forecast: Forecast,
    first_route: Ints,
    start: Ints,
    links: Ints,
    edges: Floats,
    flow: Floats,
    damping: float,
) -> None:
    """Move `flow`, by interval and route, toward each pair's quickest route.

    A pair's routes are first_route[pair] : first_route[pair + 1], with `start` and `links` as in
    Routes. Routes are compared at the end of an interval: comparing earlier lets flows oscillate.
    """
    for interval in range(len(flow)):
        opens, closes, trips = edges[interval], edges[interval + 1], flow[interval]
        for pair in range(len(first_route) - 1):
            routes = range(first_route[pair], first_route[pair + 1])
            if len(routes) < 2:
                continue
            best, least = 0, np.inf
            for route in routes:
                arrival = _arrival(forecast, links[start[route] : start[route + 1]], closes)
                if arrival < least:
                    best, least = route, arrival
            for route in routes:
                if route != best and trips[route] > 0:
                    slow = links[start[route] : start[route + 1]]
                    quick = links[start[best] : start[best + 1]]
                    moved = _swap(forecast, slow, quick, opens, closes, trips[route], damping)
                    trips[route] -= moved
                    trips[best] += moved


@kernel
def _swap(
    forecast: Forecast,
    slow: Ints,
    quick: Ints,
    opens: float,
    closes: float,
    trips: float,
    damping: float,
) -> float:
    """Move trips until the share `damping` of the difference in time is gone. Returns how many."""
    excess = _arrival(forecast, slow, closes) - _arrival(forecast, quick, closes)
    if excess <= _TIE:
        return 0.0
    slope = _slope(forecast, slow, quick, closes) + _slope(forecast, quick, slow, closes)
    wanted, moved = min(trips, damping * excess / slope), 0.0
    for _ in range(_RETREATS):
        _send(forecast, slow, opens, closes, moved - wanted)
        _send(forecast, quick, opens, closes, wanted - moved)
        moved = wanted
        gained = excess - _arrival(forecast, slow, closes) + _arrival(forecast, quick, closes)
        if gained <= 1.5 * damping * excess:
            break
        wanted *= damping * excess / gained
    return moved


@kernel
def _wait(wait: Floats, link: int, time: float) -> float:
    edge = min(int(time), wait.shape[1] - 2)
    return wait[link, edge] + min(time - edge, 1.0) * (wait[link, edge + 1] - wait[link, edge])


@kernel
def _arrival(forecast: Forecast, path: Ints, time: float) -> float:
    for link in path:
        time += forecast.free_flow_time[link] + _wait(forecast.wait, link, time)
    return time


@kernel
def _slope(forecast: Forecast, path: Ints, other: Ints, time: float) -> float:
    """The time that one more vehicle adds, in the queues that the other path does not share."""
    slope = 0.0
    for link in path:
        wait = _wait(forecast.wait, link, time)
        if wait > 0 and link not in other:
            slope += 1 / forecast.capacity[link]
        time += forecast.free_flow_time[link] + wait
    return slope


@kernel
def _send(forecast: Forecast, path: Ints, opens: float, closes: float, trips: float) -> None:
    growth, wait, free_flow_time, capacity = forecast
    for link in path:
        early, late = _wait(wait, link, opens), _wait(wait, link, closes)
        end = max(closes, opens + 1e-6)
        first, beyond = int(opens), min(int(end) + 1, growth.shape[1])
        for place in range(first, beyond):
            share = (min(end, place + 1) - max(opens, place)) / (end - opens)
            growth[link, place] += share * trips / capacity[link]
        _update_waits(growth, wait, link, first, beyond)
        opens, closes = opens + free_flow_time[link] + early, closes + free_flow_time[link] + late


@kernel
def _update_waits(growth: Floats, wait: Floats, link: int, first: int, beyond: int) -> None:
    """After a change to the bins from `first` to `beyond`."""
    for place in range(first, growth.shape[1]):
        after = max(wait[link, place] + growth[link, place], 0.0)
        if place >= beyond and after == wait[link, place + 1]:
            break
        wait[link, place + 1] = after
