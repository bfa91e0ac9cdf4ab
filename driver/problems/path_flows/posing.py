"""From the evidence to an entropy model's data: which routes are open, and is there a solution?"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import kl_div, rel_entr

from wardrop.core.run import Run
from wardrop.data.arrays import Flags, Floats, best_in_group
from wardrop.data.errors import SolveError, listing
from wardrop.data.estimation.probe_evidence import Estimation, Evidence
from wardrop.problems.path_flows.options import PathFlowOptions

_AT_THE_END = 1e-8
"""How near, relatively, the sum of the counts must be to an end of its range to count as on it."""
WAY_OUT = "Use the formulation soft, which takes any counts"


class InfeasibleError(SolveError):
    """A published model has no solution on this case."""


@dataclass(frozen=True, eq=False)
class Posed:
    evidence: Evidence
    is_open: Flags
    """The routes that can carry flow, which are those of the estimation."""
    estimation: Estimation

    def on_all_routes(self, flow: Floats) -> Floats:
        spread = np.zeros(len(self.is_open))
        spread[self.is_open] = flow
        return spread

    def objective(self, flow: Floats) -> float:
        """As the formulation writes it."""
        evidence, weight = self.estimation.evidence, self.estimation.count_weight
        flow = np.maximum(flow[self.is_open], 0.0)
        loads, counts = evidence.crossings @ flow, evidence.counts
        if weight is not None:
            misfit = weight * kl_div(loads, counts).sum()
            return float(rel_entr(flow, evidence.prior_flow).sum() + misfit)
        chance = evidence.prior_flow / self.estimation.group_trips[self.estimation.group]
        return float(rel_entr(flow, chance).sum() + rel_entr(loads, counts / counts.sum()).sum())


def pose(evidence: Evidence, run: Run[PathFlowOptions]) -> Posed:
    """Raises InfeasibleError, with the reason and the way out, before any solver is troubled."""
    is_soft = run.family == "soft"
    data = replace(evidence, counts=evidence.positive_counts) if is_soft else evidence
    whole = Estimation(data, run.family != "total", run.options.count_weight if is_soft else None)

    def over(routes: Flags) -> Posed:
        return Posed(evidence, routes, replace(whole, evidence=data.over(routes)))

    posed = over((data.prior_flow > 0) & ((data.counts == 0) @ data.crossings == 0))
    if is_soft:
        return posed
    _check_open_routes(posed, run.family)
    return over(posed.on_all_routes(_within_range(posed.estimation, run.family).astype(float)) > 0)


def _check_open_routes(posed: Posed, family: str) -> None:
    estimation, evidence = posed.estimation, posed.evidence
    trips = estimation.group_trips
    stranded = (trips > 0) & (np.bincount(estimation.group, minlength=len(trips)) == 0)
    if stranded.any():
        pairs = evidence.demand.select(stranded | np.zeros(len(evidence.demand), dtype=bool))
        raise InfeasibleError(
            f"The formulation {family} is infeasible: every route from "
            f"{listing(pairs.names(evidence.network))} passes a link "
            f"with a count of 0. {WAY_OUT}, or leave such a count empty."
        )


def _within_range(estimation: Estimation, family: str) -> Flags:
    """The routes that the sum of the counts leaves open. At an end of its range, not all are."""
    own, fewest, most = estimation.counters_passed
    one_each = best_in_group(estimation.group, own)
    trips = estimation.group_trips[estimation.group[one_each]]
    low, high = trips @ fewest[one_each], trips @ most[one_each]
    total = estimation.evidence.counts.sum()
    rounding = _AT_THE_END * total
    if not low - rounding <= total <= high + rounding:
        raise InfeasibleError(
            f"The formulation {family} is infeasible: the counts add up to {total:,.10g}, but with "
            f"these trips on these routes the feasible range is {low:,.10g} to {high:,.10g}. "
            f"{WAY_OUT}, or let the counts correct the trips, with correct set to total."
        )
    if total <= low + rounding:
        return own == fewest
    return (own == most) | (total < high - rounding)
