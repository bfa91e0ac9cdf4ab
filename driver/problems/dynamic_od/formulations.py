"""The formulations of `dynamic-od`."""

from typing import Any

from wardrop.core.run import Run
from wardrop.data.estimation.observations import Observations
from wardrop.models.dynamic_od import bilevel, moving_horizon, recursive
from wardrop.problems.dynamic_od.estimator import Estimate, OdFormulation, estimator_of
from wardrop.problems.dynamic_od.horizon.estimator import MovingHorizon
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.estimator import BilevelRecursion, Recursion

_MATSUMOTO = (
    'Matsumoto, Fujita and Matsui, "Recursive estimation of dynamic origin-destination matrices '
    'from traffic counts based on user equilibrium"'
)


def _estimate(observations: Observations, run: Run[DynamicOdOptions]) -> Estimate[Any]:
    return estimator_of(observations, run).estimate()


FORMULATIONS = {
    # It picks its solver by the size of its window.
    "moving-horizon": OdFormulation(
        moving_horizon.build,
        ("route_flow[interval, route]",),
        needs=("split[interval, origin, destination]",),
        strategy=_estimate,
        estimator=MovingHorizon,
        source='After Rao, Rawlings and Lee, "Constrained linear state estimation: a moving '
        'horizon approach"',
    ),
    "recursive": OdFormulation(
        recursive.build,
        ("split[origin, destination]",),
        strategy=_estimate,
        estimator=Recursion,
        solver="highs",
        source=_MATSUMOTO,
    ),
    "bilevel": OdFormulation(
        bilevel.build,
        ("route_split[route]",),
        needs=("link_flow[link]", "least_cost[origin, destination]"),
        strategy=_estimate,
        estimator=BilevelRecursion,
        solver="ipopt",
        source=f"After {_MATSUMOTO}",
    ),
}
