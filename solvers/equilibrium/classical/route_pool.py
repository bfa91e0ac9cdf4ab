"""The routes that an algorithm has found so far, with their flows."""

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.solvers.compiled import Indices, kernel
from wardrop.solvers.equilibrium.classical.forest import Forest
from wardrop.solvers.equilibrium.iterate import Iterate, relative_gap


class RoutePool:
    """Distinct routes, laid out as in `Routes`. They keep their numbers until `tidy`."""

    def __init__(self, assignment: Assignment, start: Routes | None) -> None:
        """Carry each pair's trips on its routes in `start`, or else on its least-cost route."""
        self.costs, self.trips = assignment.costs, assignment.demand.trips
        self.n_links = assignment.network.n_links
        self.forest = Forest(assignment.network, assignment.demand)
        self.pair = np.zeros(0, dtype=np.int64)
        self.key = np.zeros(0, dtype=np.int64)
        self.flow: Floats = np.zeros(0)
        self.start = np.zeros(1, dtype=np.int64)
        self.links = np.zeros(0, dtype=np.uint32)
        if start is not None and len(start):
            self._adopt(start.carrying(self.trips))
        unserved = sum_by(self.pair, self.flow, len(self.trips)) == 0
        if unserved.any():
            self.forest.update(self.costs.cost(self.load(self.flow)))
            routes = self.add_shortest(unserved)
            self.flow[routes[unserved]] = self.trips[unserved]

    def __len__(self) -> int:
        return len(self.pair)

    def load(self, flow: Floats) -> Floats:
        """The link flows that these route flows give."""
        link_flow = np.zeros(self.n_links)
        _load(self.start, self.links, flow, link_flow)
        return link_flow

    def measure(self, link_flow: Floats) -> Iterate:
        """The iterate at the pool's link flows. It leaves the forest at their costs."""
        cost = self.costs.cost(link_flow)
        self.forest.update(cost)
        total, least = (link_flow * cost).sum(), (self.trips * self.forest.pair_cost).sum()
        return Iterate(link_flow.copy(), relative_gap(float(total), float(least)), self.routes)

    def add_shortest(self, wanted: Flags | None = None) -> Ints:
        """The number of each pair's route in the forest, added if new; -1 if new and unwanted."""
        shortest = np.full(len(self.trips), -1)
        _match(self.pair, self.key, self.forest.pair_key, shortest)
        pairs = np.flatnonzero(shortest < 0 if wanted is None else (shortest < 0) & wanted)
        if not len(pairs):
            return shortest
        first, used = len(self), self.start[-1]
        shortest[pairs] = first + np.arange(len(pairs))
        self.pair = np.concatenate([self.pair, pairs])
        self.key = np.concatenate([self.key, self.forest.pair_key[pairs]])
        self.flow = np.concatenate([self.flow, np.zeros(len(pairs))])
        self.start = np.concatenate([self.start, used + np.cumsum(self.forest.pair_length[pairs])])
        if self.start[-1] > len(self.links):
            roomier = np.empty(self.start[-1] * 3 // 2, dtype=np.uint32)
            roomier[:used] = self.links[:used]
            self.links = roomier
        self.forest.trace(pairs, self.start[first:], self.links)
        return shortest

    def tidy(self) -> None:
        """Forget the routes without flow, and undo any rounding drift in each pair's total."""
        used = np.flatnonzero(self.flow > 0)
        self.start = self._gather(used, self.links)
        self.pair, self.key, flow = self.pair[used], self.key[used], self.flow[used]
        carried = sum_by(self.pair, flow, len(self.trips))
        self.flow = flow / carried[self.pair] * self.trips[self.pair]

    def routes(self) -> Routes:
        """A copy of the routes that carry flow, in order of pair."""
        used = np.flatnonzero(self.flow > 0)
        used = used[np.argsort(self.pair[used], kind="stable")]
        links = np.empty(np.diff(self.start)[used].sum(), dtype=np.uint32)
        start = self._gather(used, links)
        return Routes(self.pair[used], self.flow[used], start, links.view(np.int32))

    def _gather(self, routes: Ints, links: Indices) -> Ints:
        """Write these routes end to end into `links`, and return where each starts."""
        start = np.concatenate([[0], np.cumsum(np.diff(self.start)[routes])])
        _copy(self.links, self.start[routes], links, start)
        return start

    def _adopt(self, routes: Routes) -> None:
        self.pair, self.start = routes.pair.astype(np.int64), routes.start.astype(np.int64)
        self.links = routes.links.astype(np.uint32)
        self.key = np.zeros(len(routes), dtype=np.int64)
        _sum_tags(self.start, self.links, self.forest.link_tag, self.key)
        # A route that is listed twice gives its flow to its first listing.
        order = np.lexsort((self.key, self.pair))
        is_first = np.ones(len(order), dtype=bool)
        is_first[1:] = (np.diff(self.pair[order]) != 0) | (np.diff(self.key[order]) != 0)
        listing = order[is_first][np.cumsum(is_first) - 1]
        self.flow = sum_by(listing, routes.flow[order], len(routes))
        self.tidy()


@kernel
def _load(start: Ints, links: Indices, flow: Floats, link_flow: Floats) -> None:
    for route in range(len(flow)):
        carried = flow[route]
        if carried:
            for entry in range(np.uint64(start[route]), np.uint64(start[route + 1])):
                link_flow[links[entry]] += carried


@kernel
def _match(pair: Ints, key: Ints, pair_key: Ints, matching: Ints) -> None:
    for route in range(len(pair)):
        if key[route] == pair_key[pair[route]]:
            matching[pair[route]] = route


@kernel
def _copy(source: Indices, source_start: Ints, target: Indices, target_start: Ints) -> None:
    """The two may be one array if no route moves towards its end."""
    for route in range(len(source_start)):
        old, new = np.uint64(source_start[route]), np.uint64(target_start[route])
        for step in range(np.uint64(target_start[route + 1] - target_start[route])):
            target[new + step] = source[old + step]


@kernel
def _sum_tags(start: Ints, links: Indices, tag: Ints, key: Ints) -> None:
    for route in range(len(key)):
        for entry in range(start[route], start[route + 1]):
            key[route] += tag[links[entry]]
