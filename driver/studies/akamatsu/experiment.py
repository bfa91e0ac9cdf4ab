"""Akamatsu's three principles of dynamic assignment, DUE, DUO and DSO, as congestion grows.

Akamatsu, "Forecasting and Control of Dynamic Transportation Network Flows", section 4.1.
"""

from itertools import product
from typing import Any

import pandas as pd

from wardrop.problems.dso.problem import DynamicSystemOptimum
from wardrop.problems.due.problem import DynamicUserEquilibrium
from wardrop.problems.duo.problem import DynamicUserOptimum
from wardrop.studies.akamatsu.networks import ring, two_routes
from wardrop.studies.akamatsu.report import present

__all__ = ["present", "runs", "task"]


def runs(quick: bool) -> list[dict[str, Any]]:
    by_formula = ("two routes", "late bottleneck")
    if quick:
        chosen = [*product(by_formula, [0], [1.5]), *product(["ring"], [0], [0.25, 1.0])]
    else:
        loads = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)
        chosen = [*product(by_formula, [0], loads), *product(["ring"], range(10), loads)]
    return [{"network": network, "seed": seed, "load": load} for network, seed, load in chosen]


def task(network: str, seed: int, load: float) -> pd.DataFrame:
    """A row for each principle. Its gap is that which the DUE's certificate finds in its curves."""
    if network == "ring":
        case = ring(load, seed)
    else:
        case = two_routes(load, late_bottleneck=network == "late bottleneck")
    equilibrium = DynamicUserEquilibrium(case)
    results = {
        "due": equilibrium.solve(),
        "duo": DynamicUserOptimum(case).solve(method="shortest-paths"),
        "dso": DynamicSystemOptimum(case).solve(),
    }
    return pd.DataFrame(
        {
            "principle": principle,
            "certified": result.certified,
            "claim": result.summary["claim"],
            "total": result.objective,
            "trips": result.figures["trips_assigned"],
            "lower_bound": result.figures.get("lower_bound"),
            "gap": equilibrium.certify({"curves": result.curves}).residuals["loader_gap"],
        }
        for principle, result in results.items()
    )
