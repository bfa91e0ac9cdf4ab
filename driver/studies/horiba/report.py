"""The tables and charts of the study `horiba`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.output.charts import Chart
from wardrop.studies.horiba import published
from wardrop.studies.horiba.trials import ANALYSED, ANALYSIS_RATES, MODELS, TRIP_CORRECTIONS
from wardrop.studies.study import Presentation

_TRIAL = ["probes", "fault", "correct"]
_PAPERS_DRAWS = 10
_NOTES = (
    "Errors are root mean squares over all true routes, or in table 4 over the links, in vehicles. "
    "They are means over the draws, with the standard deviation sd. Every row has the same seeds.",
    "total and od are the paper's models 1 and 2. A draw in which one is infeasible is left out, "
    "before and after alike; draws is the number that remain.",
    "ratio is after over before, and se its standard error. first_ten is the ratio over seeds 0 to "
    "9, as many as the paper drew.",
    "The paper's trips and routes are its own and are not published, so compare ratios and "
    "orders, not vehicles. od-relative and soft are not in the paper.",
)
_Published = Mapping[tuple[float, str, str], tuple[float, float]]


def present(table: pd.DataFrame) -> Presentation:
    analysed = table[(table["correct"] == "none") & table["probes"].isin(ANALYSIS_RATES)]
    of_trips = _corrected(table, TRIP_CORRECTIONS, "route_rmse", published.TRIPS)
    of_shares = _corrected(table, ("shares",), "route_rmse", published.SHARES)
    of_total = _corrected(table, ("total",), "route_rmse", published.TOTAL)
    at_40 = table[(table["probes"] == 0.75) & (table["fault"] == "trips ±40%")]
    links = {(0.75, "trips ±40%", correct): published.LINKS for correct in TRIP_CORRECTIONS[:2]}
    of_links = _corrected(at_40, TRIP_CORRECTIONS, "link_rmse", links)
    errors = ["draws", "before", "before_sd", "after", "after_sd", "paper_before", "paper_after"]
    ratios = ["draws", "before", "after", "ratio", "se", "first_ten", "paper_before", "paper_ratio"]
    tables = {
        "error_analysis": _analysis(analysed),
        "table_2_total": of_total[["probes", "fault", *errors]],
        "table_3_trips": of_trips[[*_TRIAL, *ratios]],
        "table_4_links": of_links[["correct", *errors]],
        "table_5_shares": of_shares[["probes", "formulation", *ratios]],
    }
    charts = [
        Chart(
            "What each fault costs",
            "As the paper's figures 2 to 8, with no correction. Bars are standard deviations.",
            partial(_draw_analysis, analysed),
        ),
        Chart(
            "What the corrections gain",
            "Tables 3 and 5. Bars are two standard errors, and crosses are the paper's figures.",
            partial(_draw_ratios, of_trips[of_trips["probes"] == 0.75], of_shares),
        ),
    ]
    outcomes = ", ".join(f"{n:,} {word}" for word, n in table["outcome"].value_counts().items())
    return Presentation(tables, charts, (*_NOTES, f"Of all the estimates: {outcomes}."))


def _analysis(analysed: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for model in MODELS:
        errors = analysed[analysed["formulation"] == model].groupby(["fault", "probes"])
        for suffix, figure in (("", "mean"), ("_sd", "std"), ("_draws", "count")):
            columns[model + suffix] = errors["route_rmse"].agg(figure)
    return pd.DataFrame(columns).loc[[*ANALYSED]].round(1).reset_index()


def _corrected(
    table: pd.DataFrame, corrections: tuple[str, ...], error: str, paper: _Published
) -> pd.DataFrame:
    """Each correction against the published model without one, draw by draw."""
    model = "total" if corrections == ("total",) else "od"
    draw = ["probes", "fault", "seed"]
    plain = table[(table["correct"] == "none") & (table["formulation"] == model)]
    pairs = table[table["correct"].isin(corrections)].rename(columns={error: "after"})
    pairs = pairs.join(plain.set_index(draw)[error].rename("before"), on=draw)
    keys = [*_TRIAL, "formulation"]
    rows = pairs.groupby(keys)[["seed", "before", "after"]].apply(_compared).reset_index()
    printed = [
        paper.get(trial[:3], (np.nan, np.nan)) if trial[3] == model else (np.nan, np.nan)
        for trial in rows[keys].itertuples(index=False, name=None)
    ]
    rows[["paper_before", "paper_after"]] = printed
    rows["paper_ratio"] = (rows["paper_after"] / rows["paper_before"]).round(3)
    rows = rows.astype({"draws": int}).assign(order=rows["correct"].map(corrections.index))
    return rows.sort_values(["formulation", "probes", "order", "fault"], ignore_index=True)


def _compared(draws: pd.DataFrame) -> pd.Series:
    draws = draws.dropna()
    before, after = draws["before"], draws["after"]
    ratio = after.mean() / before.mean()
    first = draws[draws["seed"] < _PAPERS_DRAWS].mean()
    errors = {"before": before.mean(), "before_sd": before.std()}
    errors |= {"after": after.mean(), "after_sd": after.std()}
    ratios = {
        "ratio": ratio,
        "se": (after - ratio * before).sem() / before.mean(),  # By the delta method.
        "first_ten": first["after"] / first["before"],
    }
    return pd.concat(
        [pd.Series({"draws": len(draws), **errors}).round(1), pd.Series(ratios).round(3)]
    )


def _draw_analysis(analysed: pd.DataFrame, figure: Any) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for number, (axes, model) in enumerate(zip(panels, MODELS, strict=True), 1):
        for fault in ANALYSED:
            rows = analysed[(analysed["formulation"] == model) & (analysed["fault"] == fault)]
            errors = rows.groupby("probes")["route_rmse"]
            mean, label = errors.mean(), fault if number == 1 else None
            axes.errorbar(100 * mean.index, mean, errors.std(), marker=".", capsize=2, label=label)
        axes.set(title=f"Model {number}, {model}", xlabel="probes, percent", xscale="log")
    panels[0].set(ylabel="route error, vehicles", ylim=(0, None))
    figure.legend(loc="outside right center")


def _draw_ratios(of_trips: pd.DataFrame, of_shares: pd.DataFrame, figure: Any) -> None:
    trips, shares = figure.subplots(1, 2, sharey=True)
    of_shares = of_shares.assign(probes=of_shares["probes"].map("{:.0%}".format))
    for axes, table, across, series in (
        (trips, of_trips, "fault", "correct"),
        (shares, of_shares, "probes", "formulation"),
    ):
        for name, rows in table.groupby(series, sort=False):
            bars = axes.errorbar(
                rows[across], rows["ratio"], 2 * rows["se"], marker=".", capsize=2, label=name
            )
            axes.plot(rows[across], rows["paper_ratio"], "x", color=bars[0].get_color())
        axes.axhline(1, color="black", linewidth=0.8)
        axes.legend(loc="lower left", ncols=3)
    trips.set(
        title="Correcting the trips, with 75% probes", ylabel="route error, after over before"
    )
    trips.set_ylim(0.45, None)
    shares.set(title="Correcting the shares", xlabel="probes")
