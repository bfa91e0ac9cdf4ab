"""The KKT conditions of the least-squares program, flow by flow and count by count."""

import numpy as np

from wardrop.core.certificate import Check
from wardrop.data.arrays import Floats
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.od_estimation.program import Program
from wardrop.solvers.od_estimation.covariance import Covariance
from wardrop.solvers.od_estimation.posterior import Solution, count_errors

_TOLERANCE, _SMALL = 1e-4, 0.01


def kkt_checks(evidence: Evidence, program: Program, flows: Floats, guess: Solution) -> list[Check]:
    """The program is strictly convex, so any multipliers that pass prove its one optimum."""
    price, bound_price = guess.count_price, np.maximum(guess.bound_price, 0.0)
    implied = program.mean + Covariance(program).times(program.shares.T @ price + bound_price)
    size = np.maximum(implied, program.size) + program.scatter + _SMALL * np.median(program.size)
    missing = program.counts - program.shares @ flows - count_errors(program, price)
    at_bound = np.minimum(flows, bound_price * program.scatter**2)
    return [
        Check.of_worst(
            "stationarity",
            (flows - implied) / size,
            _TOLERANCE,
            "The largest relative difference of a flow from what the multipliers make it",
            evidence.flow_name,
        ),
        Check.of_worst(
            "count_equations",
            missing / (program.shares @ size + program.count_deviation),
            _TOLERANCE,
            "The largest share of a count that neither the flows nor its error explain",
            evidence.counts.names.__getitem__,
        ),
        Check.of_worst(
            "bounds",
            at_bound / size,
            _TOLERANCE,
            "The most that a flow is below 0, or above 0 although its bound has a multiplier",
            evidence.flow_name,
        ),
    ]
