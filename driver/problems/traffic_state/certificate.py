"""Whether a state is an equilibrium, and whether any small change of it would be likelier."""

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.side_conditions import SideConditions, side_checks
from wardrop.data.arrays import Floats
from wardrop.data.estimation.daily import SOURCES, Survey
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.traffic_state.search import TOLERANCE, Estimate
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.tangent import state_at

FLOW_TOLERANCE = 1e-5
_GAP = 1e-10


def gain_of(curvature: Curvature, side: SideConditions | None) -> tuple[float, Floats, Floats]:
    if side is None:
        return curvature.gain()
    gain, *parts = curvature.gain(side.price.reshape(curvature.fit.state.trips.shape))
    return gain + side.slackness, parts[0], parts[1]


def flow_misfit(survey: Survey, stated: Floats, found: Floats) -> Floats:
    return (stated - found) / np.maximum(found, survey.typical_flow)


def certify(survey: Survey, estimate: Estimate) -> Certificate:
    stated, network = estimate.state, survey.network
    state = state_at(survey, stated.trips, stated.variances, stated.routes)
    curvature = Curvature(survey, state)
    gain, by_variance, by_pair = gain_of(curvature, estimate.side)

    def during(period: int) -> str:
        return f" in period {survey.periods[period]}" if len(survey.periods) > 1 else ""

    def link(cell: int) -> str:
        period, number = divmod(cell, network.n_links)
        return f"link {network.link_ids[number]}{during(period)}"

    period, pair = divmod(int(by_pair.argmax()), len(survey.prior))
    worst = f"pair {survey.prior.names(network)[pair]}{during(period)}"
    if by_variance.max() > by_pair.sum():
        worst = f"the {SOURCES[by_variance.argmax()]} variance"
    gaps = [
        Flows(survey.assignment(trips, state.variances[0]), flow, None).gap
        for trips, flow in zip(state.trips, state.link_flow, strict=True)
    ]
    checks = [
        Check.of_worst(
            "relative_gap",
            np.array(gaps),
            _GAP,
            "The relative gap of the equilibrium of the estimated trips",
            lambda period: f"period {survey.periods[period]}",
        ),
        Check.of_worst(
            "equilibrium_flows",
            flow_misfit(survey, stated.link_flow, state.link_flow),
            FLOW_TOLERANCE,
            "The largest relative difference between a link's flow and that equilibrium's",
            link,
        ),
        Check(
            "likelihood_gain",
            gain,
            TOLERANCE,
            "The most log posterior that a Gauss-Newton step promises, on any side of a kink",
            worst,
        ),
        *side_checks([] if estimate.side is None else [estimate.side]),
    ]
    if estimate.stated_cost is not None:
        cost = np.array([survey.costs(state.variances[0]).links.cost(v) for v in stated.link_flow])
        checks.append(
            Check.of_worst(
                "link_costs",
                (estimate.stated_cost - cost) / np.maximum(cost, cost.mean() or 1.0),
                FLOW_TOLERANCE,
                "The largest relative difference between a link's cost and that of its flow",
                link,
            )
        )
    subject = "" if estimate.side is None else " that the added constraints allow"
    return Certificate(
        Claim.STATIONARY_POINT,
        f"The flows are the mean-variance equilibrium of a demand, and no small change{subject} of "
        "that demand or of the variances raises the likelihood times the prior, to first order. "
        "The problem is not convex, so a likelier state may lie further away.",
        tuple(checks),
    )
