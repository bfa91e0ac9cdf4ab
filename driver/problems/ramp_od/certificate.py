"""Whether an estimate is what the sequence of programs gives.

Each built-in program is stated afresh from the case, and a solution offered for it is measured by
its slopes, which needs no trust in where that solution came from.
"""

from collections.abc import Sequence

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.run import Run
from wardrop.data.arrays import Floats, largest
from wardrop.problems.dynamic_od.flow_checks import feasibility, tally
from wardrop.problems.ramp_od.options import RampOdOptions
from wardrop.problems.ramp_od.stepping import Estimate, Step, recursion_of
from wardrop.solvers.ramp_od.expressway import Expressway
from wardrop.solvers.ramp_od.residuals import Slopes, infeasibility

_SAME = 1e-4
_OF_EACH_PROGRAM = {
    "program_feasibility": (
        1e-6,
        "How far a program's solution is negative, or moves an inflow or a frozen flow",
    ),
    "least_squares_gap": (
        1e-6,
        "The most that other flows could lower a program's objective, relative to its size",
    ),
    "program_stationarity": (
        _SAME,
        "The most that one route should hand to another, relative to the flow that they share",
    ),
}
_LIMITS = (
    "That is not one optimum over all intervals, and does not show that the counts determine the "
    "flows."
)


def certify(road: Expressway, estimate: Estimate, run: Run[RampOdOptions]) -> Certificate:
    seen, done = road.observations, len(estimate.steps)
    labels = seen.timeline.labels.tolist()
    what = "OD flows (no route flows were given)" if estimate.route_flows is None else "flows"
    statement = (
        f"The {what} are those of a sequence of programs, one an interval, each at its one optimum "
        f"with the flows frozen before it held. {_LIMITS}"
    )
    missing, *others = _checks(road, estimate, done, run)
    flows = feasibility(seen, labels, seen.inflow[:done], estimate.od_flows[:done], _SAME)
    return Certificate(Claim.EACH_STEP_OPTIMAL, statement, (missing, *flows, *others))


def certify_changed(road: Expressway, estimate: Estimate, run: Run[RampOdOptions]) -> Certificate:
    """The changed models are the last ones. Any before them must solve the built-in program."""
    own, built_in = run.accepted.certificate(), len(estimate.steps) - run.accepted.count
    before = (
        f" That is the last interval's model. The {built_in:,} before it are the built-in's, each "
        "at its one optimum."
    )
    return Certificate(
        Claim.EACH_STEP_OPTIMAL if own.claim is Claim.GLOBAL_OPTIMUM else own.claim,
        f"{own.statement}{before if built_in > 0 else ''} {_LIMITS}",
        (*own.checks, *_checks(road, estimate, built_in, run)),
    )


def _checks(
    road: Expressway, estimate: Estimate, built_in: int, run: Run[RampOdOptions]
) -> list[Check]:
    """No interval is missing, the first few solve the built-in, and the flows are the steps'."""
    seen, done = road.observations, len(estimate.steps)
    labels, size = seen.timeline.labels, seen.inflow[:done] + 1
    final, residuals = _replayed(road, estimate.steps, built_in, run)

    def distance(name: str, errors: Floats, meaning: str, names: Sequence[str]) -> Check:
        def place(cell: int) -> str:
            return f"{names[cell % len(names)]}, interval {labels[cell // len(names)]}"

        return Check.of_worst(name, errors, _SAME, meaning, place)

    checks = [tally("missing_intervals", labels[done:].tolist(), "Intervals with no estimate")]
    checks += [
        Check.of_worst(name, errors, *about, lambda number: f"interval {labels[number]}")
        for (name, about), errors in zip(_OF_EACH_PROGRAM.items(), residuals.T, strict=False)
    ]
    errors = (estimate.od_flows[:done] - final @ road.pairs.T) / size[:, seen.pairs.origin_number]
    meaning = "The largest distance of an OD flow from the programs', relative to its inflow"
    pairs = seen.pairs.names(seen.network)
    checks.append(distance("distance_from_estimate", errors, meaning, pairs))
    if estimate.route_flows is not None:
        errors = (estimate.route_flows[:done] - final) / size[:, road.origin]
        routes = [f"route {route}" for route in road.tree.routes.texts(seen.network)]
        checks.append(distance("route_flow_error", errors, "The same for a route's flow", routes))
    return checks


def _replayed(
    road: Expressway, steps: list[Step], built_in: int, run: Run[RampOdOptions]
) -> tuple[Floats, Floats]:
    """The final route flows, and a row of residuals for each step of the built-in."""
    recursion, residuals = recursion_of(road, run), []
    for step, stage in zip(steps, recursion.stages(), strict=False):
        if stage.interval < built_in:
            program = recursion.program(stage)
            slopes, broken = Slopes(program, step.flows), infeasibility(program, step.flows)
            residuals.append((largest(broken), slopes.gap(), largest(slopes.moves())))
        recursion.flows[stage.routes] = step.flows
    return recursion.flows[: len(steps)], np.array(residuals)
