"""Link costs made linear at the present flows, and route flows in equilibrium under them."""

from collections.abc import Callable

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.costs import LinkCosts
from wardrop.solvers.equilibrium.classical.swaps import Proposal, Swaps

_SWEEPS = 25
_OVERSHOOT = 1.5
_NEARLY_FLAT = 1e-200
_PRICE_UPDATES = 50
_CORRECTIONS = 3
"""Passes at the true slopes, which settle the steep links after the price updates."""
_NEARLY_EMPTY = 1e-100
"""The flow at which an empty link's slope is taken, since at 0 it may be infinite."""


class LinearCosts:
    def __init__(self, costs: LinkCosts, flow: Floats) -> None:
        probe = np.maximum(flow, _NEARLY_EMPTY)
        self._flow, self._cost, self._tangent = flow, costs.cost(flow), costs.slope(probe)
        self._chord = np.where(flow > 0, self._cost - costs.when_empty, 0.0) / probe

    def equilibrate(self, swaps: Swaps, route_flow: Floats) -> Proposal:
        """Equilibrate by successive over-relaxation."""
        return self._sparing_concave_links(
            lambda slope: swaps.propose(
                route_flow, self._cost, slope, sweeps=_SWEEPS, overshoot=_OVERSHOOT
            )
        )

    def equilibrate_softened(self, swaps: Swaps, route_flow: Floats, attempt: int) -> Proposal:
        """Equilibrate by the method of multipliers, for slopes that differ by orders of magnitude.

        Swaps that share a steep link undo each other, so flow creeps where it should leap. Here
        they see gentler slopes, and prices that trail the costs to keep such links in check.
        """
        ceiling = _ceiling(self._tangent[self._flow > 0], attempt)
        return self._sparing_concave_links(
            lambda slope: _by_multipliers(swaps, route_flow, self._cost, slope, ceiling)
        )

    def _sparing_concave_links(self, propose: Callable[[Floats], Proposal]) -> Proposal:
        """A concave cost falls faster than its tangent, which would empty the link by mistake."""
        slope = self._tangent
        while True:
            proposal = propose(slope)
            drained = (self._chord > 1.01 * slope) & (proposal.link_change < -self._flow / 2)
            if not drained.any():
                return proposal
            slope = np.where(drained, 2 * self._chord, slope)


def _by_multipliers(
    swaps: Swaps, route_flow: Floats, cost: Floats, slope: Floats, ceiling: float
) -> Proposal:
    softening = ceiling / (ceiling + slope)
    gentle, price, change = softening * slope, cost, np.zeros(len(cost))
    for _ in range(_PRICE_UPDATES):
        route_flow, moved, _ = swaps.propose(route_flow, price, gentle, sweeps=2, overshoot=1.0)
        change += moved
        price = price + gentle * moved
        price += softening * (cost + slope * change - price)
    for _ in range(_CORRECTIONS):
        price = cost + slope * change
        route_flow, moved, _ = swaps.propose(
            route_flow, price, slope, sweeps=_SWEEPS, overshoot=1.0
        )
        change += moved
    return Proposal(route_flow, change, excess=np.inf)


def _ceiling(slopes: Floats, attempt: int) -> float:
    """The steepest softened slope. No one value suits every network, so several take turns."""
    slopes = slopes[slopes > _NEARLY_FLAT]
    if not len(slopes):
        return 1.0
    least, low, middle, high, most = np.quantile(slopes, [0.0, 0.1, 0.4, 0.7, 1.0])
    ceilings = (high, middle, 1e-3 * most, low, 1e-6 * most, 1e-4 * least)
    return float(ceilings[attempt % len(ceilings)])
