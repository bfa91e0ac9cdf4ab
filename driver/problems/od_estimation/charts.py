"""Charts of a least-squares OD estimate."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from wardrop.output.charts import Chart

_MANY = 2000


def charts_of(tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    counts, totals = tables["count_fit"], tables.get("od_totals", tables["od_flows"])
    caption = "Each point is a count. A close fit does not prove the flows right."
    if "left_out" in counts:
        caption += " On the right, each detector is predicted from the others, which says more."
    charts = [Chart("Fit to the counts", caption, partial(_draw_fit, counts))]
    if "prior_flow" in totals:
        caption = "Each point is a pair, over the whole period."
        charts.append(Chart("What the counts changed", caption, partial(_draw_change, totals)))
    return charts


def _draw_fit(counts: pd.DataFrame, figure: Any) -> None:
    columns = [name for name in ("fitted", "left_out") if name in counts]
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        for status, colour in (
            ("used", "tab:blue"),
            ("outlier", "tab:red"),
            ("on no route", "0.5"),
        ):
            if len(rows := counts[counts["status"] == status]):
                _against_diagonal(axes, rows["count"], rows[column], color=colour, label=status)
        axes.set(xlabel="counted", ylabel="fitted" if column == "fitted" else "predicted")
    panels[0].legend(loc="upper left")


def _draw_change(totals: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    _against_diagonal(axes, totals["prior_flow"], totals["flow"])
    axes.set(xlabel="prior trips", ylabel="estimated trips")


def _against_diagonal(axes: Any, x: pd.Series, y: pd.Series, **style: Any) -> None:
    size = 7 if len(x) > 100 else 20
    axes.scatter(x, y, s=size, alpha=0.6, linewidths=0, rasterized=len(x) > _MANY, **style)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
