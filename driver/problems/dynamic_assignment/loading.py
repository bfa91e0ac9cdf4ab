"""Curves on a network, from the loader or from anyone, and what can be measured on them.

Numba is slow to load, so the compiled loader and shortest paths are imported when first needed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.solvers.shortest_paths import shortest_trees

if TYPE_CHECKING:
    from wardrop.solvers.dynamic_assignment.quickest import Delays

_TICKS_A_TRIP = 200
_TICKS_OF_DEMAND = 200
_MOST_COUNTS = 1e7
_MOST_TICKS = 2e5
_SEARCH_BUDGET = 5e7
"""Origins times links times departure times."""
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 4000


@dataclass(frozen=True, eq=False)
class Quickest:
    """The least travel time of each pair, through the queues that the curves imply."""

    departure: Floats
    travel_time: Floats
    """By departure time and pair; likewise `departed`, the trips that have set out by then."""
    departed: Floats

    @cached_property
    def minutes(self) -> Floats:
        """By interval between the departure times, and pair: what its trips would take in all."""
        mean = (self.travel_time[1:] + self.travel_time[:-1]) / 2
        return mean * np.diff(self.departed, axis=0)


@dataclass(frozen=True, eq=False)
class Loaded:
    traffic: Traffic
    curves: Curves
    flows: RouteFlows | None = None
    """The route flows that are said to cause the curves, if they are known."""

    @property
    def total_travel_time(self) -> float:
        return float(self.curves.minutes.sum())

    @cached_property
    def delays(self) -> "Delays":
        from wardrop.solvers.dynamic_assignment.quickest import delays_of

        return delays_of(self.traffic.queues, self.curves)

    @cached_property
    def quickest(self) -> Quickest:
        from wardrop.solvers.dynamic_assignment.quickest import earliest_arrivals, graph_of

        pairs, times = self.traffic.pairs, _sample_times(self.traffic)
        graph, travel_time = graph_of(self.traffic.network), np.empty((len(times), len(pairs)))
        for origin in pairs.origins.tolist():
            arrival, _ = earliest_arrivals(graph, self.delays, origin, times)
            mine = pairs.origin == origin
            travel_time[:, mine] = arrival[:, pairs.destination[mine]] - times[:, np.newaxis]
        return Quickest(times, travel_time, self.traffic.departures.departed(times[:, np.newaxis]))

    @property
    def least_travel_time(self) -> float:
        """What the trips would take if each alone took its quickest route."""
        return float(self.quickest.minutes.sum())

    @property
    def gap(self) -> float:
        """The experienced-time gap, which is 0 in a dynamic user equilibrium."""
        return (self.total_travel_time - self.least_travel_time) / self.scale

    @property
    def scale(self) -> float:
        """The least travel time, kept from 0 on a network that takes no time to cross."""
        return max(self.least_travel_time, 1e-6 * self.traffic.departures.total)


def load(traffic: Traffic, flows: RouteFlows, check: Callable[[], None] = lambda: None) -> Loaded:
    """`check` is called now and then, and may raise: `run.check_time`, for one."""
    from wardrop.solvers.dynamic_assignment import loader

    return Loaded(traffic, loader.load(traffic.queues, flows, tick_of(traffic), check), flows)


def tick_of(traffic: Traffic) -> float:
    """The loader's time step: a round number, small beside a trip and beside the peak.

    It depends on the case alone, so that saved curves are checked at the times they were made for.
    """
    queues, departures = traffic.queues, traffic.departures
    routes = shortest_trees(traffic.network, queues.free_flow_time, traffic.pairs).routes()
    times, span = routes.cost(queues.free_flow_time), departures.last - departures.first
    trip = max(float(times @ routes.flow) / departures.total, span / 50)
    clearing = (routes.link_flow(traffic.network.n_links) / queues.capacity).max()
    duration = span + times.max() + clearing
    wanted = max(
        min(trip / _TICKS_A_TRIP, span / _TICKS_OF_DEMAND),
        duration / min(_MOST_TICKS, _MOST_COUNTS / traffic.network.n_links),
    )
    decade = math.floor(math.log10(wanted * (1 + 1e-9)))
    ticks = (float(f"{digits}e{decade}") for digits in (5, 2.5, 1))
    return next(tick for tick in ticks if tick <= wanted * (1 + 1e-8))


def _sample_times(traffic: Traffic) -> Floats:
    """Evenly spaced while anyone sets out, and at the ends of the pieces if those are few."""
    departures = traffic.departures
    affordable = _SEARCH_BUDGET / (len(traffic.pairs.origins) * traffic.network.n_links)
    most = int(np.clip(affordable, _FEWEST_SAMPLES, _MOST_SAMPLES))
    order = np.argsort(departures.start)
    start, end = departures.start[order], np.maximum.accumulate(departures.end[order])
    opens = np.flatnonzero(np.r_[True, start[1:] > end[:-1]])
    start, end = start[opens], end[np.r_[opens[1:] - 1, -1]]
    spacing = max(tick_of(traffic), (end - start).sum() / most)
    counts = np.ceil((end - start) / spacing - 1e-9).astype(int).clip(min=4) + 1
    even = [np.linspace(*busy) for busy in zip(start, end, counts, strict=True)]
    knots = np.unique(np.r_[departures.start, departures.end])
    return np.unique(np.concatenate([*even, knots if len(knots) <= most else knots[:0]]))
