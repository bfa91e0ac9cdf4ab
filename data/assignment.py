"""The inputs of a static assignment: as arrays for algorithms, and by id for models."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from wardrop.data.arrays import members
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


@dataclass(frozen=True, eq=False)
class AssignmentInputs:
    """What a formulation of `ue` or `so` is built from. A route is named by its link ids."""

    assignment: Assignment
    start: Routes
    """The routes, with flows to start from."""
    paid: LinkCosts | None = None
    """In a system optimum, the costs that travellers bear. Routes go by the marginal ones."""
    has_parameters: bool = True
    """Params cost time, and are left out of a model that nobody reads or changes."""

    @property
    def title(self) -> str:
        return "Beckmann's program" if self.paid is None else "The system optimum"

    @cached_property
    def links(self) -> list[str]:
        return self.assignment.network.link_ids.tolist()

    @cached_property
    def ends(self) -> dict[str, tuple[str, str]]:
        network = self.assignment.network
        ends = zip(network.node_ids[network.tail], network.node_ids[network.head], strict=True)
        return dict(zip(self.links, ends, strict=True))

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return self.assignment.demand.ids(self.assignment.network)

    @cached_property
    def trips(self) -> dict[tuple[str, str], float]:
        return dict(zip(self.pairs, self.assignment.demand.trips.tolist(), strict=True))

    @cached_property
    def routes(self) -> list[str]:
        return self.start.texts(self.assignment.network)

    @cached_property
    def routes_of(self) -> dict[tuple[str, str], list[str]]:
        choices = zip(self.pairs, members(self.start.pair, len(self.pairs)), strict=True)
        return {pair: [self.routes[r] for r in own] for pair, own in choices}

    @cached_property
    def links_of(self) -> dict[str, list[str]]:
        paths = zip(self.routes, self.start.paths(), strict=True)
        return {route: [self.links[a] for a in path] for route, path in paths}

    def cost(self, link: str, flow: Any) -> Any:
        """The minutes by which routes are chosen, at a flow that may be a Pyomo expression."""
        return self.assignment.costs.expression(self._position[link], flow)

    def integral(self, link: str, flow: Any) -> Any:
        """Of that cost, from 0 to the flow."""
        return self.assignment.costs.integral(self._position[link], flow)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {link: position for position, link in enumerate(self.links)}

    def _released_arguments(self) -> tuple[Assignment, Routes]:
        return self.assignment, self.start
