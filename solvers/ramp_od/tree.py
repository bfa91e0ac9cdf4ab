"""Every route from each on-ramp, and the tree of their beginnings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Ints
from wardrop.data.demand import Demand
from wardrop.data.errors import InputError
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.solvers.every_route import every_route

MOST_ROUTES = 2000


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
        if (routes := every_route(network, pairs, MOST_ROUTES)) is None:
            raise InputError(
                "This network has too many routes for ramp-od, which lists them all and takes at "
                f"most {MOST_ROUTES:,}. Use dynamic-od, which generates routes as it needs them, "
                "or keep only the expressway and its detours in the links."
            )
        number: dict[tuple[int, int], int] = {}
        prefixes = []
        for path in routes.paths():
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
