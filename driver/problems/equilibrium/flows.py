"""An answer to a static assignment, and how far it is from equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.core.customization import SideConditions
from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.iterate import relative_gap
from wardrop.solvers.shortest_paths import NegativeCycleError, Trees, shortest_trees


@dataclass(frozen=True, eq=False)
class Flows:
    assignment: Assignment
    link_flow: Floats
    routes: Routes | None
    side: SideConditions | None = None
    entropy_price: Floats | None = None
    """By link, the multipliers that show the route flows to have maximum entropy."""
    routes_are_fitted: bool = False
    """Such routes may leave a circulation over. Its cost counts towards the gap."""

    @cached_property
    def gradient(self) -> Floats:
        """Of the objective: the links' costs, unless it was customised."""
        if self.side is None or self.side.gradient is None:
            return self.assignment.costs.cost(self.link_flow)
        return self.side.gradient

    @property
    def price(self) -> Floats:
        """What routes are chosen by: cost, and the shadow prices of any added constraints."""
        return self.gradient if self.side is None else self.gradient + self.side.price

    @cached_property
    def trees(self) -> Trees:
        return shortest_trees(self.assignment.network, self.price, self.assignment.demand)

    @cached_property
    def gap(self) -> float:
        """NaN where the prices admit no shortest routes."""
        if not np.isfinite(self.price).all():
            return np.nan
        try:
            least = float(self.assignment.demand.trips @ self.trees.pair_cost)
        except NegativeCycleError:
            return np.nan
        excess = float(self.link_flow @ self.price) - least
        excess += 0.0 if self.side is None else self.side.slackness
        total = float(np.abs(self.link_flow) @ np.abs(self.gradient))
        return relative_gap(total, total - excess)
