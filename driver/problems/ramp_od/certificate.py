"""Whether an estimate is what the sequence of programs gives.

Each program is stated afresh from the case, and a solution offered for it is measured by the gap
of its tangent, which needs no trust in where that solution came from.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.run import Run
from wardrop.core.side_conditions import side_checks
from wardrop.data.arrays import Floats, largest
from wardrop.problems.dynamic_od.flow_checks import feasibility, tally
from wardrop.problems.ramp_od.expressway import Expressway
from wardrop.problems.ramp_od.methods import Estimate
from wardrop.problems.ramp_od.options import RampOdOptions
from wardrop.problems.ramp_od.recursion import Recursion

_FEASIBLE, _GAP, _SAME = 1e-6, 1e-6, 1e-4
_STATEMENT = (
    "The {} are those of a sequence of programs, one an interval, each {} given the flows frozen "
    "before it. That is not one optimum over all intervals, and does not show that the counts "
    "determine the flows."
)


def certify(road: Expressway, estimate: Estimate, run: Run[RampOdOptions]) -> Certificate:
    seen, done = road.observations, len(estimate.steps)
    labels, recursion, residuals = seen.timeline.labels, Recursion(road, run), []
    for step, stage in zip(estimate.steps, recursion.stages(), strict=False):
        program = recursion.program(stage)
        broken = largest(np.r_[program.imbalance(step.flows), np.minimum(step.flows, 0.0)])
        residuals.append((broken / (1 + largest(program.totals)), step.gap(program)))
        recursion.flows[stage.routes] = step.flows
    broken_by_interval, gaps = np.array(residuals).T
    optimal, inflow = recursion.flows[:done], seen.inflow[:done]
    flows, scale = estimate.od_flows, inflow[:, seen.pairs.origin_number] + 1

    def interval(number: int) -> str:
        return f"interval {labels[number]}"

    def among(names: Sequence[str]) -> Callable[[int], str]:
        return lambda cell: f"{names[cell % len(names)]}, {interval(cell // len(names))}"

    def worst(
        name: str, errors: Floats, tolerance: float, meaning: str, names: Sequence[str]
    ) -> Check:
        return Check.of_worst(name, errors, tolerance, meaning, among(names))

    checks = [
        tally("missing_intervals", labels[done:].tolist(), "Intervals with no estimate"),
        *feasibility(seen, labels.tolist(), inflow, flows, _SAME),
        Check.of_worst(
            "program_feasibility",
            broken_by_interval,
            _FEASIBLE,
            "How far a program's solution is negative, or moves an inflow or a frozen flow",
            interval,
        ),
        Check.of_worst(
            "least_squares_gap",
            gaps,
            _GAP,
            "The most that other flows could lower a program's objective, relative to its size",
            interval,
        ),
        worst(
            "distance_from_estimate",
            (flows - optimal @ road.pairs.T) / scale,
            _SAME,
            "The largest distance of an OD flow from the programs', relative to its inflow",
            seen.pairs.names(seen.network),
        ),
    ]
    if estimate.route_flows is not None:
        checks.append(
            worst(
                "route_flow_error",
                (estimate.route_flows - optimal) / (inflow[:, road.origin] + 1),
                _SAME,
                "The same for a route's flow",
                [f"route {route}" for route in road.tree.routes.texts(seen.network)],
            )
        )
    sides = [step.side for step in estimate.steps if step.side is not None]
    is_convex = all(side.is_convex for side in sides)
    what = "OD flows (no route flows were given)" if estimate.route_flows is None else "flows"
    how = "at its one optimum" if is_convex else "at a stationary point"
    return Certificate(
        Claim.EACH_STEP_OPTIMAL if is_convex else Claim.STATIONARY_POINT,
        _STATEMENT.format(what, how + (" as customised," if sides else "")),
        (*checks, *side_checks(sides)),
    )
