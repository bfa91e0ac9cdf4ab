"""Whether an estimate is a fixed point: the recursion is replayed from its route shares."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim, worst_of
from wardrop.data.arrays import Floats, best_in_group, largest, sum_by
from wardrop.data.estimation.observations import Observations
from wardrop.data.estimation.step import NormalEquations
from wardrop.problems.dynamic_od.changed import weakest
from wardrop.problems.dynamic_od.flow_checks import tally
from wardrop.problems.dynamic_od.lower_level import RouteChoice, disagreement
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.alternation import MOST_DISAGREEMENT, Step
from wardrop.problems.dynamic_od.recursive.bilevel import MOST_IMBALANCE, listed_routes
from wardrop.problems.dynamic_od.recursive.leader import rule_of
from wardrop.solvers.dynamic_od.bilevel import BilevelProgram
from wardrop.solvers.dynamic_od.multipliers import normalised
from wardrop.solvers.dynamic_od.recursion import no_counts, value_and_slope
from wardrop.solvers.dynamic_od.response import Traffic

Residuals: TypeAlias = dict[str, float]

_FEW_VEHICLES = 1e-3
_CHECKS = {
    "negative_flow": (1e-8, "The most negative split"),
    "inflow_conservation": (
        1e-8,
        "The largest share of an inflow by which its splits, or its flows, miss it",
    ),
    "flows_from_splits": (1e-6, "The largest share of an inflow by which a flow misses its split"),
    "route_shares": (
        1e-8,
        "The largest share of a pair that is missing, negative or on links that do not join it",
    ),
    "least_squares_gap": (
        1e-8,
        "The most that other splits could lower an interval's objective, relative to its curvature",
    ),
    "origin_gap": (
        1e-3,
        "The most that other splits of one origin could lower it, relative to that origin's "
        "curvature",
    ),
    "bounded_gap": (
        1e-6,
        "The most that other splits between 0 and 1 could lower an interval's objective, relative "
        "to its curvature; or the error of their scaling",
    ),
    "stationarity": (
        MOST_IMBALANCE,
        "The largest slope of an interval's objective that its constraints cannot balance, "
        "relative to its curvature",
    ),
    "equilibrium_gap": (
        MOST_DISAGREEMENT,
        "The largest relative gap of an interval's route shares under its estimated flows",
    ),
    "pair_gap": (
        1e-2,
        "The largest excess cost of a pair's route shares, relative to the cost that its routes "
        "do not share",
    ),
    "link_times": (
        MOST_DISAGREEMENT,
        "The largest relative difference of a link's time from the measured or the equilibrium one",
    ),
}
_FIXED_POINT = (
    "In every interval the splits {} with the route shares held fixed, and those shares are an "
    "equilibrium of the estimated flows{}. That is not the optimum of the bilevel problem, and "
    "does not show that the counts determine the flows."
)
_BUT_THE_LAST = ", except that the last interval keeps the shares that its model was built with"
_BILEVEL = (
    "In every interval the route shares are an equilibrium of the estimated flows, and the two are "
    "a weakly stationary point of that interval's bilevel problem, with the travel times held "
    "fixed. The problem is not convex: this proves neither a local nor a global optimum."
)


class Replay:
    """The step of a changed model brings its own certificate, in place of the built-in's fit."""

    def __init__(self, observations: Observations, options: DynamicOdOptions) -> None:
        self._observations, self._rule = observations, rule_of(options)
        self._traffic = Traffic(observations)

    def certify(self, steps: Sequence[Step]) -> Certificate:
        labels, rows = self._observations.timeline.labels, [row for row, _ in self._replay(steps)]
        unsettled = [t for t, step in enumerate(steps) if not step.settled]
        own = [step.certificate for step in steps if step.certificate is not None]
        checks = (
            tally("missing_intervals", labels[len(steps) :].tolist(), "Intervals with no estimate"),
            tally(
                "unsettled_intervals",
                labels[unsettled].tolist(),
                "Intervals in which the alternation was still moving at its last round",
            ),
            *(
                Check.of_worst(
                    name,
                    np.array([row.get(name, 0.0) for row in rows]),
                    *terms,
                    lambda t: f"interval {labels[t]}",
                )
                for name, terms in _CHECKS.items()
                if any(name in row for row in rows)
            ),
            *(check for each in own for check in each.checks),
        )
        return Certificate(*self._claim(steps, own), worst_of(checks))

    def objective(self, steps: Sequence[Step]) -> float | None:
        found = sum(objective for _, objective in self._replay(steps))
        return None if np.isnan(found) else found

    def _claim(self, steps: Sequence[Step], own: list[Certificate]) -> tuple[Claim, str]:
        claim, fit, more = Claim.FIXED_POINT, "minimise the least-squares objective", ""
        if any(step.unnormalised is not None for step in steps) and not own:
            fit = f"are scaled from those between 0 and 1 that {fit}"
        elif (least := weakest(own)) is not None:
            fit, more = "pass the checks of their model", f" Of one model: {least.statement}"
        elif own:
            fit = "are an optimum of their model, which is convex,"
        if steps[-1].is_followed:
            return claim, _FIXED_POINT.format(fit, "") + more
        claim = least.claim if (least := weakest(own)) is not None else Claim.EACH_STEP_OPTIMAL
        return claim, _FIXED_POINT.format(fit, _BUT_THE_LAST) + more

    def _replay(self, steps: Sequence[Step]) -> Iterator[tuple[Residuals, float]]:
        """For each interval, its residuals and the built-in's objective."""
        observations = self._observations
        equations, last_splits = no_counts(len(observations.pairs)), observations.prior
        for interval, step in enumerate(steps):
            inflow, choice = observations.pair_inflow(interval), step.choice
            astray = largest((step.flows - inflow * step.splits) / np.maximum(inflow, 1.0))
            row = {"route_shares": _share_error(observations, choice)}
            if step.certificate is None:
                sums = observations.by_origin(step.splits) - 1
                row["negative_flow"] = largest(np.minimum(step.splits, 0.0))
                row["inflow_conservation"] = largest(np.r_[sums, astray])
            else:
                row["flows_from_splits"] = astray
            if not row["route_shares"] < 1:
                # Broken routes cannot be replayed, here or in the intervals that follow.
                yield row, np.nan
                return
            fit, objective, equations = self._fit(interval, step, equations, last_splits)
            yield row | fit | self._response(interval, step), objective
            last_splits = step.splits

    def _updated(
        self, interval: int, choice: RouteChoice, equations: NormalEquations
    ) -> NormalEquations:
        response = self._traffic.response(interval, choice.shares, choice.link_minutes)
        new = self._rule.batch(interval, response, self._observations.counts[interval])
        return self._rule.updated(equations, new)

    def _response(self, interval: int, step: Step) -> Residuals:
        if not step.is_followed:
            return {}
        flows, times = disagreement(self._observations, interval, step.splits, step.choice)
        worst = flows.gap
        # Where nothing costs anything, as at a junction, no route is better than another.
        if not np.isnan(worst) and flows.price.any():
            worst = largest(flows.pair_gaps[step.flows > _FEW_VEHICLES])
        return {"equilibrium_gap": flows.gap, "pair_gap": worst, "link_times": times}

    def _fit(
        self, interval: int, step: Step, before: NormalEquations, last_splits: Floats
    ) -> tuple[Residuals, float, NormalEquations]:
        """The objective is convex, so its tangent's lowest feasible point bounds it from below."""
        after = self._updated(interval, step.choice, before)
        if step.certificate is not None:
            return {}, np.nan, after
        rule, prior = self._rule, self._observations.prior
        origin = self._observations.pairs.origin_number
        counts = rule.with_ties_broken(after, last_splits)
        equations, curvature = rule.with_prior(counts, prior), rule.curvature(counts)
        objective, slope = value_and_slope(equations, step.splits)
        if (box := step.unnormalised) is not None:
            slope = value_and_slope(equations, box)[1]
            gap = float(slope @ box - slope.clip(max=0).sum()) / curvature
            errors = np.r_[gap, normalised(box, origin, prior) - step.splits, box - box.clip(0, 1)]
            return {"bounded_gap": largest(errors)}, objective, after
        gaps = (
            self._observations.by_origin(slope * step.splits) - slope[best_in_group(origin, slope)]
        )
        own = equations.information.diagonal()
        return (
            {
                "least_squares_gap": float(gaps.sum()) / curvature,
                "origin_gap": largest(gaps / own[best_in_group(origin, -own)]),
            },
            objective,
            after,
        )


