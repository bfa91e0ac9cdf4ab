"""What the route formulations share: routes described by how they differ from a main route.

Each pair's busiest route is its main one. Written as a shift away from that, a route touches only
the links where the two differ, which keeps the solver's linear algebra sparse.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from wardrop.data.arrays import Ints, members
from wardrop.data.assignment import Assignment
from wardrop.data.errors import InputError
from wardrop.data.routes import Routes
from wardrop.models.indexed import by_id, products

MOST_ROUTES = 1_000_000


class RouteChoice:
    """Some of the routes, to be given variables. A route goes by its position among them all."""

    def __init__(self, assignment: Assignment, routes: Routes, chosen: Ints) -> None:
        if len(chosen) > MOST_ROUTES:
            raise InputError(
                f"The model would need {len(chosen):,} route flows, and holds {MOST_ROUTES:,}. "
                "Use the method gradient-projection."
            )
        network, demand = assignment.network, assignment.demand
        on, main = routes.incidence(network.n_links), routes.busiest()
        self._start = by_id(routes.flow[chosen], chosen.tolist())
        self._main_load = (demand.trips @ on[main]).tolist()
        self.shifts = sparse.csr_array(on[chosen] - on[main[routes.pair[chosen]]])
        """By chosen route and link: 1 where only the route runs, -1 where only the main does."""
        pairs, number = np.unique(routes.pair[chosen], return_inverse=True)
        ids: list[tuple[str, ...]] = [*demand.select(pairs).ids(network)]
        self.trips = by_id(demand.trips[pairs], ids)
        self.routes_of = {
            pair: chosen[own].tolist()
            for pair, own in zip(ids, members(number, len(ids)), strict=True)
        }

    def add_route_flows(self, model: Any, domain: Any) -> None:
        model.pairs = pyo.Set(
            dimen=2, initialize=list(self.trips), doc="(i, j) in W: pairs with a choice"
        )
        model.routes = pyo.Set(
            initialize=list(self._start), doc="r in R: routes with a variable, by number"
        )
        model.route_flow = pyo.Var(
            model.routes,
            domain=domain,
            initialize=self._start,
            doc="h: vehicles per hour on each route",
        )
        shifted = by_id(products(self.shifts.T, list(model.route_flow.values())), model.links)
        main_load = by_id(self._main_load, model.links)

        @model.Constraint(
            model.links,
            doc="A link's flow is the sum over the routes that use it. "
            "Dual: the link's cost, with any shadow price",
        )
        def link_flow_definition(model: Any, link: str) -> Any:
            return model.link_flow[link] - shifted[link] == main_load[link]


def add_alternatives(model: Any, assignment: Assignment, routes: Routes) -> None:
    """A flow for every route but the main ones, which carry the rest of their pairs' trips."""
    choice = RouteChoice(assignment, routes, np.setdiff1d(np.arange(len(routes)), routes.busiest()))
    choice.add_route_flows(model, pyo.NonNegativeReals)

    @model.Constraint(
        model.pairs,
        doc="The main route's flow is not negative. "
        "Dual: the pair's least cost less that of its main route",
    )
    def demand_limit(model: Any, *pair: str) -> Any:
        return sum(model.route_flow[r] for r in choice.routes_of[pair]) <= choice.trips[pair]
