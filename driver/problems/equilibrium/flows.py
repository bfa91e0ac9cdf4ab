"""An answer to a static assignment, and how far it is from equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment
from wardrop.data.costs import LinkCosts
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.iterate import relative_gap
from wardrop.solvers.shortest_paths import NegativeCycleError, Trees, shortest_trees


@dataclass(frozen=True, eq=False)
class Change:
    """What is known of flows that answer a changed model."""

    paid: LinkCosts
    """With the parameters that the model had."""
    shadow_price: Floats
    """By link, the minutes that the added constraints put on it."""
    price: Floats | None
    """By link, what one more vehicle adds to the objective, if that prices unknown routes."""
    has_all_routes: bool
    was_generated: bool = False


@dataclass(frozen=True, eq=False)
class Flows:
    assignment: Assignment
    link_flow: Floats
    routes: Routes | None
    entropy_price: Floats | None = None
    """By link, the multipliers that show the route flows to have maximum entropy."""
    routes_are_fitted: bool = False
    """Such routes may leave a circulation over. Its cost counts towards the gap."""
    change: Change | None = None

    @cached_property
    def price(self) -> Floats:
        """What routes are chosen by: the links' costs, or a changed model's multipliers."""
        if self.change is None or self.change.price is None:
            return self.assignment.costs.cost(self.link_flow)
        return self.change.price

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
        total = float(np.abs(self.link_flow) @ np.abs(self.price))
        return relative_gap(total, total - excess)
