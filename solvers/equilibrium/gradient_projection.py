"""Gradient projection: flow moves between the routes of each pair until they cost the same.

An iteration adds every pair's least-cost route, and then equilibrates the known routes in rounds.
A round makes the link costs linear, sweeps over the swaps between routes, and goes as far towards
the outcome as the true objective allows. Sweeps thus never evaluate a cost function, and any
`LinkCosts` is solved in the same way.
"""

from collections.abc import Iterator

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment
from wardrop.data.costs import LinkCosts
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.iterate import Iterate
from wardrop.solvers.equilibrium.line_search import Line
from wardrop.solvers.equilibrium.route_pool import RoutePool
from wardrop.solvers.equilibrium.swaps import Swaps

_MOST_ROUNDS = 8
_EXCESS_LEFT = 0.02
"""Rounds stop at this share of the iterate's excess cost, when new routes have more to offer."""


def gradient_projection(assignment: Assignment, start: Routes | None = None) -> Iterator[Iterate]:
    """Route-based, and the only one of the classical algorithms that reaches a gap of 1e-12."""
    pool = RoutePool(assignment, start)
    while True:
        link_flow = pool.load(pool.flow)
        iterate = pool.measure(link_flow)
        yield iterate
        excess = iterate.gap * float((link_flow * pool.costs.cost(link_flow)).sum())
        _equilibrate(pool, link_flow, _EXCESS_LEFT * excess)
        pool.drop_unused()


def _equilibrate(pool: RoutePool, link_flow: Floats, tolerated_excess: float) -> None:
    swaps, costs = Swaps(pool, pool.add_shortest()), pool.costs
    for _ in range(_MOST_ROUNDS):
        proposal = swaps.propose(pool.flow, costs.cost(link_flow), _slope(costs, link_flow))
        line = Line(costs, link_flow, proposal.link_change)
        # The derivative only grows, so this proves that the whole step lowers the objective.
        if line.derivative(0.5) + line.derivative(1.0) <= 0:
            pool.flow, link_flow = proposal.route_flow, line.at(1.0)
        else:
            step = line.best_step(tolerance=0.1)
            pool.flow = (1 - step) * pool.flow + step * proposal.route_flow
            link_flow = line.at(step)
        if proposal.excess <= tolerated_excess:
            return


def _slope(costs: LinkCosts, flow: Floats) -> Floats:
    flow = np.maximum(flow, 1e-30 * flow.max())
    return np.maximum(costs.slope(flow), (costs.cost(flow) - costs.when_empty) / flow)
