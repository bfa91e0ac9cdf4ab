"""The charts of `ramp-od`. Its own shows route shares against the time that a route saves."""

import textwrap
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.output.charts import Chart
from wardrop.output.time_axis import TimeAxis
from wardrop.problems.dynamic_od.charts import fit_chart, flows_chart, residual_charts

_MOST_CHOICES = 4
_PAIR = ["origin", "destination"]


def charts_of(
    pairs: list[tuple[str, str]], tables: Mapping[str, pd.DataFrame], truth: Floats, minutes: float
) -> list[Chart]:
    history = tables["history"]
    flows = flows_chart(pairs, tables["od_flows"], truth, TimeAxis.of(history["interval"], minutes))
    charts = [fit_chart(tables["count_fit"]), flows]
    choices = _busiest_first(tables["route_flows"].dropna(subset="time_saved"))[:_MOST_CHOICES]
    if not choices:
        return [*charts, *residual_charts(history)]
    diversion = Chart(
        "Route shares and the time saved",
        "For the busiest pairs with a choice, the busiest route other than the one that is usually "
        "fastest. It saves the time of the best other route less its own, at the speeds of the "
        "interval of entry. A share that rises with the time saved shows drivers responding.",
        partial(_draw_diversion, [_alternative(routes) for routes in choices], minutes),
        height=0.3 + 2.3 * len(choices),
    )
    return [*charts, diversion, *residual_charts(history)]


def _busiest_first(table: pd.DataFrame) -> list[pd.DataFrame]:
    return sorted((rows for _, rows in table.groupby(_PAIR)), key=lambda rows: -rows["flow"].sum())


def _alternative(routes: pd.DataFrame) -> pd.DataFrame:
    usual = routes.groupby("route")["travel_time"].median().idxmin()
    others = routes[routes["route"] != usual]
    return others[others["route"] == others.groupby("route")["flow"].sum().idxmax()]


def _pair_name(rows: pd.DataFrame) -> str:
    return " to ".join(end[:18] for end in rows[_PAIR].iloc[0])


def _draw_diversion(routes: list[pd.DataFrame], minutes: float, figure: Any) -> None:
    panels = figure.subplots(len(routes), 2, squeeze=False, width_ratios=(2, 1))
    for (in_time, against), rows in zip(panels, routes, strict=True):
        share, saved = rows["share"].to_numpy(), rows["time_saved"].to_numpy()
        title = f"{_pair_name(rows)}, by {rows['route'].iloc[0]}"
        in_time.set_title(textwrap.shorten(title, 90, placeholder=" ..."), fontsize=9, loc="left")
        time = TimeAxis.of(rows["interval"], minutes)
        time.line(in_time, share)
        in_time.set(xlabel="interval", ylim=(-0.03, 1.03))
        in_time.set_ylabel("share", color="tab:blue")
        time.label(in_time, most=6)
        saving = in_time.twinx()
        time.line(saving, saved, color="tab:orange", linewidth=1)
        saving.set_ylabel("minutes saved", color="tab:orange")
        against.axvline(0, color="0.8", linewidth=0.8)
        against.scatter(saved, share, s=10, alpha=0.6, linewidths=0)
        against.set(xlabel="minutes saved", ylabel="share", ylim=(-0.03, 1.03))
