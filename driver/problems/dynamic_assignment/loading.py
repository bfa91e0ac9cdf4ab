"""Curves on a network, from the loader or from anyone, and what can be measured on them.

Numba is slow to load, so the compiled loader and shortest paths are imported when first needed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wardrop.data.arrays import Floats, sum_by
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic, ranges
from wardrop.solvers.shortest_paths import shortest_trees

if TYPE_CHECKING:
    from wardrop.solvers.dynamic_assignment.quickest import Delays

_TICKS_A_TRIP = 200
_TICKS_OF_DEMAND = 200
_TICKS_A_PART = 5
_LONG_PAUSE = 10
"""In free-flow trips. The peaks on either side of one are resolved each for itself."""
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
    are_point_queues: bool = True
    """False for the curves of a changed model, whose links may hold vehicles back in any way."""
    held_at_origins: float = 0.0
    """The vehicle-minutes that such a model spends before the first link."""
    is_from_loader: bool = False

    def on(self, traffic: Traffic) -> "Loaded":
        """On links with other numbers. Curves that came from the loader are loaded again."""
        if self.is_from_loader and self.flows is not None:
            return load(traffic, self.flows)
        return Loaded(traffic, self.curves, self.flows)

    @property
    def total_travel_time(self) -> float:
        return float(self.curves.minutes.sum()) + self.held_at_origins

    @cached_property
    def delays(self) -> "Delays":
        from wardrop.solvers.dynamic_assignment.quickest import Delays, delays_of

        queues, curves = self.traffic.queues, self.curves
        if self.are_point_queues:
            return delays_of(queues, curves)
        stays = np.concatenate([curves.stays(link) for link in range(len(queues.capacity))])
        wait = np.maximum(stays - queues.free_flow_time[curves.link], 0.0)
        return Delays(curves.first, curves.time, wait, queues.free_flow_time)

    def queue(self, link: int, times: Floats) -> Floats:
        """The vehicles that wait at the link's exit."""
        queues = self.traffic.queues
        entry = times - queues.free_flow_time[link]
        if self.are_point_queues:
            return queues.capacity[link] * self.delays.at(link, entry)
        return np.maximum(self.curves.at(link, entry)[0] - self.curves.at(link, times)[1], 0.0)

    def row_times(self) -> Floats:
        """By row of the route flows: its trips' mean travel time."""
        from wardrop.solvers.dynamic_assignment.quickest import route_times

        assert self.flows is not None
        flows, routes = self.flows, self.flows.routes
        length = flows.end - flows.start
        parts = np.ceil(length / tick_of(self.traffic) / _TICKS_A_PART).clip(1, _MOST_SAMPLES)
        order = np.argsort(flows.route, kind="stable")
        row, part = ranges(np.zeros_like(order), parts[order].astype(np.int64))
        row = order[row]
        middle = flows.start[row] + (part + 0.5) * (length / parts)[row]
        cuts = np.searchsorted(flows.route[row], np.arange(1, len(routes)))
        times = [
            route_times(self.delays, routes.start[route : route + 2], routes.links, departures)[0]
            for route, departures in enumerate(np.split(middle, cuts))
        ]
        return sum_by(row, np.concatenate(times), len(parts)) / parts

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

    curves = loader.load(traffic.queues, flows, tick_of(traffic), check)
    return Loaded(traffic, curves, flows, is_from_loader=True)


def tick_of(traffic: Traffic) -> float:
    """The loader's time step: a round number, small beside a trip and beside the peak.

    It depends on the case alone, so that saved curves are checked at the times they were made for.
    """
    queues, departures = traffic.queues, traffic.departures
    routes = shortest_trees(traffic.network, queues.free_flow_time, traffic.pairs).routes()
    times = routes.cost(queues.free_flow_time)
    start, end = departures.busy_periods(_LONG_PAUSE * times.max())
    # Neither idle hours nor a thin stream between the peaks may coarsen the peaks.
    span = min((end - start).max(), 4 * departures.total / departures.usual_rate)
    trip = max(float(times @ routes.flow) / departures.total, span / 50)
    clearing = (routes.link_flow(traffic.network.n_links) / queues.capacity).max()
    duration = (end - start + times.max()).sum() + clearing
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
    start, end = departures.busy_periods()
    spacing = max(tick_of(traffic), (end - start).sum() / most)
    counts = np.ceil((end - start) / spacing - 1e-9).astype(int).clip(min=4) + 1
    even = [np.linspace(*busy) for busy in zip(start, end, counts, strict=True)]
    knots = np.unique(np.r_[departures.start, departures.end])
    return np.unique(np.concatenate([*even, knots if len(knots) <= most else knots[:0]]))
