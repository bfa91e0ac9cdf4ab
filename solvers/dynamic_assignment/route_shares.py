"""Trips by departure interval and route, over a set of routes that grows as the queues demand."""

import math

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_assignment import quickest, swaps
from wardrop.solvers.shortest_paths import shortest_trees

_BINS_AN_INTERVAL = 2
_MOST_BINS = 4000
_MARGIN = 1.5
"""The forecast looks this much further than the present flows last."""
_LEAST_PAUSE = 100
"""In departure intervals."""
_WORTH_ADDING = 1e-6
"""The share of a trip's time that a new route must save."""


class RouteShares:
    """It starts with every trip on the quickest route of an empty network."""

    def __init__(self, traffic: Traffic, step: float) -> None:
        self._traffic, self._step, departures = traffic, step, traffic.departures
        count = max(math.ceil((departures.last - departures.first) / step - 1e-9), 1)
        self._edges = np.r_[departures.first + step * np.arange(count), departures.last]
        self._trips = np.diff(departures.departed(self._edges[:, np.newaxis]), axis=0).clip(min=0)
        self._graph = quickest.graph_of(traffic.network)
        free = shortest_trees(traffic.network, traffic.queues.free_flow_time, traffic.pairs)
        self._routes, self._flow = free.routes(), self._trips.copy()

    def flows(self) -> RouteFlows:
        interval, route = np.nonzero(self._flow)
        share = self._flow[interval, route] / self._trips[interval, self._routes.pair[route]]
        start, end = self._edges[interval], self._edges[interval + 1]
        return RouteFlows.of_shares(
            self._traffic.departures, self._routes, route, start, end, share
        )

    def renew_routes(self, delays: quickest.Delays) -> None:
        """Drop the routes that nobody takes, and add those that are quicker than all the rest."""
        used = np.flatnonzero(self._flow.any(axis=0))
        kept, times = self._routes.select(used), self._edges[1:]
        known = quickest.route_times(delays, kept.start, kept.links, times)
        least = np.minimum.reduceat(known, self._first_route(kept)[:-1]).T
        pairs, found = self._traffic.pairs, []
        for origin in pairs.origins.tolist():
            arrival, via = quickest.earliest_arrivals(self._graph, delays, origin, times)
            mine = np.flatnonzero(pairs.origin == origin)
            time = arrival[:, pairs.destination[mine]] - times[:, np.newaxis]
            saves = time < least[:, mine] * (1 - _WORTH_ADDING) - 1e-9
            interval, pair = np.nonzero(saves & (self._trips[:, mine] > 0))
            found.append(self._trace(via, interval, mine[pair]))
        routes = Routes.joined([kept, *found])
        flow = np.zeros((len(times), len(routes)))
        flow[:, : len(kept)] = self._flow[:, used]
        order = np.argsort(routes.pair, kind="stable")
        self._routes, self._flow = routes.select(order), np.ascontiguousarray(flow[:, order])

    def swap(self, curves: Curves, damping: float) -> None:
        """`curves` are those of the present flows."""
        queues, (real, busy) = self._traffic.queues, self._busy_clock(curves)
        duration = busy[-1]
        width = max(min(self._step, duration / 50) / _BINS_AN_INTERVAL, duration / _MOST_BINS)
        times = np.interp(width * np.arange(math.ceil(duration / width) + 1), busy, real)
        entered = np.array([curves.at(link, times)[0] for link in range(len(queues.capacity))])
        capacity = queues.capacity * width
        forecast = swaps.Forecast(
            growth=np.diff(entered) / capacity[:, np.newaxis] - 1,
            wait=np.zeros(entered.shape),
            free_flow_time=queues.free_flow_time / width,
            capacity=capacity,
        )
        swaps.fill_waits(forecast)
        routes, edges = self._routes, np.asarray(np.interp(self._edges, real, busy)) / width
        first_route = self._first_route(routes)
        swaps.sweep(forecast, first_route, routes.start, routes.links, edges, self._flow, damping)

    def _busy_clock(self, curves: Curves) -> tuple[Floats, Floats]:
        """Times, and their readings on a clock that nearly stops while the network is empty."""
        start, _ = self._traffic.departures.busy_periods(_LEAST_PAUSE * self._step)
        rows, links = np.unique(curves.time), range(len(curves.vehicles))
        real, busy = [start[0]], [0.0]
        for resumes in start[1:]:
            quiet = rows[max(np.searchsorted(rows, resumes - 2 * self._step) - 1, 0)]
            inside = sum(np.subtract(*curves.at(link, quiet)) for link in links)
            needed = _MARGIN * (quiet - real[-1])
            if inside <= 0 < needed < resumes - real[-1] - 2 * self._step:
                real += [real[-1] + needed, resumes - self._step]
                busy += [busy[-1] + needed, busy[-1] + needed + self._step]
        needed = _MARGIN * (rows[-1] - real[-1])
        return np.r_[real, real[-1] + needed], np.r_[busy, busy[-1] + needed]

    def _first_route(self, routes: Routes) -> Ints:
        return np.searchsorted(routes.pair, np.arange(len(self._traffic.pairs) + 1))

    def _trace(self, via: Ints, interval: Ints, pair: Ints) -> Routes:
        """The distinct routes that lead back from these pairs' destinations in these intervals."""
        node, steps = self._traffic.pairs.destination[pair], [pair]
        while ((link := via[interval, node]) >= 0).any():
            steps.append(link)
            node = np.where(link >= 0, self._traffic.network.tail[link], node)
        rows = np.unique(np.column_stack(steps), axis=0)
        links = rows[:, :0:-1]
        start = np.cumsum(np.r_[0, (links >= 0).sum(axis=1)])
        return Routes(rows[:, 0], np.zeros(len(rows)), start, links[links >= 0])
