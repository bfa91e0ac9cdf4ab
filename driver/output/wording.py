"""The figures of summary.json, as the report and the command line name them."""

import math
from collections.abc import Mapping
from typing import Any

_PERCENT = "(%)"
_NAMES = {
    "distance_from_built_in": "Largest difference from the built-in model's answer (%)",
    "total_cost": "Total cost (vehicle-minutes per hour)",
    "equilibrium_total_cost": "Total cost at user equilibrium (vehicle-minutes per hour)",
    "price_of_anarchy": "Price of anarchy (equilibrium cost over least cost)",
    "trips_assigned": "Demand assigned (trips)",
    "trips_within_zones": "Demand within zones, not assigned (trips)",
    "counts_used": "Counts used",
    "count_rmse": "RMSE against the counts (vehicles)",
    "geh_below_5": "Counts with a GEH below 5 (%)",
    "left_out_error": "Error on each detector when it is left out (%)",
    "prior_count_rmse": "RMSE of the prior against the counts (vehicles)",
    "rmse": "OD RMSE against the truth (vehicles per pair and interval)",
    "rmse_equal_splits": "OD RMSE of equal splits (vehicles per pair and interval)",
    "relative_error": "Relative error against the truth (share of all true flow)",
    "relative_error_equal_splits": "Relative error of equal splits (share of all true flow)",
    "truth_within_intervals": "True flows that lie within their 90% intervals (%)",
    "mean_gain_over_fixed_point": "Mean gain over the alternation (in the objective's units)",
    "routes": "Routes",
    "probes": "Probe vehicles",
    "prior_trips": "Prior demand (trips)",
    "total_trips": "Estimated demand (trips)",
    "demand_cv": "Variation of demand from day to day (%)",
    "count_noise": "Noise in the counts (%)",
    "time_noise": "Noise in the measured delays (%)",
    "log_likelihood": "Likelihood of the readings (natural logarithm)",
    "readings_used": "Readings used",
    "demand_directions": "Unknown demands, one for each pair and period",
    "directions_seen": "Combinations of them that change some reading",
    "directions_determined": "Combinations in which the readings outweigh the prior",
    "total_travel_time": "Total travel time (vehicle-minutes)",
    "time_in_queues": "Time in queues (vehicle-minutes)",
    "last_arrival": "Last arrival (minute)",
    "slices": "Slices of time",
    "loader_gap": "Time lost against the quickest routes (%)",
    "lower_bound": "Lower bound on the total travel time (vehicle-minutes)",
    "optimality_gap": "Gap to the lower bound (%)",
    "linear_program_optimum": "Optimum of the linear program (vehicle-minutes)",
    "horizon": "End of the linear program's horizon (minute)",
    "total_schedule_cost": "Total cost of arriving early or late (vehicle-minutes)",
    "longest_travel_time": "Longest travel time (minutes)",
    "least_minutes_between_slices": "Least time between two slices at a node (minutes)",
}
_OBJECTIVES = {
    "ue": "Beckmann's objective (vehicle-minutes per hour)",
    "dynamic-od": "Sum of the intervals' least squares",
    "ramp-od": "Sum of the intervals' least squares",
    "static-od": "Objective (half the sum of squared errors, in standard deviations)",
    "path-flows": "Objective of the entropy model",
    "traffic-state": "Objective (minus the log posterior)",
}


def headline(summary: Mapping[str, Any]) -> dict[str, str]:
    """Each figure under its plain name, and last the objective unless it is one of them."""
    figures, objective = summary.get("figures", {}), summary.get("objective")
    rows = {}
    for key, figure in figures.items():
        name = _NAMES.get(key, key)
        rows[name] = figure_text(100 * figure if name.endswith(_PERCENT) else figure)
    if objective is not None and not any(math.isclose(objective, f) for f in figures.values()):
        is_built_in = not summary.get("model_changed")
        name = _OBJECTIVES.get(summary["problem"], "Objective") if is_built_in else "Objective"
        rows[name] = objective_text(objective)
    return rows


def figure_text(figure: float) -> str:
    return f"{figure:,.2f}".removesuffix(".00") if abs(figure) >= 100 else f"{figure:.4g}"


def objective_text(objective: float) -> str:
    """Enough digits to compare with a published optimum, but no rounding error about 0."""
    return f"{round(objective, 10) + 0.0:,.13g}"
