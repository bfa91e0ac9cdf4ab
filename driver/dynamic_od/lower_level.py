"""The follower: the route shares of a static equilibrium under one interval's OD flows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wardrop.data.arrays import Floats, largest
from wardrop.data.assignment import Assignment
from wardrop.data.observations import Observations
from wardrop.data.routes import Routes
from wardrop.equilibrium import entropy, exact
from wardrop.equilibrium.flows import Flows
from wardrop.equilibrium.options import EquilibriumOptions
from wardrop.models.equilibrium import beckmann_route
from wardrop.run import Run

_LEAST_SPLIT = 1e-4
"""A pair with no flow still needs route shares, for its split to be able to grow."""


@dataclass(frozen=True, eq=False)
class RouteChoice:
    shares: Routes
    """Each route's flow is its share of its pair."""
    link_minutes: Floats


def assignment_at(observations: Observations, interval: int, splits: Floats) -> Assignment:
    inflow = observations.pair_inflow(interval)
    flow = np.maximum(inflow * splits, _LEAST_SPLIT * np.maximum(inflow, 1.0))
    hourly = observations.pairs.with_trips(flow * 60 / observations.minutes)
    return Assignment(observations.network, observations.costs, hourly)


def loaded(assignment: Assignment, shares: Routes) -> Flows:
    routes = shares.with_flow(shares.flow * assignment.demand.trips[shares.pair])
    return Flows(assignment, routes.link_flow(assignment.network.n_links), routes)


def link_minutes(observations: Observations, interval: int, flows: Flows) -> Floats:
    """As measured, and else as the flows make them."""
    measured = observations.link_minutes[interval]
    return np.where(np.isnan(measured), observations.costs.travel_time(flows.link_flow), measured)


def disagreement(
    observations: Observations, interval: int, splits: Floats, choice: RouteChoice
) -> tuple[float, float]:
    """How far the choice is from the one that these splits cause: in gap, and in link times."""
    flows = loaded(assignment_at(observations, interval, splits), choice.shares)
    minutes = link_minutes(observations, interval, flows)
    return flows.gap, largest((choice.link_minutes - minutes) / np.maximum(minutes, 1.0))


class Follower:
    def __init__(self, observations: Observations, run: Run[Any]) -> None:
        self._observations, self._run = observations, run
        self._shares: Routes | None = None

    def respond(self, interval: int, splits: Floats) -> RouteChoice:
        assignment = assignment_at(self._observations, interval, splits)
        flows = None if self._shares is None else loaded(assignment, self._shares)
        if flows is None or flows.gap > entropy.GAP_FOR_TIES:
            run = self._run.inner(
                EquilibriumOptions(gap=entropy.GAP_FOR_TIES), beckmann_route.build
            )
            flows = exact.Generation(assignment, run, run.solve_auxiliary).equilibrate(self._shares)
        flows = entropy.most_likely(flows, self._run)
        assert flows.routes is not None
        self._shares = flows.routes.carrying(np.ones(len(splits)))
        return RouteChoice(self._shares, link_minutes(self._observations, interval, flows))
