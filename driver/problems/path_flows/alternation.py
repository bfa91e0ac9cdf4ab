"""Stackelberg alternation: the correction follows the route flows, which are estimated anew."""

from dataclasses import replace

import numpy as np

from wardrop.core.run import Run
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import SolveError
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.problems.path_flows.corrections import correct
from wardrop.problems.path_flows.estimation import Estimate, Estimation, Estimator
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.strategies.stackelberg import Round, stackelberg

_SETTLED = 1e-9


def alternate(
    evidence: Evidence, run: Run[PathFlowOptions], estimator: Estimator, *, by_solver: bool
) -> Estimate:
    """The last round's. With several allowed, the history is of rounds and not of iterations."""
    rounds, history, notes = most_rounds(run), [], list[str]()
    last: Estimate | None = None

    def follow(flow: Floats) -> Estimation:
        start = evidence if last is None else _starting_from(evidence, flow, run)
        return Estimation.of(correct(start, run, by_solver=by_solver), run)

    def lead(estimation: Estimation) -> Floats:
        nonlocal last
        if estimation.is_open.any() or not run.is_built_in:
            last = estimator(estimation, run)
        else:
            last = Estimate(np.zeros(len(evidence.routes)), estimation)
        return last.flow

    def is_settled(this: Round[Estimation]) -> bool:
        size = pair_sizes(evidence, this.response.evidence)[evidence.routes.pair]
        change = largest((this.decision - this.assumed) / size)
        history.append({"iteration": this.number, "seconds": run.seconds, "gap": change})
        run.progress(f"Round {this.number}", this.number / rounds)
        if this.number == 1:
            notes.extend(run.notes)
        return change <= _SETTLED or bool(run.stopped)

    try:
        stackelberg(evidence.prior_flow, follow, lead, is_settled, rounds, damped=False)
    except SolveError as error:
        if last is None:
            raise
        run.stopped = f"Round {len(history) + 1} failed. {error}"
    if rounds > 1:
        run.history, run.notes = history, notes
    assert last is not None
    return last


def most_rounds(run: Run[PathFlowOptions]) -> int:
    return 1 if run.options.correct == "none" else run.options.max_rounds


def pair_sizes(prior: Evidence, corrected: Evidence) -> Floats:
    """What a pair's errors are measured against: its own trips, but at least one."""
    trips = np.maximum(prior.demand.trips, corrected.demand.trips)
    return np.maximum(trips, min(trips.mean(), 1.0))


def _starting_from(evidence: Evidence, flow: Floats, run: Run[PathFlowOptions]) -> Evidence:
    """The estimate replaces the input that is being corrected."""
    flow = np.maximum(flow, 0.0)
    trips, pair = evidence.by_pair(flow), evidence.routes.pair
    if run.options.correct != "shares":
        return evidence.with_trips(trips)
    kept = np.where(trips[pair] > 0, flow, evidence.shares)
    return replace(evidence, routes=evidence.routes.with_flow(kept).as_shares())
