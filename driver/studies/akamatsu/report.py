"""The tables and charts of the study `akamatsu`."""

from functools import partial
from typing import Any

import pandas as pd

from wardrop.output.charts import Chart
from wardrop.studies.akamatsu.networks import two_routes_equilibrium, two_routes_optimum
from wardrop.studies.study import Presentation

_CASE = ["network", "load", "seed"]
_CLEARLY_LESS = 0.99
"""More than the error that the length of a slice leaves in the total of a DUE."""
_COLOURS = {"due": "C0", "duo": "C1", "dso": "C2"}
_NOTES = (
    "The paper defines the three principles and has no numerical results. Closed forms stand "
    "beside ours in their place; they are the same for both networks of two routes.",
    "load is the rate of departures over the capacity of the links into the destination.",
    "due, duo and dso are total travel times in vehicle-minutes. An excess is the percentage by "
    "which a total exceeds that of dso.",
    "A gap is the distance from equilibrium: the percentage by which trips take longer than "
    "their quickest routes through the same queues would.",
    "On the rings, figures are means over the seeds, and sd is the standard deviation. "
    "duo_beats_due counts the seeds on which duo takes over 1% less than due.",
)


def present(table: pd.DataFrame) -> Presentation:
    best = table["total"].where(table["principle"] == "dso")
    best = best.groupby([table[key] for key in _CASE]).transform("max")
    table = table.assign(excess=100 * (table["total"] / best - 1), gap=100 * table["gap"])
    cases = table.pivot(index=_CASE, columns="principle", values=["total", "excess", "gap"])
    cases.columns = cases.columns.map(lambda key: f"{key[1]}_{key[0]}".removesuffix("_total"))
    cases = cases.reset_index().sort_values(["network", "load"], ascending=[False, True])
    is_ring = cases["network"] == "ring"
    tables = {"closed_forms": _closed_forms(cases[~is_ring]), "rings": _rings(cases[is_ring])}
    charts = [
        Chart(
            "Total travel time above the system optimum",
            "On two routes, DUO lies on DUE. A band covers all the seeds.",
            partial(_draw, table[table["principle"] != "dso"], "excess"),
        ),
        Chart(
            "Gap to equilibrium",
            "What drivers could save by other routes, with hindsight.",
            partial(_draw, table, "gap"),
        ),
    ]
    return Presentation(tables, charts, (*_NOTES, _soundness(table)))


def _closed_forms(cases: pd.DataFrame) -> pd.DataFrame:
    cases = cases.assign(
        due_formula=cases["load"].map(two_routes_equilibrium),
        dso_formula=cases["load"].map(two_routes_optimum),
    )
    totals = ["due_formula", "due", "duo", "dso_formula", "dso"]
    gaps = [f"{principle}_gap" for principle in _COLOURS]
    cases[totals] = cases[totals].round().astype(int)
    return _rounded(cases[["network", "load", *totals, *gaps]])


def _rings(cases: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name in ("due_excess", "duo_excess", "due_gap", "duo_gap", "dso_gap"):
        columns[name] = cases.groupby("load")[name].mean()
        if name != "due_gap":
            columns[f"{name}_sd"] = cases.groupby("load")[name].std()
    duo_wins = cases["duo"] < _CLEARLY_LESS * cases["due"]
    columns["duo_beats_due"] = duo_wins.groupby(cases["load"]).sum()
    return _rounded(pd.DataFrame(columns).reset_index())


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Adding 0 takes the sign from -0.0."""
    return table.round(2).apply(lambda column: column + 0 if column.dtype == float else column)


def _soundness(table: pd.DataFrame) -> str:
    slack = (1 - table["lower_bound"] / table["total"]).max()
    return (
        f"{table['certified'].sum()} of {len(table)} answers are certified. Every total of dso is "
        f"within {slack:.2%} of its proved lower bound."
    )


def _draw(table: pd.DataFrame, column: str, figure: Any) -> None:
    networks = table.groupby("network", sort=False)
    panels = figure.subplots(1, len(networks), sharey=True, squeeze=False)[0]
    for axes, (network, of_network) in zip(panels, networks, strict=True):
        for principle, rows in of_network.groupby("principle", sort=False):
            by_load, colour = rows.groupby("load")[column], _COLOURS[str(principle)]
            line = ".--" if principle == "duo" else ".-"
            axes.plot(by_load.mean(), line, color=colour, label=str(principle).upper())
            low, high = by_load.min(), by_load.max()
            axes.fill_between(low.index, low, high, color=colour, alpha=0.12, linewidth=0)
        axes.set(title=network, xlabel="load")
    panels[0].set_ylabel("percent")
    panels[-1].legend()
