"""The bilevel program over every route, started from the alternation's fixed point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wardrop.core.formulation import Built, Formulation
from wardrop.core.run import Run
from wardrop.data.arrays import sum_by
from wardrop.data.assignment import AssignmentInputs
from wardrop.data.errors import InputError
from wardrop.data.od_estimation.inputs import BilevelInputs
from wardrop.models.indexed import values
from wardrop.problems.od_estimation.estimation import Estimate, Estimation
from wardrop.problems.static_od.follower import EquilibriumFollower
from wardrop.solvers.every_route import every_route
from wardrop.solvers.od_estimation.loading import places_of_routes

_MOST_ROUTES = 500


@dataclass(frozen=True, eq=False)
class Bilevel(Formulation):
    """Its model holds the drivers' response, and so certifies an answer by itself."""


def built(inputs: Estimation, run: Run[Any], start: Estimate | None = None) -> Built[Estimate]:
    evidence, follower = inputs.evidence, inputs.follower
    if (routes := every_route(evidence.network, evidence.pairs, _MOST_ROUTES)) is None:
        raise InputError(
            f"The formulation bilevel lists every route, and takes at most {_MOST_ROUTES}. "
            "Use the formulation alternation."
        )
    start = start or inputs.calibrated(run).estimate
    assert isinstance(follower, EquilibriumFollower)
    assert start.response is not None
    assert start.response.routes is not None
    assignment, used = follower.assignment(start.flows), start.response.routes
    shares = routes.with_flow(sum_by(routes.find(used), used.flow, len(routes)))
    roads = AssignmentInputs(assignment, shares.carrying(assignment.demand.trips))
    passes = evidence.counts.summation @ places_of_routes(evidence, routes)
    program = inputs.calibrated(run).program

    def read(model: Any, _: Run[Any]) -> Estimate:
        # A pair that ends with no trips is left on its quickest route.
        flow, trips = values(model.route_flow).clip(0), values(model.od_flow).clip(0)
        answer = Estimate(trips, follower.taking(routes.with_flow(flow)))
        if np.all(trips > 1e-6 * trips.mean()):
            return answer
        return replace(answer, response=inputs.response_to(trips, answer, run))

    return Built(run.build(BilevelInputs(evidence, program, start.flows, roads, passes)), read)


def solve(inputs: Estimation, run: Run[Any]) -> Estimate:
    program = built(inputs, run)
    run.solve(program.model)
    run.duals = run.accepted.certify(program.model, run.duals, "")
    return program.read(program.model, run)
