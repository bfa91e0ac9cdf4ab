"""Whether a state is an equilibrium, and whether any small change of it would be likelier."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.arrays import Floats
from wardrop.data.estimation.daily import SOURCES, Survey
from wardrop.problems.traffic_state.search import TOLERANCE, Estimate
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.tangent import pair_gaps, route_savings, state_at

FLOW_TOLERANCE = 1e-5
_GAP = 1e-8


def flow_misfit(survey: Survey, stated: Floats, found: Floats) -> Floats:
    """An empty link is measured by the median pair, which one huge pair cannot swamp."""
    return (stated - found) / np.maximum(found, np.median(survey.prior.trips))


def certify(survey: Survey, estimate: Estimate) -> Certificate:
    stated = estimate.state
    state = state_at(survey, stated.trips, stated.variances, stated.routes)
    gain, by_variance, by_pair = Curvature(survey, state).gain()
    worst = _pair(survey)(int(by_pair.argmax()))
    if by_variance.max() > by_pair.sum():
        worst = f"the {SOURCES[by_variance.argmax()]} variance"
    checks = [
        Check.of_worst(
            "relative_gap",
            pair_gaps(survey, state),
            _GAP,
            "The largest relative gap of a pair, in the equilibrium of the estimated trips",
            _pair(survey),
        ),
        Check.of_worst(
            "equilibrium_flows",
            flow_misfit(survey, stated.link_flow, state.link_flow),
            FLOW_TOLERANCE,
            "The largest relative difference between a link's flow and that equilibrium's",
            _link(survey),
        ),
        Check(
            "likelihood_gain",
            gain,
            TOLERANCE,
            "The most log posterior that a Gauss-Newton step promises, on any side of a kink",
            worst,
        ),
    ]
    if estimate.cost is not None:
        cost = np.array([survey.costs(state.variances[0]).links.cost(v) for v in stated.link_flow])
        checks.append(cost_check(survey, estimate.cost, cost))
    return Certificate(
        Claim.STATIONARY_POINT,
        "The flows are the mean-variance equilibrium of a demand, and no small change of that "
        "demand or of the variances raises the likelihood times the prior, to first order. "
        "The problem is not convex, so a likelier state may lie further away.",
        tuple(checks),
    )


def cost_check(survey: Survey, stated: Floats | None, found: Floats | None) -> Check:
    assert stated is not None
    assert found is not None
    return Check.of_worst(
        "link_costs",
        (stated - found) / np.maximum(found, np.median(found) or 1.0),
        FLOW_TOLERANCE,
        "The largest relative difference between a link's cost and that of its flow",
        _link(survey),
    )


def unlisted_savings(survey: Survey, estimate: Estimate) -> Floats:
    assert estimate.cost is not None
    return route_savings(survey, estimate.state.routes, estimate.cost)


def over_routes(own: Certificate, survey: Survey, estimate: Estimate) -> Certificate:
    """A model's certificate speaks of its own routes. Pricing extends it to all."""
    savings = unlisted_savings(survey, estimate)
    check = Check.of_worst(
        "unlisted_routes",
        np.maximum(savings, 0.0),
        TOLERANCE,
        "The largest share of its cost that a pair would save on a route that the model lacks "
        "(solve with customize generates routes)",
        _pair(survey),
    )
    statement = "At the model's link costs, every route that it lacks is dearer than those in use."
    if savings.max() >= -TOLERANCE:
        statement = "This holds on the model's routes: one that it lacks ties with those in use."
    return replace(own, statement=f"{own.statement} {statement}", checks=(*own.checks, check))


def _link(survey: Survey) -> Callable[[int], str]:
    return _place(survey, "link", survey.network.link_ids.tolist())


def _pair(survey: Survey) -> Callable[[int], str]:
    return _place(survey, "pair", survey.prior.names(survey.network))


def _place(survey: Survey, kind: str, names: Sequence[str]) -> Callable[[int], str]:
    """Names a position in an array by period and id."""
    during = [f" in period {t}" if len(survey.periods) > 1 else "" for t in survey.periods]
    return lambda cell: f"{kind} {names[cell % len(names)]}{during[cell // len(names)]}"
