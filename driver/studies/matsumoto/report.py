"""The runs of the study `matsumoto`, set beside the paper's tables."""

from functools import partial
from typing import Any

import pandas as pd

from wardrop.output.charts import Chart
from wardrop.studies.matsumoto import published
from wardrop.studies.matsumoto.published import CELL
from wardrop.studies.study import Presentation

_ESTIMATORS = {
    "equal": "equal splits",
    "paper": "as published",
    "true start": "as published, told the true OD's route shares up to interval 10",
    "true shares": "as published, told the true OD's route shares throughout",
    "early": "as published, with all counts from the empty network on",
    "multiplier": "dynamic-od, recursive by multiplier, with all counts",
    "exact": "dynamic-od, recursive by the exact QP, with all counts",
    "default": "dynamic-od with its defaults, with all counts",
}
_NOTES = (
    "Ours are means over the seeds, and sd is their standard deviation. The paper has one run a "
    "cell. RMSE is in vehicles a pair and interval, from interval 10 on.",
    "UE drivers take equilibrium routes and AN drivers the shortest. noise is the splits' standard "
    "deviation in percent. detectors is the paper's case: 1 counts all links and exits, 2 all "
    "links, 3 leaves out links 12, 14, 15 and 17, and 4 links 5, 8 and 10.",
    "Equilibrium counts on this network fix only 7 of the 9 flows, and the recursion keeps the "
    "route shares that it first assumed. true_start shows its RMSE when those are the true OD's, "
    "which no estimator knows.",
    "The height and shape of the demand are inferred from the paper's tables. Route shares are "
    "those of maximum entropy, where the paper takes Frank-Wolfe's.",
)


def present(table: pd.DataFrame) -> Presentation:
    steady, trend = (table[table["splits"] == splits] for splits in ("steady", "trend"))
    swept = trend[trend["estimator"] == "paper"]
    best = swept.loc[swept.groupby([*CELL, "seed"])["rmse"].idxmin()]
    informed = trend[trend["estimator"] == "true start"]
    tables = {
        "table_2_starts": _starts(table[table["estimator"] == "start"]),
        "tables_3_4_steady": _beside(
            published.STEADY, steady[steady["estimator"] == "paper"], steady
        ),
        "tables_5_6_7_trend": _beside(published.TREND, best, trend.drop(informed.index)),
        "table_8_trend_at_0.9": _beside(
            published.TREND_AT_90, swept[swept["forgetting"] == 0.9], trend
        ),
        "estimators": _estimators(steady),
    }
    charts = [
        Chart(
            "Steady splits: table 4",
            "Each cell is a noise level and a detector case. Bars reach one standard deviation "
            "over the seeds either way.",
            partial(_draw_steady, tables["tables_3_4_steady"]),
        ),
        Chart(
            "Splits with a trend: the forgetting factor",
            "Mean RMSE over the seeds and noise levels. Stars are the paper's best factor and its "
            "RMSE, at 10% noise.",
            partial(_draw_forgetting, swept),
        ),
    ]
    return Presentation(tables, charts, _NOTES)


def _starts(rows: pd.DataFrame) -> pd.DataFrame:
    """The flows are those of the first seed, and the disagreement is the worst of any seed."""
    runs = rows.groupby(["seed", "start"], sort=False).agg(
        first_flow=("flow", "first"), last_flow=("flow", "last"), rounds=("round", "max")
    )
    ends = runs["last_flow"].groupby("seed")
    ours = runs.loc[rows["seed"].min()].assign(disagreement=(ends.max() - ends.min()).max())
    both = {"published": published.STARTS.assign(disagreement=0.0), "ours": ours}
    return pd.concat(both, names=["source", "start"]).round(4).reset_index()


def _beside(printed: pd.DataFrame, ours: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    cells = ours.astype({"detectors": int}).groupby(CELL)
    columns = {}
    for name, digits in (("correlation", 3), ("rmse", 1), ("forgetting", 2)):
        if name in printed:
            columns[f"published_{name}"] = printed[name]
            columns[name] = cells[name].mean().round(digits)
            columns[f"{name}_sd"] = cells[name].std().round(digits)
    if len(informed := others[others["estimator"] == "true start"]):
        errors = informed.astype({"detectors": int}).groupby(CELL)["rmse"]
        columns |= {"true_start": errors.mean().round(1), "true_start_sd": errors.std().round(1)}
    table = pd.DataFrame(columns).dropna(subset=["published_rmse", "rmse"]).reset_index()
    equal = others[others["estimator"] == "equal"].groupby(CELL[:2])["rmse"].mean().round(1)
    return table.join(equal.rename("equal_splits"), on=CELL[:2])


def _estimators(steady: pd.DataFrame) -> pd.DataFrame:
    """Case 2 at 10% noise."""
    rows = steady[(steady["noise"] == 10) & (steady["detectors"].fillna(2) == 2)]
    rows = rows.assign(
        estimator=pd.Categorical(rows["estimator"].map(_ESTIMATORS), [*_ESTIMATORS.values()])
    )
    table = rows.groupby(["choice", "estimator"], observed=True).agg(
        seeds=("seed", "size"),
        correlation=("correlation", "mean"),
        rmse=("rmse", "mean"),
        rmse_sd=("rmse", "std"),
        rmse_first_seed=("rmse", "first"),
    )
    return table.round(2).assign(correlation=table["correlation"].round(3)).reset_index()


def _draw_steady(table: pd.DataFrame, figure: Any) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (choice, rows) in zip(panels, table.groupby("choice"), strict=False):
        place = rows.reset_index().index.to_numpy()
        for shift, column, label in ((-0.15, "rmse", "ours"), (0.15, "true_start", "true start")):
            spread = rows[f"{column}_sd"].fillna(0)
            axes.errorbar(place + shift, rows[column], spread, fmt="o", ms=4, lw=1, label=label)
        axes.plot(place, rows["published_rmse"], "k*", label="published")
        axes.plot(place, rows["equal_splits"], color="0.6", linewidth=1, label="equal splits")
        axes.set_xticks(
            place, [f"{a}\n{b}%" for a, b in rows[["detectors", "noise"]].to_numpy()], fontsize=7
        )
        axes.set(title=choice, xlabel="detector case and noise")
    panels[0].set(ylabel="RMSE", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_forgetting(swept: pd.DataFrame, figure: Any) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (choice, rows) in zip(panels, swept.groupby("choice"), strict=False):
        for detectors, case in rows.astype({"detectors": int}).groupby("detectors"):
            (line,) = axes.plot(
                case.groupby("forgetting")["rmse"].mean(), ".-", label=f"case {detectors}"
            )
            best = published.TREND.loc[[(choice, 10, detectors)]]
            axes.plot(best["forgetting"], best["rmse"], "*", color=line.get_color(), markersize=9)
        axes.set(title=choice, xlabel="forgetting factor")
    panels[0].set(ylabel="RMSE", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
