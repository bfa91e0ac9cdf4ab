"""Routes to start column generation from, and its pricing step."""

import numpy as np

from wardrop.data.arrays import Floats, best_in_group
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.solvers.shortest_paths import NegativeCycleError, shortest_trees

_AVERAGING_STEPS = 30


def starting_routes(assignment: Assignment, start: Routes | None) -> Routes:
    """Routes that carry every pair's trips: those of the start, or else the free-flow shortest."""
    demand = assignment.demand
    start = Routes.none() if start is None else start
    if (lacking := np.bincount(start.pair, minlength=len(demand)) == 0).any():
        trees = shortest_trees(assignment.network, assignment.costs.when_empty, demand)
        start = start.followed_by(trees.routes(lacking))
    return start.carrying(demand.trips)


def averaged_routes(assignment: Assignment, routes: Routes) -> Routes:
    """A few successive averages find most routes, for far less than a round of the solver."""
    network, demand = assignment.network, assignment.demand
    loadings, flow = [routes], routes.link_flow(network.n_links)
    for step in range(2, _AVERAGING_STEPS):
        loadings.append(shortest_trees(network, assignment.costs.cost(flow), demand).routes())
        flow += (loadings[-1].link_flow(network.n_links) - flow) / step
    # The first loadings meet queues that never happen, and go far out of their way.
    return Routes.joined(loadings[_AVERAGING_STEPS // 3 :]).merged().carrying(demand.trips)


def better_routes(assignment: Assignment, price: Floats, known: Routes) -> Routes:
    """Each pair's shortest route, where it beats all that are known. It carries nothing yet."""
    if not np.isfinite(price).all():
        return known.select(known.pair[:0])
    while True:
        try:
            trees = shortest_trees(assignment.network, price, assignment.demand)
            break
        except NegativeCycleError:
            # A floor on a link's flow can make its price so low that driving in circles pays.
            price = np.where(price < -1e-9, 0.8 * price, np.maximum(price, 0.0))
    cost = known.cost(price)
    least = cost[best_in_group(known.pair, cost)]
    better = trees.routes(trees.pair_cost < least - 1e-14 * known.cost(np.abs(price)).mean())
    is_new = better.cost(price) < least[better.pair]
    return better.idle().select(is_new)
