"""The dual of the entropy models, and Horiba's iteration on its multipliers.

Each counted link has a multiplier. A route's flow is its prior flow times the exponential of the
multipliers along it, rescaled to keep the trips: equations (5), (8), (12) and (15).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from scipy.special import kl_div, rel_entr

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.estimation.path_flow_inputs import PathFlowInputs
from wardrop.solvers.path_flows.newton import Point, covariance, newton

_TINY = 1e-300
_NEWTON_STEPS = 500


@dataclass(frozen=True, eq=False)
class EntropyDual:
    inputs: PathFlowInputs

    def at(self, multipliers: Floats) -> Point:
        inputs, evidence = self.inputs, self.inputs.evidence
        pull = np.log(evidence.prior_flow) + multipliers @ evidence.crossings
        flow, route_terms = _spread(inputs.group_trips, inputs.group, pull)
        wanted, link_terms = self.wanted(multipliers)
        return Point(
            multipliers=multipliers,
            primal=flow,
            terms=-np.concatenate([route_terms, link_terms]),
            gradient=wanted - evidence.crossings @ flow,
            size=np.maximum(wanted, evidence.counts),
        )

    def wanted(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The link flows of equations (6), (9), (13) and (16), and their terms of the dual."""
        counts, weight = self.inputs.evidence.counts, self.inputs.count_weight
        if weight is None:
            together = np.zeros(len(counts), dtype=np.int64)
            return _spread(counts.sum(keepdims=True), together, np.log(counts) - multipliers)
        flow = counts * np.exp(-multipliers / weight)
        return flow, weight * flow

    def curvature(self, point: Point) -> tuple[Floats, Floats]:
        evidence, weight = self.inputs.evidence, self.inputs.count_weight
        wanted, _ = self.wanted(point.multipliers)
        curvature = covariance(evidence.crossings, point.primal, self.inputs.group)
        curvature[np.diag_indices_from(curvature)] += wanted / (weight or 1.0)
        if weight is None:
            curvature -= np.outer(wanted, wanted / wanted.sum())
        return curvature, point.size

    def optimum_near(self, flow: Floats) -> Point:
        """By Newton's method, from the multipliers that these flows imply if those are better."""
        evidence, weight = self.inputs.evidence, self.inputs.count_weight
        start, loads = self.at(np.zeros(len(evidence.counts))), evidence.crossings @ flow
        if weight is not None and (loads > 0).all():
            implied = self.at(weight * np.log(evidence.counts / loads))
            start = max(start, implied, key=lambda point: point.terms.sum())
        return min(islice(newton(self, start.multipliers), _NEWTON_STEPS), key=lambda p: p.gap)


def relative_entropy(inputs: PathFlowInputs, flow: Floats) -> float:
    """The objective, as the formulation writes it."""
    evidence, flow = inputs.evidence, np.maximum(flow, 0.0)
    loads, counts = evidence.crossings @ flow, evidence.counts
    if inputs.count_weight is not None:
        misfit = inputs.count_weight * kl_div(loads, counts).sum()
        return float(rel_entr(flow, evidence.prior_flow).sum() + misfit)
    chance = evidence.prior_flow / inputs.group_trips[inputs.group]
    return float(rel_entr(flow, chance).sum() + rel_entr(loads, counts / counts.sum()).sum())


def _spread(totals: Floats, group: Ints, pull: Floats) -> tuple[Floats, Floats]:
    """Each total shared in proportion to exp(pull), and each total times ln sum exp(pull)."""
    top = np.full(len(totals), -np.inf)
    np.maximum.at(top, group, pull)
    weight = np.exp(pull - top[group])
    sums = sum_by(group, weight, len(totals))
    used = sums != 0
    return weight * totals[group] / sums[group], totals[used] * (top[used] + np.log(sums[used]))


def link_by_link(dual: EntropyDual, start: Floats) -> Iterator[Point]:
    """Equations (7) and (14), with the route flows refreshed after each link. Never ends."""
    crossings = dual.inputs.evidence.crossings
    rows = [
        (crossings.indices[first:end], crossings.data[first:end])
        for first, end in pairwise(crossings.indptr.tolist())
    ]
    steps = [_step(dual, float(times.max())) for _, times in rows]
    point = dual.at(start)
    while True:
        yield point
        multipliers, flow = point.multipliers.copy(), point.primal.copy()
        log_wanted = np.log(dual.wanted(multipliers)[0] + _TINY)
        for link, (routes, times) in enumerate(rows):
            passing = flow[routes]
            change = steps[link] * (log_wanted[link] - np.log(passing @ times + _TINY))
            flow[routes] = passing * np.exp(change * times)
            multipliers[link] += change
        point = dual.at(multipliers)


def simultaneous(dual: EntropyDual, start: Floats) -> Iterator[Point]:
    """As printed, all links at once. It overshoots where routes pass several counters."""
    point, step = dual.at(start), _step(dual, 1.0)
    while np.isfinite(point.gap):
        yield point
        with np.errstate(all="ignore"):
            loads = dual.inputs.evidence.crossings @ point.primal
            change = step * np.log(dual.wanted(point.multipliers)[0] / loads)
            point = dual.at(point.multipliers + change)


def _step(dual: EntropyDual, most_passes: float) -> float:
    """The paper's 1/2, for a weight of 1 and routes that pass the link once."""
    return 1 / (most_passes + 1 / (dual.inputs.count_weight or 1.0))
