"""Correct the inputs, estimate the flows, and start again from the estimate."""

from dataclasses import dataclass, replace

import numpy as np

from wardrop.core.run import Run
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import SolveError
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.problems.path_flows.corrections import Corrected, correct
from wardrop.problems.path_flows.estimators import Estimate, Estimator
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.problems.path_flows.posing import Posed, pose

_SETTLED = 1e-9


@dataclass(frozen=True, eq=False)
class Round:
    corrected: Corrected
    posed: Posed
    estimate: Estimate


def alternate(
    evidence: Evidence, run: Run[PathFlowOptions], estimator: Estimator, *, exactly: bool
) -> Round:
    """The last round. With several allowed, the history is of rounds and not of iterations."""
    rounds = 1 if run.options.correct == "none" else run.options.max_rounds
    last = _one_round(evidence, run, estimator, exactly=exactly)
    if rounds == 1:
        return last
    before, history, notes = evidence.prior_flow, [], list(run.notes)
    for number in range(1, rounds + 1):
        flow = last.estimate.flow
        change = largest((flow - before) / flow_scale(evidence))
        history.append({"iteration": number, "seconds": run.seconds, "gap": change})
        if change <= _SETTLED or number == rounds or run.stopped:
            break
        run.progress(f"Round {number + 1}", number / rounds)
        try:
            start = _start_from(last, shares=run.options.correct == "shares")
            before, last = flow, _one_round(start, run, estimator, exactly=exactly)
        except SolveError as error:
            run.stopped = f"Round {number + 1} failed. {error}"
            break
    run.history, run.notes = history, notes
    return last


def flow_scale(evidence: Evidence) -> Floats:
    """What a route's errors are measured against: its pair's trips, or the mean pair's if more."""
    return np.maximum(evidence.route_trips, evidence.demand.trips.mean() or 1.0)


def _one_round(
    evidence: Evidence, run: Run[PathFlowOptions], estimator: Estimator, *, exactly: bool
) -> Round:
    corrected = correct(evidence, run, exactly=exactly)
    posed = pose(corrected.evidence, run)
    if not posed.is_open.any():
        return Round(corrected, posed, Estimate(np.zeros(len(evidence.routes))))
    return Round(corrected, posed, estimator(posed, run))


def _start_from(last: Round, *, shares: bool) -> Evidence:
    """The estimate replaces the input that is being corrected."""
    evidence, flow = last.posed.evidence, last.estimate.flow
    if shares:
        return replace(evidence, routes=evidence.routes.with_flow(flow).as_shares())
    return evidence.with_trips(evidence.by_pair(flow))
