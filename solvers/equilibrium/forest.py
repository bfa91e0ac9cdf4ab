"""A least-cost tree for each origin, repaired rather than regrown when the costs change."""

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.errors import SolveError
from wardrop.data.network import Network
from wardrop.solvers.equilibrium.compiled import Indices, kernel


class Forest:
    """After `update`, it holds each pair's least-cost route: its cost, key and number of links.

    A route's key is the sum of its links' random 64-bit tags, which tells two routes of a pair
    apart without reading them.
    """

    def __init__(self, network: Network, demand: Demand) -> None:
        self.network = network
        self.link_tag = np.random.PCG64(0).random_raw(network.n_links).view(np.int64)
        self.pair_cost = np.zeros(len(demand))
        self.pair_key = np.zeros(len(demand), dtype=np.int64)
        self.pair_length = np.zeros(len(demand), dtype=np.int64)

        # Links out of a closed node start from a copy of it, which no link enters.
        closed, nodes = ~network.through, np.arange(network.n_nodes)
        start_of = np.where(closed, len(nodes) + np.cumsum(closed) - 1, nodes)
        size = len(nodes) + int(closed.sum())
        self._tail = start_of[network.tail].astype(np.uint32)
        self._head = network.head.astype(np.uint32)
        self._links_out = _grouped(self._tail, size)

        self._roots = start_of[demand.origins].astype(np.uint32)
        self._tree_of_pair = demand.origin_number.astype(np.uint32)
        self._pairs = _grouped(self._tree_of_pair, len(self._roots))
        self._destination = demand.destination.astype(np.uint32)
        self._link_into = np.zeros((len(self._roots), size), dtype=np.uint32)
        self._order = np.zeros_like(self._link_into)
        self._reached = np.zeros(len(self._roots), dtype=np.int64)

    def update(self, cost: Floats) -> None:
        if len(faulty := np.flatnonzero(~(np.isfinite(cost) & (cost >= 0)))):
            raise SolveError(
                f"Link {self.network.link_ids[faulty[0]]!r} costs {cost[faulty[0]]} at a flow "
                "that the algorithm tried. Costs must be finite and not negative: check the "
                "link's cost function, and the units of its capacity and of the trips."
            )
        _update_trees(
            np.array(cost, dtype=float),
            (self._tail, self._head, self.link_tag, *self._links_out),
            (self._roots, self._link_into, self._order, self._reached),
            (*self._pairs, self._destination),
            (self.pair_cost, self.pair_key, self.pair_length),
        )

    def trace(self, pairs: Ints, start: Ints, links: Indices) -> None:
        """Write the route of pairs[i] to links[start[i] : start[i + 1]]."""
        trees, ends = self._tree_of_pair[pairs], self._destination[pairs]
        _trace(self._link_into, self._tail, trees, ends, start, links)


def _grouped(group: Indices, size: int) -> tuple[Indices, Indices]:
    """Where each group starts, and the positions sorted by group."""
    first = np.concatenate([[0], np.cumsum(np.bincount(group, minlength=size))])
    return first.astype(np.uint32), np.argsort(group, kind="stable").astype(np.uint32)


@kernel
def _update_trees(
    cost: Floats,
    graph: tuple[Indices, Indices, Ints, Indices, Indices],
    trees: tuple[Indices, Indices, Indices, Ints],
    pairs: tuple[Indices, Indices, Indices],
    found: tuple[Floats, Ints, Ints],
) -> None:
    tail, head, tag, first_out, links_out = graph
    roots, links_into, orders, reached = trees
    first_pair, sorted_pairs, destination = pairs
    pair_cost, pair_key, pair_length = found
    size = orders.shape[1]
    distance, key, depth = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    heap_distance, heap_node = np.empty(2 * len(cost) + 2), np.empty(2 * len(cost) + 2, np.uint32)
    waiting, former = np.empty(size, np.uint32), np.empty(size, np.uint32)

    for tree in range(len(roots)):
        root, link_into, order = roots[tree], links_into[tree], orders[tree]
        for node in range(size):
            distance[node], depth[node] = np.inf, -1
        distance[root], key[root], depth[root] = 0.0, 0, 0

        # The old tree gives upper bounds, and only links that undercut them start a search.
        for position in range(reached[tree]):
            link = link_into[order[position]]
            distance[order[position]] = distance[tail[link]] + cost[link]
        queued = np.int64(0)
        for link in range(len(cost)):
            offer = distance[tail[link]] + cost[link]
            if offer < distance[head[link]] and (reached[tree] or tail[link] == root):
                distance[head[link]], link_into[head[link]] = offer, link
                _push(heap_distance, heap_node, queued, offer, head[link])
                queued += 1
        while queued:
            least, nearest = heap_distance[0], heap_node[0]
            queued -= 1
            _pop(heap_distance, heap_node, queued)
            if least > distance[nearest]:
                continue
            for position in range(first_out[nearest], first_out[nearest + 1]):
                link = links_out[position]
                offer = least + cost[link]
                if offer < distance[head[link]]:
                    distance[head[link]], link_into[head[link]] = offer, link
                    _push(heap_distance, heap_node, queued, offer, head[link])
                    queued += 1

        # List every node after its parent. The former order nearly does so already.
        known = reached[tree]
        for position in range(known):
            former[position] = order[position]
        if not known:
            for node in range(size):
                if distance[node] < np.inf:
                    former[known] = node
                    known += 1
        listed = 0
        for position in range(known):
            ancestor, climbed = former[position], 0
            while depth[ancestor] < 0:
                waiting[climbed] = ancestor
                climbed += 1
                ancestor = tail[link_into[ancestor]]
            while climbed:
                climbed -= 1
                child = waiting[climbed]
                key[child] = key[ancestor] + tag[link_into[child]]
                depth[child] = depth[ancestor] + 1
                order[listed] = ancestor = child
                listed += 1
        reached[tree] = listed

        for position in range(first_pair[tree], first_pair[tree + 1]):
            pair = sorted_pairs[position]
            end = destination[pair]
            pair_cost[pair], pair_key[pair], pair_length[pair] = distance[end], key[end], depth[end]


@kernel
def _push(distances: Floats, nodes: Indices, size: int, distance: float, node: int) -> None:
    """Add to a binary heap of `size` entries."""
    hole = size
    while hole and distances[(hole - 1) >> 1] > distance:
        parent = (hole - 1) >> 1
        distances[hole], nodes[hole] = distances[parent], nodes[parent]
        hole = parent
    distances[hole], nodes[hole] = distance, node


@kernel
def _pop(distances: Floats, nodes: Indices, size: int) -> None:
    """Remove the top of a binary heap, leaving `size` entries."""
    hole, last = 0, distances[size]
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += distances[child + 1] < distances[child]
        if distances[child] >= last:
            break
        distances[hole], nodes[hole] = distances[child], nodes[child]
        hole = child
    distances[hole], nodes[hole] = last, nodes[size]


@kernel
def _trace(
    link_into: Indices, tail: Indices, trees: Indices, ends: Indices, start: Ints, links: Indices
) -> None:
    for route in range(len(trees)):
        node = ends[route]
        for entry in range(start[route + 1] - 1, start[route] - 1, -1):
            links[entry] = link = link_into[trees[route], node]
            node = tail[link]
