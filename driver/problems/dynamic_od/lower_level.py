"""The follower: the route shares of a static equilibrium under one interval's OD flows."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from wardrop.core.run import Run
from wardrop.data.arrays import Floats, largest
from wardrop.data.assignment import Assignment
from wardrop.data.errors import SolveError
from wardrop.data.estimation.observations import Observations, Site
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium import entropy
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.lower_level import precise_equilibrium
from wardrop.solvers.dynamic_od.horizon.memory import Memory, Reading
from wardrop.solvers.dynamic_od.horizon.route_prior import RouteSet

_LEAST_SPLIT = 1e-4
"""A pair with no flow still needs route shares, for its split to be able to grow."""
_MOST_PAIRS_FOR_IPOPT = 100


@dataclass(frozen=True, eq=False)
class RouteChoice:
    shares: Routes
    """Each route's flow is its share of its pair."""
    link_minutes: Floats


def assignment_at(site: Site, inflow: Floats, splits: Floats) -> Assignment:
    """`inflow` is that of each pair's origin."""
    flow = np.maximum(inflow * splits, _LEAST_SPLIT * np.maximum(inflow, 1.0))
    hourly = site.pairs.with_trips(flow * 60 / site.minutes)
    return Assignment(site.network, site.costs, hourly)


def loaded(assignment: Assignment, shares: Routes) -> Flows:
    routes = shares.with_flow(shares.flow * assignment.demand.trips[shares.pair])
    return Flows(assignment, routes.link_flow(assignment.network.n_links), routes)


def link_minutes(site: Site, measured: Floats, flows: Flows) -> Floats:
    """As measured, and else as the flows make them."""
    return np.where(np.isnan(measured), site.costs.travel_time(flows.link_flow), measured)


def disagreement(
    observations: Observations, interval: int, splits: Floats, choice: RouteChoice
) -> tuple[Flows, float]:
    """The flows of these splits under the choice, and how far its link times are from theirs."""
    inflow = observations.pair_inflow(interval)
    flows = loaded(assignment_at(observations, inflow, splits), choice.shares)
    minutes = link_minutes(observations, observations.link_minutes[interval], flows)
    return flows, largest((choice.link_minutes - minutes) / np.maximum(minutes, 1.0))


def equilibrium(assignment: Assignment, last_shares: Routes | None, run: Run[Any]) -> Flows:
    """Precise enough to tell which routes tie."""
    flows = None if last_shares is None else loaded(assignment, last_shares)
    if flows is not None and flows.gap <= entropy.GAP_FOR_TIES:
        return flows
    return precise_equilibrium(assignment, last_shares, run, _MOST_PAIRS_FOR_IPOPT)


def shares_of(flows: Flows) -> Routes:
    assert flows.routes is not None
    return flows.routes.as_shares()


def expected_choice(
    routes: RouteSet, inflow: Floats, memory: Memory, reading: Reading, run: Run[Any]
) -> RouteChoice:
    """For the moving horizon: the equilibrium of an interval's inflows at the latest splits."""
    site, last, shares = routes.site, memory.equilibrium, routes.alternatives
    assignment = assignment_at(site, inflow[site.pairs.origin_number], memory.splits)
    if routes.has_choice:
        flows = equilibrium(assignment, last.select(last.flow > 0) if len(last) else None, run)
        # Where too many routes tie, any equilibrium will do for a weak prior.
        with suppress(SolveError):
            flows = entropy.most_likely(flows, run)
        shares = shares_of(flows)
    else:
        flows = loaded(assignment, shares)
    return RouteChoice(shares, link_minutes(site, reading.link_minutes, flows))


class Follower:
    def __init__(self, observations: Observations, run: Run[Any]) -> None:
        self._observations, self._run = observations, run
        self._shares: Routes | None = None

    def respond(self, interval: int, splits: Floats) -> RouteChoice:
        observations = self._observations
        assignment = assignment_at(observations, observations.pair_inflow(interval), splits)
        flows = entropy.most_likely(equilibrium(assignment, self._shares, self._run), self._run)
        self._shares = shares_of(flows)
        return RouteChoice(
            self._shares, link_minutes(observations, observations.link_minutes[interval], flows)
        )
