"""Equilibrium route shares of maximum entropy, compiled, for a few listed routes.

The study needs over 100,000 of them, and `dynamic-od` calls Ipopt twice for each.
"""

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.solvers.compiled import kernel

_EQUAL_MINUTES, _TIED_MINUTES, _FITTED = 1e-9, 1e-7, 1e-6
_MOST_SWEEPS = 2000


@kernel
def equilibrate(flow: Floats, uses: Floats, bpr: Floats, minutes: Floats) -> None:
    """Move `flow`, by pair and route, to an equilibrium, and put the routes' times in `minutes`.

    `uses` is by pair, route and link. `bpr` is by link: the free-flow time, and the factor of the
    flow's fourth power.
    """
    n_pairs, n_routes, n_links = uses.shape
    load = np.zeros(n_links)
    for pair, route, link in np.ndindex(n_pairs, n_routes, n_links):
        load[link] += uses[pair, route, link] * flow[pair, route]
    for _ in range(_MOST_SWEEPS):
        worst = 0.0
        for pair, route in np.ndindex(n_pairs, n_routes):
            other, own, excess, slope = (route + 1) % n_routes, 0.0, 0.0, 1e-30
            for link in range(n_links):
                growth = bpr[link, 1] * load[link] ** 3
                time = bpr[link, 0] + growth * load[link]
                sign = uses[pair, route, link] - uses[pair, other, link]
                own += uses[pair, route, link] * time
                excess += sign * time
                slope += 4 * sign * sign * growth
            minutes[pair, route] = own
            moved = min(max(excess / slope, -flow[pair, other]), flow[pair, route])
            if moved:
                worst = max(worst, abs(excess))
                flow[pair, route] -= moved
                flow[pair, other] += moved
                for link in range(n_links):
                    load[link] += moved * (uses[pair, other, link] - uses[pair, route, link])
        if worst <= _EQUAL_MINUTES:
            return


@kernel
def fit_in_proportion(flow: Floats, rows: Floats, totals: Floats) -> None:
    """Scale the flows of each row in turn to its total, which ends at their maximum entropy."""
    for _ in range(_MOST_SWEEPS):
        worst = 0.0
        for row in range(len(rows)):
            now = 0.0
            for route in range(len(flow)):
                now += rows[row, route] * flow[route]
            if now > 0:
                factor = totals[row] / now
                worst = max(worst, abs(factor - 1))
                for route in range(len(flow)):
                    if rows[row, route]:
                        flow[route] *= factor
        if worst <= _FITTED:
            return


class Follower:
    """Every pair has three routes, so going round them compares each with each."""

    def __init__(self, uses: Floats, bpr: Floats) -> None:
        self._uses, self._bpr = uses, bpr
        n_pairs, n_routes, n_links = uses.shape
        self._flow = np.ones((n_pairs, n_routes))
        self._rows = np.vstack([uses.reshape(-1, n_links).T, np.eye(n_pairs).repeat(n_routes, 1)])
        self._rows = np.ascontiguousarray(self._rows)

    def shares(self, trips: Floats) -> Floats:
        """By pair and route, for these trips an hour."""
        flow, minutes = self._flow, np.empty_like(self._flow)
        flow *= (trips / flow.sum(axis=1))[:, np.newaxis]
        equilibrate(flow, self._uses, self._bpr, minutes)
        spread = 1.0 * (minutes <= minutes.min(axis=1, keepdims=True) + _TIED_MINUTES)
        fit_in_proportion(spread.reshape(-1), self._rows, self._rows @ flow.ravel())
        shares: Floats = spread / spread.sum(axis=1, keepdims=True)
        return shares
