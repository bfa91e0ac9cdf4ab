"""What a formulation of `path-flows` is built from, and the routes that entropy leaves open."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints, best_in_group, members
from wardrop.data.errors import SolveError, listing
from wardrop.data.estimation.probe_evidence import Evidence

WAY_OUT = "Use the formulation soft, which takes any counts"
_AT_THE_END = 1e-8
"""How near, relatively, the sum of the counts must be to an end of its range to count as on it."""


class InfeasibleError(SolveError):
    """A published model has no solution on this case."""


@dataclass(frozen=True, eq=False)
class PathFlowInputs:
    """The trips and shares are the corrected ones. A route is named by its link ids."""

    evidence: Evidence
    holds_pairs: bool
    """Whether each pair keeps its trips, or only their total is kept."""
    count_weight: float | None
    """None in the published models, which keep the sum of the counts instead."""

    @cached_property
    def routes(self) -> list[str]:
        return self.evidence.routes.texts(self.evidence.network)

    @cached_property
    def routes_of(self) -> dict[tuple[str, str], list[str]]:
        pairs = self.evidence.demand.ids(self.evidence.network)
        choices = zip(pairs, members(self.evidence.routes.pair, len(pairs)), strict=True)
        return {pair: [self.routes[k] for k in own] for pair, own in choices if own}

    @cached_property
    def routes_over(self) -> dict[str, list[str]]:
        """By counted link. A route is listed as often as it passes."""
        rows = self.evidence.crossings.tolil()
        return {
            link: [self.routes[k] for k in np.repeat(own, np.array(times, dtype=int))]
            for link, own, times in zip(self.counts, rows.rows, rows.data, strict=True)
        }

    @cached_property
    def trips(self) -> dict[tuple[str, str], float]:
        demand = self.evidence.demand
        pairs = zip(demand.ids(self.evidence.network), demand.trips.tolist(), strict=True)
        return {pair: trips for pair, trips in pairs if pair in self.routes_of}

    @cached_property
    def shares(self) -> dict[str, float]:
        return dict(zip(self.routes, self.evidence.shares.tolist(), strict=True))

    @cached_property
    def prior_flow(self) -> dict[str, float]:
        return dict(zip(self.routes, self.evidence.prior_flow.tolist(), strict=True))

    @cached_property
    def counts(self) -> dict[str, float]:
        return dict(zip(self.evidence.counted_ids, self.evidence.counts.tolist(), strict=True))

    def over(self, routes: Flags) -> Self:
        return self if routes.all() else replace(self, evidence=self.evidence.over(routes))

    @cached_property
    def group(self) -> Ints:
        """By route, the set of routes whose flows have a fixed sum."""
        pair = self.evidence.routes.pair
        return pair if self.holds_pairs else np.zeros_like(pair)

    @cached_property
    def group_trips(self) -> Floats:
        trips = self.evidence.demand.trips
        return trips if self.holds_pairs else trips.sum(keepdims=True)

    @cached_property
    def counters_passed(self) -> tuple[Floats, Floats, Floats]:
        """By route: its own number of counters, and the fewest and the most in its group."""
        own = self.evidence.crossings.sum(axis=0)
        fewest, most = np.full(len(self.group_trips), np.inf), np.zeros(len(self.group_trips))
        np.minimum.at(fewest, self.group, own)
        np.maximum.at(most, self.group, own)
        return own, fewest[self.group], most[self.group]

    @property
    def count_sum_can_vary(self) -> bool:
        _, fewest, most = self.counters_passed
        return bool((fewest < most).any())


def has_finite_entropy(inputs: PathFlowInputs) -> Flags:
    """By route: whether it has a prior flow and passes no count of 0."""
    evidence, trips = inputs.evidence, inputs.group_trips
    is_open = (evidence.prior_flow > 0) & ((evidence.counts == 0) @ evidence.crossings == 0)
    stranded = (trips > 0) & (np.bincount(inputs.group[is_open], minlength=len(trips)) == 0)
    if stranded.any():
        pairs = evidence.demand.select(stranded | np.zeros(len(evidence.demand), dtype=bool))
        raise InfeasibleError(
            "The published model is infeasible: every route from "
            f"{listing(pairs.names(evidence.network))} passes a link with a count of 0. "
            f"{WAY_OUT}, or leave such a count empty."
        )
    return is_open


def count_sum_range(inputs: PathFlowInputs) -> tuple[float, float]:
    """The least and the most that the flows on the counted links can add up to."""
    own, fewest, most = inputs.counters_passed
    one_each = best_in_group(inputs.group, own)
    trips = inputs.group_trips[inputs.group[one_each]]
    return float(trips @ fewest[one_each]), float(trips @ most[one_each])


def count_sum_is_implied(inputs: PathFlowInputs) -> bool:
    """Whether all flows that keep the trips keep the sum of the counts too."""
    total = inputs.evidence.counts.sum()
    is_met = abs(count_sum_range(inputs)[0] - total) <= _AT_THE_END * total
    return bool(is_met) and not inputs.count_sum_can_vary


def can_keep_count_sum(inputs: PathFlowInputs) -> Flags:
    """By route: whether it can then carry flow. At an end of the sum's range, not all can."""
    own, fewest, most = inputs.counters_passed
    (low, high), total = count_sum_range(inputs), inputs.evidence.counts.sum()
    rounding = _AT_THE_END * total
    if not low - rounding <= total <= high + rounding:
        raise InfeasibleError(
            f"The published model is infeasible: the counts add up to {total:,.10g}, but with "
            f"these trips on these routes the feasible range is {low:,.10g} to {high:,.10g}. "
            f"{WAY_OUT}, or let the counts correct the trips, with correct set to total."
        )
    if total <= low + rounding:
        return own == fewest
    return (own == most) | (total < high - rounding)
