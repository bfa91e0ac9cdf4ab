"""All the routes of a small network."""

import numpy as np

from wardrop.data.arrays import members
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes

_MOST_STEPS = 500_000


def every_route(network: Network, pairs: Demand, most: int) -> Routes | None:
    """Those that pass no node twice, sorted by pair and links; None if there are too many."""
    head, ways_out = network.head.tolist(), members(network.tail, network.n_nodes)
    found, n_steps = [], 0
    for origin in pairs.origins.tolist():
        mine = np.flatnonzero(pairs.origin == origin)
        pair_at = dict(zip(pairs.destination[mine].tolist(), mine.tolist(), strict=True))
        useful = network.links_between(origin, pairs.destination[mine]).tolist()
        stack: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((origin,), ())]
        while stack:
            nodes, path = stack.pop()
            if nodes[-1] in pair_at:
                found.append((pair_at[nodes[-1]], path))
            if len(found) > most or (n_steps := n_steps + 1) > _MOST_STEPS:
                return None
            stack += [
                ((*nodes, head[link]), (*path, link))
                for link in ways_out[nodes[-1]]
                if useful[link] and head[link] not in nodes
            ]
    found.sort()
    return Routes.of([pair for pair, _ in found], np.ones(len(found)), [path for _, path in found])
