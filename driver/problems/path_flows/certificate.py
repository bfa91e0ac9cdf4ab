"""The KKT conditions of the entropy models, checked on anyone's route flows.

The programs are strictly convex. If multipliers make every counted link carry the flow that they
call for, the route flows that they imply are the one optimum. An answer holds no multipliers, so
they are searched for here; they need no trust, as poor ones fail a check of their own. A
correction is not visible in route flows either, and is worked out again from the case, unaided by
any solver.
"""

import math

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.run import Run
from wardrop.data.arrays import Floats, sum_by
from wardrop.data.estimation.path_flow_inputs import InfeasibleError
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.problems.path_flows.alternation import alternate, most_rounds, pair_sizes
from wardrop.problems.path_flows.corrections import SOLVED, Corrected, correct
from wardrop.problems.path_flows.estimation import Estimate, Estimation
from wardrop.problems.path_flows.options import PathFlowOptions
from wardrop.solvers.path_flows.entropy_dual import EntropyDual, relative_entropy

_TOLERANCE = 1e-6


def certify(
    evidence: Evidence, answer: Estimate, run: Run[PathFlowOptions]
) -> tuple[Certificate, float | None]:
    """With the answer's objective, which rests on the same correction."""
    imbalance: Floats = np.zeros(0)

    def by_multipliers(estimation: Estimation, _: Run[PathFlowOptions]) -> Estimate:
        nonlocal imbalance
        point = EntropyDual(estimation.inputs).optimum_near(answer.flow[estimation.is_open])
        imbalance = point.errors
        return Estimate(estimation.on_all_routes(point.primal), estimation)

    try:
        optimum = alternate(evidence, _quiet(run), by_multipliers, by_solver=False)
    except InfeasibleError as error:
        check = Check("infeasibility", 1.0, 0.0, str(error), f"this case. {error}")
        return Certificate(Claim.GLOBAL_OPTIMUM, "", (check,)), None
    assert optimum.estimation is not None
    last, inputs = optimum.estimation, optimum.estimation.inputs
    size = np.maximum(pair_sizes(evidence, last.evidence), evidence.by_pair(optimum.flow))
    checks = (
        _other_routes(answer, size),
        *_feasibility(last, answer.flow, size),
        _by_route(
            "stationarity",
            evidence,
            (answer.flow - optimum.flow) / size[evidence.routes.pair],
            "How far a route's flow is from what the multipliers imply, per trip of its pair",
        ),
        Check.of_worst(
            "multipliers",
            imbalance[: len(inputs.counts)],
            SOLVED,
            "How far a counted link's flow is from what its multiplier calls for, relatively",
            lambda link: f"link {inputs.evidence.counted_ids[link]}",
        ),
        *_correction(last.corrected, run),
    )
    statement = (
        "The route flows weigh the probes against the counts as the model says: they are the one "
        f"optimum of the formulation {run.formulation.built_in.name} on these routes."
    )
    certificate = _after_correction(Certificate(Claim.GLOBAL_OPTIMUM, statement, checks), run)
    return certificate, relative_entropy(inputs, answer.flow[last.is_open])


def certify_changed(evidence: Evidence, answer: Estimate, run: Run[PathFlowOptions]) -> Certificate:
    """That of the last round's model, whose inputs must be the correction's."""
    assert answer.estimation is not None
    own, used = run.accepted.certificate(), answer.estimation.corrected
    size = pair_sizes(evidence, used.evidence)
    checks = [*own.checks, _other_routes(answer, size)]
    if run.options.correct != "none":
        again = correct(used.before, _quiet(run), by_solver=False)
        errors = (used.evidence.prior_flow - again.evidence.prior_flow) / size[evidence.routes.pair]
        meaning = "How far the model's prior flow is from the correction's, per trip of its pair"
        checks += [
            _by_route("corrected_prior", evidence, errors, meaning),
            *_correction(again, run),
        ]
    if most_rounds(run) > 1:
        meaning = "1 if the rounds were cut short before they settled"
        checks.append(Check("missing_rounds", float(bool(run.stopped)), 0.0, meaning))
    statement = (
        f"{own.statement} That holds on the probes' routes, and the generated ones of pairs with "
        f"no probes: the model has {len(answer.model.route_flow):,} of these {len(answer.flow):,}."
    )
    return _after_correction(Certificate(own.claim, statement, tuple(checks)), run)


def _quiet(run: Run[PathFlowOptions]) -> Run[PathFlowOptions]:
    return run.again(deadline=math.inf, show=None, formulation=run.formulation.built_in)


def _by_route(name: str, evidence: Evidence, errors: Floats, meaning: str) -> Check:
    def route_name(route: int) -> str:
        return f"route {evidence.routes.select(np.array([route])).texts(evidence.network)[0]!r}"

    return Check.of_worst(name, errors, _TOLERANCE, meaning, route_name)


def _other_routes(answer: Estimate, size: Floats) -> Check:
    route, flow = answer.stray
    meaning = "The largest flow on a route that is not the problem's, relative to the least pair's"
    return Check("other_routes", float(flow / size.min()), _TOLERANCE, meaning, route)


def _feasibility(estimation: Estimation, flow: Floats, size: Floats) -> list[Check]:
    evidence, inputs = estimation.evidence, estimation.inputs
    trips, pair = inputs.group_trips, evidence.routes.pair
    carried = sum_by(pair * inputs.holds_pairs, flow, len(trips))

    def group_name(group: int) -> str:
        name = evidence.demand.names(evidence.network)[group]
        return f"pair {name}" if inputs.holds_pairs else "the total"

    meaning = "The most negative route flow, relative to its pair's trips"
    checks = [
        _by_route("negative_flow", evidence, np.minimum(flow, 0.0) / size[pair], meaning),
        Check.of_worst(
            "demand",
            (carried - trips) / (size if inputs.holds_pairs else np.maximum(trips, size.min())),
            _TOLERANCE,
            "The largest relative difference between the trips carried and those to be kept",
            group_name,
        ),
    ]
    if inputs.count_weight is None:
        total = inputs.evidence.counts.sum()
        excess = float(((evidence.crossings @ flow).sum() - total) / (total or size.min()))
        meaning = "The relative difference between the sums of counted flows and of counts"
        checks.append(Check("count_sum", abs(excess), _TOLERANCE, meaning))
    return checks


def _correction(corrected: Corrected, run: Run[PathFlowOptions]) -> list[Check]:
    """The correction of the total is one formula, and leaves nothing to check."""
    if run.options.correct in ("none", "total"):
        return []
    tolerance, meaning = SOLVED, "The relative residual of the correction's optimality conditions"
    if run.options.correct == "od-distribution":
        tolerance, meaning = _TOLERANCE, "How far the last pass still moved a counted flow"
    links, errors = list(corrected.errors), np.array(list(corrected.errors.values()))
    return [Check.of_worst("correction", errors, tolerance, meaning, lambda k: f"link {links[k]}")]


def _after_correction(own: Certificate, run: Run[PathFlowOptions]) -> Certificate:
    name, claim = run.options.correct, own.claim
    if name == "none":
        return own
    rounds = "" if most_rounds(run) == 1 else " in the last round"
    inputs = f"The inputs are the optimum of the correction {name}{rounds}."
    if name == "od-distribution":
        claim = Claim.FIXED_POINT if claim is Claim.GLOBAL_OPTIMUM else claim
        inputs = (
            "The trips are those at which distributing the count errors no longer moves the "
            "counted flows. That correction minimises nothing."
        )
    return Certificate(claim, f"{own.statement} {inputs}", own.checks)
