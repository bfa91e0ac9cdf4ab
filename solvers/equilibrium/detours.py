"""What routes could save, measured against only the stretch on which they leave the best one.

A costly link that two routes share makes their relative difference as small as one likes. So a
link off the least-cost tree is compared with the tree from the node where the two ways part.
"""

from typing import NamedTuple

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.routes import Routes
from wardrop.solvers.shortest_paths import Trees


class Detours(NamedTuple):
    """One for each route and each of its links that the tree of its origin lacks."""

    route: Ints
    pair: Ints
    link: Ints
    flow: Floats
    cost: Floats
    """From where the detour leaves the tree to the head of the link."""
    saving: Floats
    """The share of that cost which keeping to the tree would save."""


def detours(routes: Routes, trees: Trees, cost: Floats) -> Detours:
    network, is_off, found, first = trees.network, ~trees.links_held(), [], 0
    for part in routes.parts():
        row = trees.demand.origin_number[part.pair] * network.n_links
        cell = np.repeat(row, np.diff(part.start))
        cell += part.links
        off = np.flatnonzero(is_off.take(cell))
        route = first + np.searchsorted(part.start, off, side="right") - 1
        found.append((route, cell[off]))
        first += len(part)
    route, cell = (np.concatenate(column) for column in zip(*found, strict=True))
    distinct, number = np.unique(cell, return_inverse=True)
    by_link, by_tree = _costs_since_parting(trees, cost, *np.divmod(distinct, network.n_links))
    saving = np.maximum(by_link - by_tree, 0.0) / np.where(by_link > 0, by_link, 1.0)
    pair, link, flow = routes.pair[route], cell % network.n_links, routes.flow[route]
    return Detours(route, pair, link, flow, by_link[number], saving[number])


def _costs_since_parting(trees: Trees, cost: Floats, tree: Ints, link: Ints) -> Floats:
    """Climb from both ends of each link until they meet."""
    tail = trees.network.tail
    ends = np.array([tail[link], trees.network.head[link]])
    depth = np.array([_depth(trees, tree, end) for end in ends])
    spent = np.array([cost[link], np.zeros(len(link))])
    while len(apart := np.flatnonzero(ends[0] != ends[1])):
        deeper = depth[:, apart].argmax(axis=0), apart
        step = trees.link_into(tree[apart], ends[deeper])
        ends[deeper] = tail[step]
        spent[deeper] += cost[step]
        depth[deeper] -= 1
    return spent


def _depth(trees: Trees, tree: Ints, node: Ints) -> Ints:
    node, root, depth = node.copy(), trees.demand.origins[tree], np.zeros(len(node), dtype=np.int64)
    while len(below := np.flatnonzero(node != root)):
        node[below] = trees.network.tail[trees.link_into(tree[below], node[below])]
        depth[below] += 1
    return depth
