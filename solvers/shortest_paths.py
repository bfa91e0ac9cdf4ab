"""Least-cost routes, on networks with parallel links and with nodes closed to through traffic."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from wardrop.data.arrays import Flags, Floats, Ints, best_in_group
from wardrop.data.demand import Demand
from wardrop.data.errors import SolveError
from wardrop.data.network import Network
from wardrop.data.routes import Routes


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

    def routes(self, pairs: Flags | None = None) -> Routes:
        """A least-cost route for each pair, or for the chosen ones, carrying all its trips."""
        chosen = np.arange(len(self.demand)) if pairs is None else np.flatnonzero(pairs)
        tree, node = self.demand.origin_number[chosen], self.demand.destination[chosen]
        root, walking = self.demand.origin[chosen], np.arange(len(chosen))
        owners, links = [walking[:0]], [walking[:0]]
        while len(walking):
            previous = self._previous[tree[walking], node].astype(np.int64)
            arc = np.searchsorted(self._arcs, previous * self.network.n_nodes + node)
            owners.append(walking)
            links.append(self._arc_links[arc])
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
