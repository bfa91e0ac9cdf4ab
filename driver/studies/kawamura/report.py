"""The tables and charts of the study `kawamura`."""

from functools import partial
from typing import Any

import pandas as pd

from wardrop.output.charts import Chart
from wardrop.studies.study import Presentation

METHODS = ("exact", "sensitivity")
_DESIGN = ["network", "periods"]
_TIE = 1e-3
_NOTES = (
    "The paper has no numerical results, so no published figure stands beside these.",
    "excess is the objective of sensitivity less that of exact. The objective is minus the log "
    f"posterior, so lower is better; within {_TIE} is a tie. Both methods find stationary points.",
    "distance is the root mean square difference of the two methods' link flows, and link_rmse "
    "the error on the links without a counter, both in vehicles per hour.",
    "A ratio is the error over that of the prior, which for this is given each period's true "
    "level. covered is the share of true link flows in their 95% interval.",
    "Figures are means over the seeds, and sd is the standard deviation.",
)


def present(table: pd.DataFrame) -> Presentation:
    pairs = _paired(table)
    chart = Chart(
        "Sensitivity against exact",
        "One point for each seed. Below the line, sensitivity does better.",
        partial(_draw, pairs),
    )
    tables = {"agreement": _agreement(pairs), "time": _time(table), "errors": _errors(table)}
    return Presentation(tables, [chart], _NOTES)


def _paired(table: pd.DataFrame) -> pd.DataFrame:
    exact, linear = (table[table["method"] == m].set_index([*_DESIGN, "seed"]) for m in METHODS)
    pairs = exact.join(linear.add_suffix("_sensitivity"))
    return pairs.assign(excess=linear["objective"] - exact["objective"]).reset_index()


def _agreement(pairs: pd.DataFrame) -> pd.DataFrame:
    agreement = pairs.groupby(_DESIGN, sort=False).agg(
        exact_better=("excess", lambda excess: (excess > _TIE).sum()),
        tied=("excess", lambda excess: (excess.abs() <= _TIE).sum()),
        sensitivity_better=("excess", lambda excess: (excess < -_TIE).sum()),
        excess=("excess", "mean"),
        least=("excess", "min"),
        most=("excess", "max"),
        distance=("distance", "mean"),
        distance_sd=("distance", "std"),
    )
    return (agreement.round(1) + 0).reset_index()  # Adding 0 takes the sign from -0.0.


def _time(table: pd.DataFrame) -> pd.DataFrame:
    time = table.groupby([*_DESIGN, "method"], sort=False).agg(
        seeds=("seed", "size"),
        certified=("certified", "sum"),
        cpu_seconds=("cpu_seconds", "mean"),
        sd=("cpu_seconds", "std"),
    )
    return time.round(1).reset_index()


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(
        link_ratio=table["link_rmse"] / table["prior_link_rmse"],
        trips_ratio=table["trips_rmse"] / table["prior_trips_rmse"],
    )
    errors = table.groupby([*_DESIGN, "method"], sort=False).agg(
        link_rmse=("link_rmse", "mean"),
        link_ratio=("link_ratio", "mean"),
        link_sd=("link_ratio", "std"),
        trips_ratio=("trips_ratio", "mean"),
        trips_sd=("trips_ratio", "std"),
        covered=("covered", "mean"),
    )
    return errors.round(2).round({"link_rmse": 0}).reset_index()


def _draw(pairs: pd.DataFrame, figure: Any) -> None:
    objective, *others = figure.subplots(1, 3)
    panels = dict(zip(("cpu_seconds", "link_rmse"), others, strict=True))
    for (network, periods), rows in pairs.groupby(_DESIGN, sort=False):
        label = f"{network}, {periods} periods" if periods != 1 else network
        objective.scatter(rows["distance"], rows["excess"], s=16, label=label)
        for column, axes in panels.items():
            axes.scatter(rows[column], rows[f"{column}_sensitivity"], s=16)
    objective.axhline(0, color="black", linewidth=0.8)
    objective.set(title="Objective", xlabel="distance between the link flows")
    objective.set_ylabel("sensitivity less exact")
    for axes, title in zip(others, ("CPU seconds", "Error on uncounted links"), strict=True):
        top = max(axes.get_xlim()[1], axes.get_ylim()[1])
        axes.plot([0, top], [0, top], color="black", linewidth=0.8)
        axes.set(title=title, xlabel="exact", ylabel="sensitivity", xlim=(0, top), ylim=(0, top))
    figure.legend(loc="outside lower center", ncols=3)
