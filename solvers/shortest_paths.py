"""Least-cost routes, on networks with parallel links and with nodes closed to through traffic."""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from heapq import heappop, heappush

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from wardrop.data.arrays import Flags, Floats, Ints, best_in_group
from wardrop.data.demand import Demand
from wardrop.data.errors import SolveError
from wardrop.data.network import Network
from wardrop.data.routes import Routes

_WIDEST_RANGE = 1e7
"""Of a route's cost to a link's, up to which a sum keeps eight digits of the link's."""


class NegativeCycleError(SolveError):
    """No route is shortest. Only shadow prices can cause this."""


@dataclass(frozen=True, eq=False)
class Trees:
    """The least-cost routes from each of a demand's origins."""

    network: Network
    demand: Demand
    distance: Floats
    """By origin and node; infinite where there is no route."""
    _previous: Ints
    _arcs: Ints
    _arc_links: Ints

    @property
    def pair_cost(self) -> Floats:
        return self.distance[self.demand.origin_number, self.demand.destination]

    def link_into(self, tree: Ints, node: Ints) -> Ints:
        """The last link on the way to each node. A tree goes by its origin's number."""
        previous = self._previous[tree, node].astype(np.int64)
        return self._arc_links[np.searchsorted(self._arcs, previous * self.network.n_nodes + node)]

    def links_held(self) -> Flags:
        """By origin and link, whether the link is on the tree."""
        network = self.network
        start = np.full(network.n_links, -2, dtype=np.int32)
        start[self._arc_links] = network.start_of[network.tail[self._arc_links]]
        held = self._previous.take(network.head, axis=1) == start
        return held & (network.head != self.demand.origins[:, None])

    def routes(self, pairs: Flags | None = None) -> Routes:
        """A least-cost route for each pair, or for the chosen ones, carrying all its trips."""
        chosen = np.arange(len(self.demand)) if pairs is None else np.flatnonzero(pairs)
        tree, node = self.demand.origin_number[chosen], self.demand.destination[chosen]
        root, walking = self.demand.origin[chosen], np.arange(len(chosen))
        owners, links = [walking[:0]], [walking[:0]]
        while len(walking):
            owners.append(walking)
            links.append(self.link_into(tree[walking], node))
            node = self.network.tail[links[-1]]
            goes_on = node != root[walking]
            walking, node = walking[goes_on], node[goes_on]
        owner, link = np.concatenate(owners[::-1]), np.concatenate(links[::-1])
        lengths = np.bincount(owner, minlength=len(chosen))
        return Routes(
            pair=chosen,
            flow=self.demand.trips[chosen],
            start=np.concatenate([[0], np.cumsum(lengths)]),
            links=link[np.argsort(owner, kind="stable")],
        )


def shortest_trees(network: Network, cost: Floats, demand: Demand) -> Trees:
    n, start_of = network.n_nodes, network.start_of
    size = n + int((~network.through).sum())
    arcs = start_of[network.tail] * n + network.head
    cheapest = best_in_group(arcs, cost)
    ends = (start_of[network.tail[cheapest]], network.head[cheapest])
    weight, sources = cost[cheapest], start_of[demand.origins]
    potential = _potentials(*ends, weight, size) if (weight < 0).any() else None
    if potential is not None:
        weight = np.maximum(weight + potential[ends[0]] - potential[ends[1]], 0.0)
    graph = sparse.csr_array((weight, np.array(ends, dtype=np.int32)), shape=(size, size))
    distance, previous = csgraph.dijkstra(graph, indices=sources, return_predecessors=True)
    if potential is not None:
        distance += potential - potential[sources, None]
    distance = distance[:, :n]
    distance[np.arange(len(demand.origins)), demand.origins] = 0.0
    return Trees(network, demand, distance, previous, arcs[cheapest], cheapest)


def precise_trees(trees: Trees, cost: Floats) -> Trees:
    """Grown again in whole numbers, where rounding beyond a costly link could hide a cheap one."""
    least = cost[cost > 0].min(initial=np.inf)
    blurred = np.unique(trees.demand.origin_number[trees.pair_cost > _WIDEST_RANGE * least])
    if not len(blurred) or (cost < 0).any():
        return trees
    network, previous = trees.network, trees._previous.copy()
    unit = Fraction(float(np.spacing(least)))
    leaving = defaultdict(list)
    for arc, link in zip(trees._arcs.tolist(), trees._arc_links.tolist(), strict=True):
        tail, head = divmod(arc, network.n_nodes)
        leaving[tail].append((head, int(Fraction(cost[link]) / unit)))
    for tree in blurred.tolist():
        heap, settled = [(0, int(network.start_of[trees.demand.origins[tree]]), -1)], {}
        while heap:
            distance, node, before = heappop(heap)
            if node not in settled:
                settled[node] = before
                for head, length in leaving[node]:
                    heappush(heap, (distance + length, head, node))
        previous[tree, list(settled)] = list(settled.values())
    return replace(trees, _previous=previous)


def _potentials(tail: Ints, head: Ints, weight: Floats, size: int) -> Floats:
    """Johnson's. SciPy's own can search for ever round a cycle whose cost is 0 but for rounding."""
    potential, rounding = np.zeros(size), 1e-14 * np.abs(weight).max()
    for _ in range(size + 1):
        before = potential.copy()
        np.minimum.at(potential, head, before[tail] + weight)
        if (before - potential).max() <= rounding:
            return potential
    raise NegativeCycleError("A cycle of links has a negative cost.")


def connected(network: Network, demand: Demand) -> Flags:
    """Whether each pair has a route."""
    return np.isfinite(shortest_trees(network, np.ones(network.n_links), demand).pair_cost)
