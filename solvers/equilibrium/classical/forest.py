"""A least-cost tree for each origin, repaired rather than regrown when the costs change."""

from typing import NamedTuple

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.errors import SolveError
from wardrop.data.network import Network
from wardrop.solvers.compiled import Indices, kernel

_FEW_CORRECTIONS = 0.02
"""The share of a tree's nodes up to which their order is good enough to keep."""


class _Graph(NamedTuple):
    tail: Indices
    head: Indices
    tag: Ints
    first_in: Indices
    links_in: Indices
    first_out: Indices
    links_out: Indices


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

        start_of, size = network.start_of, network.n_nodes + int((~network.through).sum())
        tail, head = start_of[network.tail].astype(np.uint32), network.head.astype(np.uint32)
        self._graph = _Graph(
            tail, head, self.link_tag, *_grouped(head, size), *_grouped(tail, size)
        )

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
            self._graph,
            (self._roots, self._link_into, self._order, self._reached),
            (*self._pairs, self._destination),
            (self.pair_cost, self.pair_key, self.pair_length),
        )
        if not np.isfinite(self.pair_cost).all():
            raise SolveError("A pair has no route of finite cost. Check that a route joins it.")

    def trace(self, pairs: Ints, start: Ints, links: Indices) -> None:
        """Write the route of pairs[i] to links[start[i] : start[i + 1]]."""
        trees, ends = self._tree_of_pair[pairs], self._destination[pairs]
        _trace(self._link_into, self._graph.tail, trees, ends, start, links)


def _grouped(group: Indices, size: int) -> tuple[Indices, Indices]:
    """Where each group starts, and the positions sorted by group."""
    first = np.concatenate([[0], np.cumsum(np.bincount(group, minlength=size))])
    return first.astype(np.uint32), np.argsort(group, kind="stable").astype(np.uint32)


@kernel
def _update_trees(
    cost: Floats,
    graph: _Graph,
    trees: tuple[Indices, Indices, Indices, Ints],
    pairs: tuple[Indices, Indices, Indices],
    found: tuple[Floats, Ints, Ints],
) -> None:
    roots, links_into, orders, reached = trees
    first_pair, sorted_pairs, destination = pairs
    pair_cost, pair_key, pair_length = found
    size = orders.shape[1]
    distance, key, depth = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    for tree in range(len(roots)):
        root, link_into, order = roots[tree], links_into[tree], orders[tree]
        for node in range(size):
            distance[node], depth[node] = np.inf, -1
        distance[root], key[root], depth[root] = 0.0, 0, 0
        nodes = order[: reached[tree]].copy()
        _estimate(graph, cost, nodes, distance, link_into)
        if _correct(graph, cost, distance, link_into) > _FEW_CORRECTIONS * len(nodes):
            nodes = _roughly_sorted(distance)
        reached[tree] = _list_nodes(graph, nodes, link_into, order, key, depth)
        for position in range(first_pair[tree], first_pair[tree + 1]):
            pair = sorted_pairs[position]
            end = destination[pair]
            pair_cost[pair], pair_key[pair], pair_length[pair] = distance[end], key[end], depth[end]


@kernel
def _estimate(
    graph: _Graph, cost: Floats, order: Indices, distance: Floats, link_into: Indices
) -> None:
    """Join each node to the best of those before it. In last time's order, few come out wrong."""
    for position in range(len(order)):
        node = order[position]
        best = link_into[node]
        least = distance[graph.tail[best]] + cost[best]
        for entry in range(graph.first_in[node], graph.first_in[node + 1]):
            link = graph.links_in[entry]
            offer = distance[graph.tail[link]] + cost[link]
            best = link if offer < least else best
            least = offer if offer < least else least
        distance[node], link_into[node] = least, best


@kernel
def _correct(graph: _Graph, cost: Floats, distance: Floats, link_into: Indices) -> int:
    """Dijkstra's algorithm from just the nodes with a shortcut to offer. Count the corrections."""
    tail, head = graph.tail, graph.head
    heap_distance, heap_node = np.empty(2 * len(cost) + 1), np.empty(2 * len(cost) + 1, np.uint32)
    queued, corrections = 0, 0
    for link in range(len(cost)):
        if distance[tail[link]] + cost[link] < distance[head[link]]:
            _push(heap_distance, heap_node, queued, distance[tail[link]], tail[link])
            queued += 1
    while queued:
        least, nearest = heap_distance[0], heap_node[0]
        queued -= 1
        _pop(heap_distance, heap_node, queued)
        if least > distance[nearest]:
            continue
        for entry in range(graph.first_out[nearest], graph.first_out[nearest + 1]):
            link = graph.links_out[entry]
            offer = least + cost[link]
            if offer < distance[head[link]]:
                distance[head[link]], link_into[head[link]] = offer, link
                _push(heap_distance, heap_node, queued, offer, head[link])
                queued += 1
                corrections += 1
    return corrections


@kernel
def _roughly_sorted(distance: Floats) -> Indices:
    """The nodes within reach, in bands of distance."""
    size, farthest = len(distance), 0.0
    for node in range(size):
        if farthest < distance[node] < np.inf:
            farthest = distance[node]
    band, first = np.empty(size, np.uint32), np.zeros(size + 2, np.uint32)
    for node in range(size):
        share = distance[node] / farthest if distance[node] else 0.0
        band[node] = share * (size - 1) if share <= 1 else size
        first[band[node] + 1] += 1
    for number in range(size):
        first[number + 1] += first[number]
    reached, nodes = first[size], np.empty(size, np.uint32)
    for node in range(size):
        nodes[first[band[node]]] = node
        first[band[node]] += 1
    return nodes[:reached]


@kernel
def _list_nodes(
    graph: _Graph, nodes: Indices, link_into: Indices, order: Indices, key: Ints, depth: Ints
) -> int:
    """Put the nodes in `order`, parents first, with their keys and depths. Return their number."""
    listed, waiting = 0, np.empty(len(nodes), np.uint32)
    for position in range(len(nodes)):
        ancestor, climbed = nodes[position], 0
        while depth[ancestor] < 0:
            waiting[climbed] = ancestor
            climbed += 1
            ancestor = graph.tail[link_into[ancestor]]
        while climbed:
            climbed -= 1
            child = waiting[climbed]
            key[child] = key[ancestor] + graph.tag[link_into[child]]
            depth[child] = depth[ancestor] + 1
            order[listed] = ancestor = child
            listed += 1
    return listed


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
