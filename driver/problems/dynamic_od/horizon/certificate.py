"""Whether each window's flows were the optimum of its program.

The optimality conditions are evaluated by `Posterior`, from covariances, as each window is solved.
That shares no code with the Pyomo model, and uses the solver's multipliers only as a witness. A
changed model was certified by its own conditions instead.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim, worst_of
from wardrop.data.estimation.observations import Site
from wardrop.problems.dynamic_od.changed import weakest
from wardrop.problems.dynamic_od.flow_checks import feasibility, tally
from wardrop.solvers.dynamic_od.horizon.memory import Report

_CHECKS = {
    "stationarity": (
        1e-5,
        "The largest distance of a route flow from the one that the optimality conditions give, "
        "as a share of its origin's inflow",
    ),
    "complementarity": (1e-5, "The largest mean of a window's multipliers times their slacks"),
    # These are in checkpoints that release 0.1.0 wrote under `customize`.
    "added_constraints": (1e-6, "The largest relative violation of a constraint of customize"),
    "added_variables": (1e-6, "How far a variable that customize added is from stationary"),
    "changed_objective": (0.0, "Whether release 0.1.0 left a changed objective unchecked"),
}
_HELD = (
    "with the expected route shares, the noise levels and the arrival cost held fixed. That does "
    "not show that the counts determine the flows"
)
_BUILT_IN = (
    "Every vehicle that entered is given a destination, and the counts were weighed as the model "
    "says: in every window the flows are the one optimum of a convex quadratic program, "
    f"{_HELD}: see the 90% intervals."
)
_CHANGED = f"In every window the flows {{}}, {_HELD}."


def certify(site: Site, reports: Sequence[Report], missing: Sequence[object] = ()) -> Certificate:
    labels, records = [r.label for r in reports], [r.record for r in reports]
    own = [own_certificate(record) for record in records if "certificate" in record]
    inflow, flows = np.array([r.inflow for r in reports]), np.array([r.flow for r in reports])
    checks = worst_of(
        [
            tally("missing_intervals", missing, "Intervals with no estimate"),
            *(() if own else feasibility(site, labels, inflow, flows)),
            *(
                Check.of_worst(
                    name,
                    np.array([record.get(name, 0.0) for record in records]),
                    *terms,
                    lambda n: f"interval {labels[n]}",
                )
                for name, terms in _CHECKS.items()
                if any(name in record for record in records)
            ),
            *(check for each in own for check in each.checks),
        ]
    )
    if (least := weakest(own)) is not None or any(record.get("nonlinear") for record in records):
        statement = _CHANGED.format("pass the checks of that window's model")
        if least is None:
            return Certificate(Claim.STATIONARY_POINT, statement, checks)
        return Certificate(least.claim, f"{statement} Of one model: {least.statement}", checks)
    if own or any("added_constraints" in record for record in records):
        statement = _CHANGED.format("are an optimum of that window's model, which is convex")
        return Certificate(Claim.EACH_STEP_OPTIMAL, statement, checks)
    return Certificate(Claim.EACH_STEP_OPTIMAL, _BUILT_IN, checks)


def own_certificate(record: dict[str, Any]) -> Certificate:
    kept = record["certificate"]
    checks = tuple(Check(**check) for check in kept["checks"])
    return Certificate(Claim(kept["claim"]), kept["statement"], checks)
