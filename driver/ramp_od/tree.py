"""Every route from each on-ramp, and the tree of their beginnings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Ints, members
from wardrop.data.demand import Demand
from wardrop.data.errors import InputError
from wardrop.data.network import Network
from wardrop.data.routes import Routes

MOST_ROUTES = 2000
_MOST_STEPS = 500_000


@dataclass(frozen=True, eq=False)
class RouteTree:
    """A prefix is a route's first few links, so a link that is reached in two ways has two."""

    routes: Routes
    prefix_of_entry: Ints
    """The prefix that ends at each element of `routes.links`."""
    entry: Ints
    """By prefix, one such element. A prefix comes after its parent."""
    parent: Ints
    """-1 for a first link."""

    @classmethod
    def of(cls, network: Network, pairs: Demand) -> Self:
        found = sorted(_all_routes(network, pairs))
        routes = Routes.of([w for w, _ in found], np.ones(len(found)), [path for _, path in found])
        number: dict[tuple[int, int], int] = {}
        prefixes = []
        for _, path in found:
            prefix = -1
            for link in path:
                prefix = number.setdefault((prefix, link), len(number))
                prefixes.append(prefix)
        entry = np.unique(prefixes, return_index=True)[1]
        return cls(routes, np.array(prefixes), entry, np.array([parent for parent, _ in number]))

    @cached_property
    def link(self) -> Ints:
        return self.routes.links[self.entry]

    @cached_property
    def a_route(self) -> Ints:
        """By prefix, one of the routes that begin with it."""
        return self.routes.route_of_entry[self.entry]

    @cached_property
    def whole(self) -> Ints:
        """By route, the prefix that is all of it."""
        return self.prefix_of_entry[self.routes.start[1:] - 1]

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Prefixes by routes."""
        ends = (self.prefix_of_entry, self.routes.route_of_entry)
        return sparse.csr_array((np.ones(len(self.prefix_of_entry)), ends))

    def prefixes(self) -> Routes:
        paths, length = self.routes.paths(), self.entry - self.routes.start[self.a_route] + 1
        cut = [paths[route][:n] for route, n in zip(self.a_route, length, strict=True)]
        return Routes.of(self.routes.pair[self.a_route], np.ones(len(cut)), cut)


def _all_routes(network: Network, pairs: Demand) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each route that passes no node twice, with its pair."""
    head, n_routes, n_steps = network.head.tolist(), 0, 0
    ways_out = members(network.tail, network.n_nodes)
    for origin in pairs.origins.tolist():
        mine = np.flatnonzero(pairs.origin == origin)
        pair_at = dict(zip(pairs.destination[mine].tolist(), mine.tolist(), strict=True))
        useful = network.links_between(origin, pairs.destination[mine]).tolist()
        stack: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((origin,), ())]
        while stack:
            nodes, path = stack.pop()
            n_routes, n_steps = n_routes + (nodes[-1] in pair_at), n_steps + 1
            if n_routes > MOST_ROUTES or n_steps > _MOST_STEPS:
                raise InputError(
                    f"This network has too many routes for ramp-od, which lists them all and "
                    f"takes at most {MOST_ROUTES:,}; it stopped at origin "
                    f"{network.node_ids[origin]}. Use dynamic-od, which generates routes as it "
                    "needs them, or keep only the expressway and its detours in the links."
                )
            if nodes[-1] in pair_at:
                yield pair_at[nodes[-1]], path
            stack += [
                ((*nodes, head[link]), (*path, link))
                for link in ways_out[nodes[-1]]
                if useful[link] and head[link] not in nodes
            ]
