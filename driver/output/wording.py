"""The figures of summary.json, as the report and the command line name them."""

_NAMES = {
    "total_cost": "Total cost (vehicle-minutes per hour)",
    "equilibrium_total_cost": "Total cost at user equilibrium",
    "count_rmse": "RMSE against the counts (vehicles)",
    "prior_count_rmse": "RMSE of the prior against the counts",
    "rmse": "OD RMSE against the truth (vehicles per pair and interval)",
    "rmse_equal_splits": "OD RMSE of equal splits",
    "relative_error": "Relative error against the truth",
    "relative_error_equal_splits": "Relative error of equal splits",
}


def figure_name(key: str) -> str:
    return _NAMES.get(key, key.replace("_", " ").capitalize())


def figure_text(figure: float) -> str:
    return f"{figure:,.2f}".removesuffix(".00") if abs(figure) >= 100 else f"{figure:.4g}"
