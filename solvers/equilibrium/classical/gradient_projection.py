"""Gradient projection: flow moves between the routes of each pair until they cost the same.

An iteration adds every pair's least-cost route, and then equilibrates the known routes in rounds.
A round makes the link costs linear, sweeps over the swaps between routes, and goes as far towards
the outcome as the true objective allows. Sweeps thus never evaluate a cost function, and every
kind of `LinkCosts` is solved in the same way.
"""

import math
from collections.abc import Iterator
from itertools import count

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.classical.line_search import Line
from wardrop.solvers.equilibrium.classical.linear_costs import LinearCosts
from wardrop.solvers.equilibrium.classical.route_pool import RoutePool
from wardrop.solvers.equilibrium.classical.swaps import Proposal, Swaps
from wardrop.solvers.equilibrium.iterate import Iterate

_MOST_ROUNDS = 8
_SOFTENED_ROUND = 3
"""Iterations that get this far are usually held up by steep links."""
_EXCESS_LEFT = 0.02
"""Rounds stop at this share of the iterate's excess cost, when new routes have more to offer."""


def gradient_projection(assignment: Assignment, start: Routes | None = None) -> Iterator[Iterate]:
    """The route-based algorithm, which converges until rounding stops it near a gap of 1e-15."""
    pool, costs = RoutePool(assignment, start), assignment.costs
    best_gap = math.inf
    for iteration in count():
        link_flow = pool.load(pool.flow)
        iterate = pool.measure(link_flow)
        yield iterate
        excess = iterate.gap * float((link_flow * costs.cost(link_flow)).sum())
        # If the last iteration gained next to nothing, this one takes every round.
        tolerated = _EXCESS_LEFT * excess if iterate.gap < 0.9 * best_gap else 0.0
        best_gap = min(best_gap, iterate.gap)
        swaps = Swaps(pool, pool.add_shortest())
        for number in range(_MOST_ROUNDS):
            linear = LinearCosts(costs, link_flow)
            if number == _SOFTENED_ROUND:
                proposal = linear.equilibrate_softened(swaps, pool.flow, iteration)
            else:
                proposal = linear.equilibrate(swaps, pool.flow)
            link_flow = _advance(pool, link_flow, proposal)
            if proposal.excess <= tolerated:
                break
        pool.tidy()


def _advance(pool: RoutePool, link_flow: Floats, proposal: Proposal) -> Floats:
    """Move the pool's flows to the proposal, or part of the way, and return their link flows."""
    line = Line(pool.costs, link_flow, proposal.link_change)
    if line.allows_whole_step():
        pool.flow = proposal.route_flow
        return line.at(1.0)
    step = line.best_step(tolerance=0.1)
    pool.flow = (1 - step) * pool.flow + step * proposal.route_flow
    return line.at(step)
