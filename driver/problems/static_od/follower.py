"""The drivers of one period: a user equilibrium."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wardrop.core.certificate import Check
from wardrop.core.run import Run
from wardrop.data.arrays import Floats, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.lower_level import precise_equilibrium
from wardrop.problems.od_estimation.estimation import Response
from wardrop.solvers.od_estimation.loading import probit_shares, static_loading

_MOST_PAIRS_FOR_IPOPT, _MARGIN, _TRACE = 100, 0.01, 1e-9


@dataclass(frozen=True)
class EquilibriumFollower:
    evidence: Evidence
    gap: float

    def on_empty_roads(self) -> Response:
        return self.taking(probit_shares(self.evidence, self.evidence.costs.when_empty))

    def taking(self, routes: Routes) -> Response:
        shares = routes.as_shares()
        shares = shares.select(shares.flow > 0)
        return Response(static_loading(self.evidence, shares), routes=shares)

    def respond(self, flows: Floats, last: Response, run: Run[Any]) -> Response:
        if all(abs(c.residual) <= _MARGIN * c.tolerance for c in self.checks(flows, last)):
            return last
        found = precise_equilibrium(
            self.assignment(flows), last.routes, run, _MOST_PAIRS_FOR_IPOPT, _MARGIN * self.gap
        )
        assert found.routes is not None
        return self.taking(found.routes)

    def assignment(self, flows: Floats) -> Assignment:
        """A pair without trips keeps a trace of them, and so a route."""
        trips = np.maximum(flows, _TRACE * (np.abs(flows).mean() or 1.0))
        return Assignment(
            self.evidence.network, self.evidence.costs, self.evidence.pairs.with_trips(trips)
        )

    def checks(self, flows: Floats, response: Response) -> list[Check]:
        assert response.routes is not None
        assignment, shares = self.assignment(flows), response.routes
        routes = shares.carrying(assignment.demand.trips)
        loaded = Flows(assignment, routes.link_flow(assignment.network.n_links), routes)
        with np.errstate(over="ignore", invalid="ignore"):
            gap, excess = loaded.gap, np.full(len(flows), np.nan)
        if np.isfinite(gap):
            mean = sum_by(shares.pair, shares.flow * shares.cost(loaded.price), len(flows))
            excess = (mean - loaded.trees.pair_cost) / np.where(mean > 0, mean, 1.0)
        return [
            Check(
                "relative_gap",
                gap,
                self.gap,
                "The share of all cost that drivers could save by changing their routes",
            ),
            Check.of_worst(
                "pair_gap",
                excess,
                self.gap**0.5,
                "The largest share of a pair's cost that its drivers could save",
                self.evidence.flow_name,
            ),
        ]
