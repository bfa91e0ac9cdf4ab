"""An answer to a static assignment, and how far it is from equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats, largest, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.costs import LinkCosts
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.detours import Detours, detours
from wardrop.solvers.equilibrium.iterate import relative_gap
from wardrop.solvers.shortest_paths import NegativeCycleError, Trees, precise_trees, shortest_trees


def pair_tolerances(gap: float) -> tuple[float, float]:
    """For the mean of the pairs' gaps, and for the worst.

    On the public networks, they stay within 50 and 6,000 times the relative gap.
    """
    gap = max(gap, 1e-12)
    return min(1e2 * gap, gap**0.5), min(1e4 * gap, gap**0.25)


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
    """Such routes are one of many ways to share the link flows among the pairs."""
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

    @cached_property
    def precise_trees(self) -> Trees:
        return precise_trees(self.trees, self.price)

    @cached_property
    def detours(self) -> Detours:
        """The routes must be paths, and the relative gap a number."""
        assert self.routes is not None
        return detours(self.routes, self.precise_trees, self.price)

    @cached_property
    def pair_gaps(self) -> Floats:
        """What a pair's mean trip could save, as a share of the cost of its detours alone."""
        found, trips = self.detours, self.assignment.demand.trips
        return sum_by(found.pair, found.flow * found.saving, len(trips)) / trips

    @property
    def mean_pair_gap(self) -> float:
        trips = self.assignment.demand.trips
        return float(self.pair_gaps @ trips / trips.sum()) if len(trips) else 0.0

    def shortfall(self, gap: float) -> float:
        """The largest of the three gaps, as a multiple of what this relative gap allows it."""
        if np.isnan(self.gap):
            return np.inf
        mean, worst = pair_tolerances(gap)
        return max(abs(self.gap) / gap, self.mean_pair_gap / mean, largest(self.pair_gaps) / worst)

    @property
    def worst_detour_cost(self) -> float:
        """The part of the objective that the worst detour concerns, to scale the objective by."""
        found = self.detours
        trips = self.assignment.demand.trips[found.pair]
        worst = np.argmax(found.flow * found.saving / trips)
        return float(trips[worst] * found.cost[worst])

    def missing_routes(self, gap: float) -> Routes:
        """The least-cost routes that pairs with too wide a gap lack. They carry nothing yet."""
        assert self.routes is not None
        is_wide = self.pair_gaps > pair_tolerances(gap)[0] / 2
        best = self.precise_trees.routes(is_wide).idle()
        return best.select(self.routes.select(is_wide[self.routes.pair]).find(best) < 0)

    @property
    def least_flow_scale(self) -> float:
        """A flow that errors are measured against: the mean trips, unless that hides a pair."""
        mean, trips = self.assignment.typical_flow, self.assignment.demand.trips
        return float(np.clip(1e4 * trips.min(initial=mean), 1e-6 * mean, mean))
