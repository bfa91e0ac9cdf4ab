"""The routes that drivers may take, and the shares expected of them before any count.

Drivers are never quite in equilibrium, and an unused route could not win any flow back. So the
equilibrium is blended with a logit choice among the reasonable alternatives, in a proportion that
is learnt from the counts.
"""

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints, best_in_group, sum_by
from wardrop.data.demand import Demand
from wardrop.data.estimation.observations import Site
from wardrop.data.routes import Routes
from wardrop.solvers.shortest_paths import shortest_trees

_MOST_ROUTES, _MOST_PER_PAIR = 1100, 6
_LONGEST_DETOUR = 2.5
_LOGIT = 8.0
"""Per relative detour: a route that takes 25% longer draws a seventh of the traffic."""
_LEAST_WEIGHT = 0.005
_REFINEMENTS = 6


class RouteSet:
    def __init__(self, site: Site) -> None:
        self.site, self._lot = site, _lots(site)
        self._per_pair = int(np.clip(_MOST_ROUTES // len(site.pairs), 2, _MOST_PER_PAIR))
        detours = _by_way_of_each_link(site, site.costs.when_empty + self._lot)
        self.has_choice = len(detours) > len(site.pairs)
        self.alternatives = self._reasonable(detours)

    def expect(self, shares: Routes, minutes: Floats) -> tuple[Routes, Routes]:
        """The logit shares at these link times, and the equilibrium's `shares`, on like routes."""
        site, cost = self.site, minutes + self.site.costs.charge
        others = self.alternatives.followed_by(
            shortest_trees(site.network, cost + self._lot, site.pairs).routes()
        )
        routes = shares.followed_by(others.idle()).merged()
        appeal = np.exp(-_LOGIT * (_detour(routes, cost) - 1)) + _LEAST_WEIGHT
        logit = routes.with_flow(appeal).as_shares()
        rank = _rank(routes.pair, -routes.flow - logit.flow, routes.cost(self._lot))
        kept = rank < self._per_pair + _MOST_PER_PAIR
        return logit.select(kept).as_shares(), routes.select(kept).as_shares()

    def _reasonable(self, routes: Routes) -> Routes:
        """Each pair's shortest few, and for any link that these miss, the best route over it."""
        detour, lot = _detour(routes, self.site.costs.when_empty), routes.cost(self._lot)
        kept = (_rank(routes.pair, detour, lot) < self._per_pair) & (detour <= _LONGEST_DETOUR)
        missed = ~np.isin(routes.links, routes.select(kept).links)
        over = routes.route_of_entry[missed]
        kept[over[_rank(routes.links[missed], detour[over], lot[over]) == 0]] = True
        return routes.select(kept).with_flow(np.ones(kept.sum()))


def _detour(routes: Routes, link_cost: Floats) -> Floats:
    """Each route's cost over the least of its pair. A minute is added, as costs may be 0."""
    cost = routes.cost(link_cost) + 1
    return cost / cost[best_in_group(routes.pair, cost)][routes.pair]


def _lots(site: Site) -> Floats:
    """By link: a tiny cost that breaks ties, in favour of few links, which keeps free cycles out.

    It is drawn from what the link and its surroundings are like, by colour refinement. Ids decide
    only between links that nothing else tells apart.
    """
    network, pairs, mixed = site.network, site.pairs, pd.util.hash_array
    colour = mixed((site.costs.when_empty + np.log1p(site.costs.capacity) / np.pi).round(9))
    for _ in range(_REFINEMENTS):
        node = np.zeros(network.n_nodes, dtype=np.uint64)
        np.add.at(node, np.r_[network.tail, network.head], np.r_[colour, mixed(colour)])
        np.add.at(node, pairs.origin, mixed(mixed(node)[pairs.destination]))
        colour = mixed(colour + node[network.tail] + mixed(node)[network.head])
    by_id = mixed(network.link_ids.to_numpy(dtype=object))
    return 1e-6 + (1e-7 * colour + 1e-11 * by_id) / 2.0**64


def _rank(group: Ints, score: Floats, lot: Floats) -> Ints:
    order = np.lexsort((lot, score.round(6), group))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return rank


def _by_way_of_each_link(site: Site, cost: Floats) -> Routes:
    """For each pair and link, the shortest way over that link, if it passes no node twice."""
    network, pairs, nodes = site.network, site.pairs, np.arange(site.network.n_nodes)

    def ways(starts: Ints, ends: Ints) -> dict[tuple[int, int], tuple[int, ...]]:
        start, end = (grid.ravel() for grid in np.meshgrid(starts, ends))
        trees = shortest_trees(network, cost, Demand(start, end, np.ones(len(start))))
        joined = np.isfinite(trees.pair_cost) & (start != end)
        keys = zip(start[joined].tolist(), end[joined].tolist(), strict=True)
        found = dict(zip(keys, trees.routes(joined).paths(), strict=True))
        return found | {(node, node): () for node in nodes.tolist()}

    there, onward = ways(pairs.origins, nodes), ways(nodes, np.unique(pairs.destination))
    tail, head, through = network.tail.tolist(), network.head.tolist(), network.through.tolist()
    found: dict[tuple[int, ...], int] = {}
    for pair, (origin, end) in enumerate(np.c_[pairs.origin, pairs.destination].tolist()):
        for link in range(network.n_links):
            if (origin, tail[link]) in there and (head[link], end) in onward:
                path = (*there[origin, tail[link]], link, *onward[head[link], end])
                passed = [head[step] for step in path]
                if len({origin, *passed}) > len(path) and all(through[n] for n in passed[:-1]):
                    found[path] = pair
    return Routes.of(list(found.values()), np.ones(len(found)), list(found))


def pooled(pool: Routes, shares: Routes) -> tuple[Routes, Floats]:
    """The pool with any new routes at its end, and the share of each of its routes."""
    numbers = pool.find(shares)
    is_new = numbers < 0
    known = sum_by(numbers[~is_new], shares.flow[~is_new], len(pool))
    return pool.followed_by(shares.select(is_new)), np.r_[known, shares.flow[is_new]]
