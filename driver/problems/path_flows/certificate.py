"""The optimality conditions of the entropy models, checked on anyone's route flows.

The programs are strictly convex. If multipliers make every counted link carry the flow that they
call for, the route flows that they imply are the one optimum. An answer holds no multipliers, so
they are searched for here; they need no trust, as poor ones fail a check of their own. A
correction is not visible in route flows either, and is worked out again from the case, unaided by
any solver.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.run import Run
from wardrop.core.side_conditions import SideConditions, side_checks
from wardrop.data.arrays import Floats, sum_by
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.problems.path_flows.alternation import Round, alternate, flow_scale
from wardrop.problems.path_flows.corrections import SOLVED
from wardrop.problems.path_flows.estimators import Estimate
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.problems.path_flows.posing import InfeasibleError, Posed
from wardrop.solvers.path_flows.entropy_dual import EntropyDual
from wardrop.solvers.path_flows.newton import Point, newton

_TOLERANCE = 1e-6
_NEWTON_STEPS = 500


@dataclass(frozen=True, eq=False)
class Judgement:
    certificate: Certificate
    objective: float | None


def certify(evidence: Evidence, answer: Estimate, run: Run[PathFlowOptions]) -> Judgement:
    points: list[Point] = []

    def witness(posed: Posed, _: Run[PathFlowOptions]) -> Estimate:
        points[:] = [_multipliers(posed, answer)]
        return Estimate(posed.on_all_routes(points[0].primal))

    quiet = replace(run, deadline=math.inf, show=None, notes=[], history=[], stopped="")
    try:
        last = alternate(evidence, quiet, witness, exactly=False)
    except InfeasibleError as error:
        check = Check("infeasibility", 1.0, 0.0, str(error), f"this case. {error}")
        return Judgement(Certificate(Claim.GLOBAL_OPTIMUM, "", (check,)), None)
    imbalance = points[0].errors if last.posed.is_open.any() else np.zeros(0)
    checks = (
        *_feasibility(last.posed, answer),
        *_optimality(last, imbalance, answer),
        *_correction(last, run),
        *_additions(answer.side, evidence),
    )
    certificate = Certificate(*_claim(answer.side, run), checks)
    return Judgement(certificate, last.posed.objective(answer.flow))


def _multipliers(posed: Posed, answer: Estimate) -> Point:
    evidence, weight = posed.estimation.evidence, posed.estimation.count_weight
    price = 0.0 if answer.side is None else np.nan_to_num(answer.side.price[posed.is_open])
    dual = EntropyDual(posed.estimation, price)
    start = dual.at(np.zeros(len(evidence.counts)))
    loads = evidence.crossings @ answer.flow[posed.is_open]
    if weight is not None and (loads > 0).all():
        # Those that the answer's own link flows imply, which are right if it is.
        implied = dual.at(weight * np.log(evidence.counts / loads))
        start = max(start, implied, key=lambda point: point.terms.sum())
    return min(islice(newton(dual, start.multipliers), _NEWTON_STEPS), key=lambda p: p.gap)


def _route_name(evidence: Evidence, route: int) -> str:
    return f"route {evidence.routes.select(np.array([route])).texts(evidence.network)[0]!r}"


def _feasibility(posed: Posed, answer: Estimate) -> list[Check]:
    evidence, estimation, flow = posed.evidence, posed.estimation, answer.flow
    trips, typical = estimation.group_trips, evidence.demand.trips.mean() or 1.0
    carried = sum_by(evidence.routes.pair * estimation.holds_pairs, flow, len(trips))

    def group_name(group: int) -> str:
        pair = evidence.demand.names(evidence.network)[group]
        return f"pair {pair}" if estimation.holds_pairs else "the total"

    checks = [
        Check(
            "other_routes",
            float(answer.stray[1] / typical),
            _TOLERANCE,
            "The largest flow on a route that is not the problem's, relative to a mean pair's",
            answer.stray[0],
        ),
        Check.of_worst(
            "negative_flow",
            np.minimum(flow, 0.0) / flow_scale(evidence),
            _TOLERANCE,
            "The most negative route flow, relative to its pair's trips",
            lambda route: _route_name(evidence, route),
        ),
        Check.of_worst(
            "demand",
            (carried - trips) / np.maximum(trips, typical),
            _TOLERANCE,
            "The largest relative difference between the trips carried and those to be kept",
            group_name,
        ),
    ]
    if estimation.count_weight is None:
        total = estimation.evidence.counts.sum()
        excess = float(((evidence.crossings @ flow).sum() - total) / (total or typical))
        meaning = "The relative difference between the sums of counted flows and of counts"
        checks.append(Check("count_sum", abs(excess), _TOLERANCE, meaning))
    return checks


def _optimality(last: Round, imbalance: Floats, answer: Estimate) -> list[Check]:
    evidence = last.posed.evidence
    return [
        Check.of_worst(
            "stationarity",
            (answer.flow - last.estimate.flow) / flow_scale(evidence),
            _TOLERANCE,
            "How far a route's flow is from what the multipliers imply, per trip of its pair",
            lambda route: _route_name(evidence, route),
        ),
        Check.of_worst(
            "multipliers",
            imbalance,
            SOLVED,
            "How far a counted link's flow is from what its multiplier calls for, relatively",
            lambda link: f"link {last.posed.estimation.evidence.counted_ids[link]}",
        ),
    ]


def _correction(last: Round, run: Run[PathFlowOptions]) -> list[Check]:
    """The correction of the total is one formula, and leaves nothing to check."""
    if run.options.correct in ("none", "total"):
        return []
    tolerance, meaning = SOLVED, "The relative residual of the correction's optimality conditions"
    if run.options.correct == "od-distribution":
        tolerance, meaning = _TOLERANCE, "How far the last pass still moved a counted flow"
    links, errors = last.posed.evidence.counted_ids, last.corrected.errors
    return [Check.of_worst("correction", errors, tolerance, meaning, lambda k: f"link {links[k]}")]


def _additions(side: SideConditions | None, evidence: Evidence) -> list[Check]:
    if side is None:
        return []
    return [
        *side_checks([side]),
        Check(
            "added_slackness",
            side.slackness / float(evidence.demand.trips.sum()),
            _TOLERANCE,
            "The added constraints' multipliers times their unused room, per trip",
        ),
        Check(
            "changed_objective",
            float(side.gradient is not None),
            0.0,
            "1 if customize changed the objective, which the certificate does not cover",
        ),
    ]


def _claim(side: SideConditions | None, run: Run[PathFlowOptions]) -> tuple[Claim, str]:
    name, is_convex = run.options.correct, side is None or side.is_convex
    kind = "the one optimum" if is_convex else "a stationary point"
    added = "" if side is None else " with the added constraints"
    flows = (
        "The route flows weigh the probes against the counts as the model says: they are "
        f"{kind} of the formulation {run.family}{added} on these routes"
    )
    claim = Claim.GLOBAL_OPTIMUM if is_convex else Claim.STATIONARY_POINT
    if name == "none":
        return claim, f"{flows}."
    if name == "od-distribution":
        return Claim.FIXED_POINT, (
            f"{flows}, for trips at which distributing the count errors no longer moves the "
            "counted flows. That correction minimises nothing."
        )
    rounds = "" if run.options.max_rounds == 1 else " in the last round"
    return claim, f"{flows}, given the optimum of the correction {name}{rounds}."
