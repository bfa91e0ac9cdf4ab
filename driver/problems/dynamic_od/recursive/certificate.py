"""Whether an estimate is a fixed point: the recursion is replayed from its route shares."""

from collections.abc import Iterator, Sequence

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.side_conditions import side_checks
from wardrop.data.arrays import Floats, best_in_group, largest, sum_by
from wardrop.data.estimation.observations import Observations
from wardrop.problems.dynamic_od.flow_checks import tally
from wardrop.problems.dynamic_od.lower_level import RouteChoice, disagreement
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive import bilevel
from wardrop.problems.dynamic_od.recursive.recursion import NormalEquations
from wardrop.problems.dynamic_od.recursive.response import Response, Traffic
from wardrop.problems.dynamic_od.recursive.stackelberg import MOST_DISAGREEMENT, Step
from wardrop.solvers.dynamic_od.multipliers import normalised

_CHECKS = {
    "negative_flow": (1e-8, "The most negative split"),
    "inflow_conservation": (
        1e-8,
        "The largest share of an inflow by which its splits, or its flows, miss it",
    ),
    "route_shares": (
        1e-8,
        "The largest share of a pair that is missing, negative or on links that do not join it",
    ),
    "least_squares_gap": (
        1e-8,
        "The most that other splits could lower an interval's objective, relative to its curvature",
    ),
    "equilibrium_gap": (
        MOST_DISAGREEMENT,
        "The largest relative gap of an interval's route shares under its estimated flows",
    ),
    "link_times": (
        MOST_DISAGREEMENT,
        "The largest relative difference of a link's time from the measured or the equilibrium one",
    ),
}
_STATEMENT = (
    "In every interval the splits {} with the route shares held fixed, and those shares are an "
    "equilibrium of the estimated flows. That is not the optimum of the bilevel problem, and does "
    "not show that the counts determine the flows."
)
_BOX_GAP = (
    1e-6,
    "The most that other splits between 0 and 1 could lower an interval's objective, relative to "
    "its curvature; or the error of their scaling",
)
_IMBALANCE = (
    bilevel.MOST_IMBALANCE,
    "The largest slope of an interval's objective that its constraints cannot balance, relative "
    "to its curvature",
)
_BILEVEL_STATEMENT = (
    "In every interval the route shares are an equilibrium of the estimated flows, and the two are "
    "a weakly stationary point of that interval's bilevel problem, with the travel times held "
    "fixed. The problem is not convex: this proves neither a local nor a global optimum."
)


def certify(
    observations: Observations, steps: Sequence[Step], options: DynamicOdOptions, family: str
) -> Certificate:
    labels, is_bilevel = observations.timeline.labels, family == "bilevel"
    is_scaled = not is_bilevel and any(step.unnormalised is not None for step in steps)
    terms = list(_CHECKS.items())
    if is_bilevel or is_scaled:
        terms[3] = ("stationarity", _IMBALANCE) if is_bilevel else ("bounded_gap", _BOX_GAP)
    residuals = np.array(list(_residuals(observations, steps, options, is_bilevel)))
    sides = [step.side for step in steps if step.side is not None]
    unsettled = [t for t, step in enumerate(steps) if not step.settled]
    checks = (
        tally("missing_intervals", labels[len(steps) :].tolist(), "Intervals with no estimate"),
        tally(
            "unsettled_intervals",
            labels[unsettled].tolist(),
            "Intervals in which the alternation was still moving at its last round",
        ),
        *(
            Check.of_worst(name, errors, *term, lambda t: f"interval {labels[t]}")
            for (name, term), errors in zip(terms, residuals.reshape(-1, len(terms)).T, strict=True)
        ),
        *side_checks(sides),
    )
    if is_bilevel:
        return Certificate(Claim.STATIONARY_POINT, _BILEVEL_STATEMENT, checks)
    if is_scaled:
        fit = "are scaled from those between 0 and 1 that minimise the least-squares objective"
    elif not sides:
        fit = "minimise the least-squares objective"
    elif all(side.is_convex for side in sides):
        fit = "minimise the least-squares objective subject to the added constraints"
    else:
        fit = "are a stationary point of the customised model"
    return Certificate(Claim.FIXED_POINT, _STATEMENT.format(fit), checks)


def responses(observations: Observations, steps: Sequence[Step]) -> Iterator[Response]:
    traffic = Traffic(observations)
    for interval, step in enumerate(steps):
        yield traffic.response(interval, step.choice.shares, step.choice.link_minutes)


def _residuals(
    observations: Observations, steps: Sequence[Step], options: DynamicOdOptions, is_bilevel: bool
) -> Iterator[tuple[float, ...]]:
    """For each interval, in the order of `_CHECKS`."""
    equations, last_splits = NormalEquations.empty(len(observations.pairs)), observations.prior
    traffic = Traffic(observations)
    routes = bilevel.listed_routes(observations) if is_bilevel else None
    for interval, step in enumerate(steps):
        inflow = observations.pair_inflow(interval)
        astray = (step.flows - inflow * step.splits) / np.maximum(inflow, 1.0)
        feasibility = (
            largest(np.minimum(step.splits, 0.0)),
            largest(np.r_[observations.by_origin(step.splits) - 1, astray]),
            _share_error(observations, step.choice),
        )
        if not feasibility[-1] < 1:
            # Broken routes cannot be replayed, here or in the intervals that follow.
            yield *feasibility, np.nan, np.nan, np.nan
            return
        choice = step.choice
        gap, times = disagreement(observations, interval, step.splits, choice)
        if routes is not None:
            stage = bilevel.stage_of(
                observations, routes, traffic, equations, interval, choice.link_minutes, options
            )
            fit = bilevel.imbalance(stage, bilevel.route_splits(stage, step), step.side)
            # Times that were not measured are the fixed point's, which the statement leaves open.
            times = largest(
                np.nan_to_num(choice.link_minutes - observations.link_minutes[interval])
            )
        response = traffic.response(interval, choice.shares, choice.link_minutes)
        equations = equations.updated(response, observations.counts[interval], options)
        if routes is None:
            solved = equations.with_ties_broken(last_splits, options)
            fit = _least_squares_gap(observations, solved, step, options)
        yield *feasibility, fit, gap, times
        last_splits = step.splits


def _share_error(observations: Observations, choice: RouteChoice) -> float:
    shares, pairs = choice.shares, observations.pairs
    if not shares.are_paths(pairs, observations.network).all():
        return 1.0
    missing = sum_by(shares.pair, shares.flow, len(pairs)) - 1
    return largest(np.r_[missing, np.minimum(shares.flow, 0.0)])


def _least_squares_gap(
    observations: Observations, equations: NormalEquations, step: Step, options: DynamicOdOptions
) -> float:
    """The objective is convex, so its tangent's lowest feasible point bounds it from below."""
    splits, side = step.splits if step.unnormalised is None else step.unnormalised, step.side
    from_prior = options.prior_weight * (splits - observations.prior)
    slope: Floats = 2 * (equations.information @ splits - equations.evidence + from_prior)
    if step.unnormalised is not None:
        scaled = normalised(splits, observations.pairs.origin_number, observations.prior)
        gap = float(slope @ splits - slope.clip(max=0).sum()) / equations.curvature(options)
        return largest(np.r_[gap, scaled - step.splits, splits - splits.clip(0, 1)])
    slackness = 0.0
    if side is not None:
        slope = side.slope(slope)
        slackness = side.slackness
    lowest = slope[best_in_group(observations.pairs.origin_number, slope)].sum()
    return float(slope @ splits - lowest + slackness) / equations.curvature(options)
