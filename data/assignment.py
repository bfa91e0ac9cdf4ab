"""What a static assignment is given."""

from dataclasses import dataclass

from wardrop.data.costs import LinkCosts
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes


@dataclass(frozen=True, eq=False)
class Assignment:
    network: Network
    costs: LinkCosts
    demand: Demand
    """Every pair has trips, a route, and a destination that is not its origin."""

    @property
    def typical_flow(self) -> float:
        """The order of magnitude of a pair's trips, for scaling."""
        return float(self.demand.trips.mean()) if len(self.demand) else 1.0

    def typical_cost(self, routes: Routes) -> float:
        """The order of magnitude of a trip's cost under these route flows, for scaling."""
        flow = routes.link_flow(self.network.n_links)
        total = float(flow @ self.costs.cost(flow))
        return total / float(self.demand.trips.sum()) if total > 0 else 1.0
