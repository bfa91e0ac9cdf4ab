"""Whether an estimate is a fixed point: the recursion is replayed from its route shares."""

from collections.abc import Iterator, Sequence

import numpy as np

from wardrop.certificate import Certificate, Check, Claim
from wardrop.customization import side_checks
from wardrop.data.arrays import Floats, best_in_group, largest, sum_by
from wardrop.data.observations import Observations
from wardrop.dynamic_od.lower_level import RouteChoice, disagreement
from wardrop.dynamic_od.options import DynamicOdOptions
from wardrop.dynamic_od.recursion import NormalEquations
from wardrop.dynamic_od.response import Response, Traffic
from wardrop.dynamic_od.stackelberg import MOST_DISAGREEMENT, Step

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


def judge(
    observations: Observations, steps: Sequence[Step], options: DynamicOdOptions
) -> Certificate:
    labels = observations.timeline.labels
    residuals = np.array(list(_residuals(observations, steps, options))).reshape(-1, len(_CHECKS))
    sides = [step.side for step in steps if step.side is not None]
    unsettled = [t for t, step in enumerate(steps) if not step.settled]
    checks = [
        _tally("missing_intervals", labels[len(steps) :].tolist(), "Intervals with no estimate"),
        _tally(
            "unsettled_intervals",
            labels[unsettled].tolist(),
            "Intervals in which the alternation was still moving at its last round",
        ),
        *(
            Check.of_worst(name, errors, *_CHECKS[name], lambda t: f"interval {labels[t]}")
            for name, errors in zip(_CHECKS, residuals.T, strict=True)
        ),
        *side_checks(sides),
    ]
    if not sides:
        fit = "minimise the least-squares objective"
    elif all(side.is_convex for side in sides):
        fit = "minimise the least-squares objective subject to the added constraints"
    else:
        fit = "are a stationary point of the customised model"
    return Certificate(Claim.FIXED_POINT, _STATEMENT.format(fit), tuple(checks))


def responses(observations: Observations, steps: Sequence[Step]) -> Iterator[Response]:
    traffic = Traffic(observations)
    for interval, step in enumerate(steps):
        yield traffic.response(interval, step.choice.shares, step.choice.link_minutes)


def _tally(name: str, intervals: list[object], meaning: str) -> Check:
    return Check(name, len(intervals), 0, meaning, f"interval {intervals[0]}" if intervals else "")


def _residuals(
    observations: Observations, steps: Sequence[Step], options: DynamicOdOptions
) -> Iterator[tuple[float, ...]]:
    """For each interval, in the order of `_CHECKS`."""
    equations, last_splits = NormalEquations.empty(len(observations.pairs)), observations.prior
    replay = responses(observations, steps)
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
        equations = equations.updated(next(replay), observations.counts[interval], options)
        solved = equations.with_ties_broken(last_splits, options)
        yield (
            *feasibility,
            _least_squares_gap(observations, solved, step, options),
            *disagreement(observations, interval, step.splits, step.choice),
        )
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
    splits, side = step.splits, step.side
    from_prior = options.prior_weight * (splits - observations.prior)
    slope: Floats = 2 * (equations.information @ splits - equations.evidence + from_prior)
    slackness = 0.0
    if side is not None:
        slope = (slope if side.gradient is None else side.gradient) + side.price
        slackness = side.slackness
    lowest = slope[best_in_group(observations.pairs.origin_number, slope)].sum()
    return float(slope @ splits - lowest + slackness) / equations.curvature(options)