class BilevelReplay(Replay):
    def __init__(self, observations: Observations, options: DynamicOdOptions) -> None:
        super().__init__(observations, options)
        self._routes = listed_routes(observations)

    def _claim(self, steps: Sequence[Step], own: list[Certificate]) -> tuple[Claim, str]:
        if not own:
            return Claim.STATIONARY_POINT, _BILEVEL
        return Claim.STATIONARY_POINT, (
            "In every interval the splits and route shares pass the checks of their model, with "
            f"the travel times held fixed. Of one model: {(weakest(own) or own[0]).statement}"
        )

    def _response(self, interval: int, step: Step) -> Residuals:
        """Times that were not measured are the fixed point's, which the statement leaves open."""
        error = step.choice.link_minutes - self._observations.link_minutes[interval]
        gap = super()._response(interval, step) if step.certificate is None else {}
        return gap | {"link_times": largest(np.nan_to_num(error))}

    def _fit(
        self, interval: int, step: Step, before: NormalEquations, last_splits: Floats
    ) -> tuple[Residuals, float, NormalEquations]:
        if step.certificate is not None:
            return {}, np.nan, self._updated(interval, step.choice, before)
        known = (self._observations, self._routes, self._traffic, self._rule)
        program = BilevelProgram.of(*known, before, interval, step.choice.link_minutes)
        x = program.route_splits(step.choice.shares, step.splits)
        after = self._updated(interval, step.choice, before)
        return {"stationarity": program.imbalance(x)}, program.value_and_slope(x)[0], after


def are_replayable(observations: Observations, steps: Sequence[Step]) -> bool:
    return all(_share_error(observations, step.choice) < 1 for step in steps)


def _share_error(observations: Observations, choice: RouteChoice) -> float:
    shares, pairs = choice.shares, observations.pairs
    if not shares.are_paths(pairs, observations.network).all():
        return 1.0
    missing = sum_by(shares.pair, shares.flow, len(pairs)) - 1
    return largest(np.r_[missing, np.minimum(shares.flow, 0.0)])
