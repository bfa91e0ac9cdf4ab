"""Whether each window's flows were the optimum of its program.

The optimality conditions are evaluated by `Posterior`, from covariances, as each window is solved.
That shares no code with the Pyomo model, and uses the solver's multipliers only as a witness.
"""

from collections.abc import Sequence

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.estimation.observations import Site
from wardrop.problems.dynamic_od.flow_checks import feasibility, tally
from wardrop.problems.dynamic_od.horizon.memory import Report

_CHECKS = {
    "stationarity": (
        1e-5,
        "The largest distance of a route flow from the one that the optimality conditions give, "
        "as a share of its origin's inflow",
    ),
    "complementarity": (1e-5, "The largest mean of a window's multipliers times their slacks"),
    "added_constraints": (1e-6, "The largest relative violation of a constraint of customize"),
    "added_variables": (1e-6, "How far a variable that customize added is from stationary"),
    "changed_objective": (0.0, "Whether customize changed the objective, which is not covered"),
}
_STATEMENT = (
    "Every vehicle that entered is given a destination, and the counts were weighed as the model "
    "says: in every window the flows are {} with the expected route shares, the noise levels and "
    "the arrival cost held fixed. That does not show that the counts determine the flows: see the "
    "90% intervals."
)


def certify(site: Site, reports: Sequence[Report], missing: Sequence[object] = ()) -> Certificate:
    labels, records = [r.label for r in reports], [r.record for r in reports]
    inflow, flows = np.array([r.inflow for r in reports]), np.array([r.flow for r in reports])
    checks = [
        tally("missing_intervals", missing, "Intervals with no estimate"),
        *feasibility(site, labels, inflow, flows),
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
    ]
    if any(record.get("nonlinear") for record in records):
        statement = _STATEMENT.format("a stationary point of the customised model")
        return Certificate(Claim.STATIONARY_POINT, statement, tuple(checks))
    added = " under the added constraints," if "added_constraints" in records[-1] else ""
    statement = _STATEMENT.format(f"the one optimum of a convex quadratic program,{added}")
    return Certificate(Claim.EACH_STEP_OPTIMAL, statement, tuple(checks))
