"""Charts of ramp-to-ramp flows, and of route shares against the time that a route saves."""

import math
import textwrap
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.output.charts import Chart

_MOST_CHOICES, _MOST_PAIRS, _COLUMNS = 4, 12, 3
_PAIR = ["origin", "destination"]


def charts_of(tables: Mapping[str, pd.DataFrame], truth: Floats) -> list[Chart]:
    od_flows = tables["od_flows"].assign(truth=truth.ravel())
    pairs = _busiest_first(od_flows)
    shown = pairs[:_MOST_PAIRS]
    caption = "Vehicles by the interval in which they entered."
    if len(shown) < len(pairs):
        caption += f" These are the {len(shown)} busiest of {len(pairs)} pairs."
    height = 0.4 + 1.6 * math.ceil(len(shown) / _COLUMNS)
    fit = tables["count_fit"].query("status == 'used'")
    charts = [
        Chart("Ramp-to-ramp flows", caption, partial(_draw_flows, shown), height),
        Chart(
            "Count errors",
            "Fitted less counted, for each count that was used. Small errors do not prove the "
            "flows right: different flows can give the same counts.",
            partial(_draw_errors, fit),
            height=2.6,
        ),
    ]
    choices = _busiest_first(tables["route_flows"].dropna(subset="time_saved"))[:_MOST_CHOICES]
    if not choices:
        return charts
    diversion = Chart(
        "Route shares and the time saved",
        "For the busiest pairs with a choice, the busiest route other than the one that is usually "
        "fastest. It saves the time of the best other route less its own, at the speeds of the "
        "interval of entry. A share that rises with the time saved shows drivers responding.",
        partial(_draw_diversion, [_alternative(routes) for routes in choices]),
        height=0.3 + 2.3 * len(choices),
    )
    return [diversion, *charts]


def _busiest_first(table: pd.DataFrame) -> list[pd.DataFrame]:
    return sorted((rows for _, rows in table.groupby(_PAIR)), key=lambda rows: -rows["flow"].sum())


def _alternative(routes: pd.DataFrame) -> pd.DataFrame:
    usual = routes.groupby("route")["travel_time"].median().idxmin()
    others = routes[routes["route"] != usual]
    return others[others["route"] == others.groupby("route")["flow"].sum().idxmax()]


def _pair_name(rows: pd.DataFrame) -> str:
    return " to ".join(end[:18] for end in rows[_PAIR].iloc[0])


def _mark_intervals(axes: Any, rows: pd.DataFrame) -> None:
    labels = rows["interval"].astype(str).str[:16]
    ticks = np.unique(np.linspace(0, len(rows) - 1, 5 if labels.str.len().max() < 8 else 2).round())
    axes.set_xticks(ticks, labels.iloc[ticks.astype(int)])


def _draw_diversion(routes: list[pd.DataFrame], figure: Any) -> None:
    panels = figure.subplots(len(routes), 2, squeeze=False, width_ratios=(2, 1))
    for (in_time, against), rows in zip(panels, routes, strict=True):
        share, saved = rows["share"].to_numpy(), rows["time_saved"].to_numpy()
        title = f"{_pair_name(rows)}, by {rows['route'].iloc[0]}"
        in_time.set_title(textwrap.shorten(title, 90, placeholder=" ..."), fontsize=9, loc="left")
        in_time.plot(share, marker=".", markersize=3)
        in_time.set(xlabel="interval", ylim=(-0.03, 1.03))
        in_time.set_ylabel("share", color="tab:blue")
        _mark_intervals(in_time, rows)
        minutes = in_time.twinx()
        minutes.plot(saved, color="tab:orange", linewidth=1)
        minutes.set_ylabel("minutes saved", color="tab:orange")
        against.axvline(0, color="0.8", linewidth=0.8)
        against.scatter(saved, share, s=10, alpha=0.6, linewidths=0)
        against.set(xlabel="minutes saved", ylabel="share", ylim=(-0.03, 1.03))


def _draw_flows(pairs: list[pd.DataFrame], figure: Any) -> None:
    columns = min(len(pairs), _COLUMNS)
    for number, rows in enumerate(pairs, start=1):
        axes = figure.add_subplot(math.ceil(len(pairs) / columns), columns, number)
        for column, label, colour in (("truth", "truth", "0.65"), ("flow", "estimate", "tab:blue")):
            if rows[column].notna().any():
                axes.plot(rows[column].to_numpy(), ".-", ms=2, lw=1, color=colour, label=label)
        axes.set_title(_pair_name(rows), fontsize=9)
        axes.set_ylim(bottom=0)
        _mark_intervals(axes, rows)
        if number == 1:
            axes.legend(fontsize=8, ncols=2)


def _draw_errors(fit: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    axes.axhline(0, color="grey", linewidth=0.8)
    error = fit["fitted"] - fit["count"]
    axes.scatter(fit["count"], error, s=7, alpha=0.5, linewidths=0, rasterized=len(fit) > 2000)
    axes.set(xlabel="counted", ylabel="error")
