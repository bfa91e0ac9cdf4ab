"""Every route that ties for the least cost, and the links whose flows tell such routes apart."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.errors import SolveError
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.solvers.rank import independent
from wardrop.solvers.shortest_paths import shortest_trees

MOST_ROUTES = 200_000
_MOST_STEPS = 100 * MOST_ROUTES


def tied_routes(
    network: Network, cost: Floats, demand: Demand, tolerance: float, usable: Flags
) -> Routes:
    """The simple routes over usable links that cost at most (1 + tolerance) times the least."""
    trees = shortest_trees(network, cost, demand)
    slack = tolerance * trees.pair_cost
    pairs: list[int] = []
    paths: list[list[int]] = []
    steps = iter(range(_MOST_STEPS))
    for number, origin in enumerate(demand.origins.tolist()):
        mine = np.flatnonzero(demand.origin_number == number)
        distance = trees.distance[number]
        passable = network.through[network.tail] | (network.tail == origin)
        links = np.flatnonzero(usable & passable & np.isfinite(distance[network.tail]))
        detour = distance[network.tail[links]] + cost[links] - distance[network.head[links]]
        close = detour <= slack[mine].max()
        ways_in: dict[int, list[tuple[int, int, float]]] = {}
        for link, extra in zip(links[close].tolist(), detour[close].tolist(), strict=True):
            way = (link, int(network.tail[link]), extra)
            ways_in.setdefault(int(network.head[link]), []).append(way)
        for pair in mine.tolist():
            destination = int(demand.destination[pair])
            for path in _walk_back(ways_in, origin, destination, slack[pair], steps):
                pairs.append(pair)
                paths.append(path)
                if len(paths) > MOST_ROUTES:
                    raise _too_many()
    return Routes.of(pairs, np.zeros(len(pairs)), paths)


def _walk_back(
    ways_in: dict[int, list[tuple[int, int, float]]],
    origin: int,
    destination: int,
    slack: float,
    steps: Iterator[int],
) -> Iterator[list[int]]:
    path: list[int] = []
    visited = {destination}
    stack = [(destination, slack, iter(ways_in.get(destination, ())))]
    while stack:
        if next(steps, None) is None:
            raise _too_many()
        node, left, ways = stack[-1]
        if (way := next(ways, None)) is None:
            stack.pop()
            visited.remove(node)
            del path[-1:]
            continue
        link, tail, extra = way
        if extra > left or tail in visited:
            continue
        if tail == origin:
            yield [link, *reversed(path)]
        else:
            path.append(link)
            visited.add(tail)
            stack.append((tail, left - extra, iter(ways_in.get(tail, ()))))


def _too_many() -> SolveError:
    return SolveError(
        f"Too many routes tie for the least cost: Wardrop lists at most {MOST_ROUTES:,}, and "
        "maximum-entropy flows need them all. Use fewer pairs, or a network with fewer ties."
    )


def independent_links(routes: Routes, among: Flags) -> Ints:
    """Links whose flows, with the pairs' trips, fix the flow on every link `among` marks."""
    incidence = routes.incidence(len(among))
    first_of_pair = np.unique(routes.pair, return_index=True, return_inverse=True)[1:]
    differences = sparse.csc_array(incidence - incidence[first_of_pair[0][first_of_pair[1]]])
    links = np.flatnonzero(among & (abs(differences).sum(axis=0) > 0))
    if not len(links):
        return links
    gram = (differences[:, links].T @ differences[:, links]).toarray()
    return np.sort(links[independent(gram, 1e-9 * gram.max())])
