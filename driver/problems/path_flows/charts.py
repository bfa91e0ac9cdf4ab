"""Charts of estimated route flows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from wardrop.output.charts import Chart, convergence_charts

_MOST_VECTOR_POINTS = 2000


def charts_of(tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    counted, history = tables["link_flows"].dropna(subset="count"), tables["history"]
    fit = Chart(
        "Fit to the counts",
        "Each counted link, under the prior trips with the probes' shares and as estimated.",
        partial(_draw_fit, counted),
    )
    changes = Chart(
        "What the counts changed",
        "A point off the diagonal is a pair or a route that the counts moved from its prior.",
        partial(_draw_changes, tables["trip_table"], tables["route_flows"]),
    )
    convergence = convergence_charts(
        history,
        "The largest imbalance on a counted link; with several rounds, the largest change of flow.",
    )
    return [*([fit] if len(counted) else []), changes, *convergence]


def _against_diagonal(axes: Any, x: pd.Series, y: pd.Series, **labels: str) -> None:
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
    axes.scatter(x, y, s=12, alpha=0.6, linewidths=0, rasterized=len(x) > _MOST_VECTOR_POINTS)
    axes.set(**labels)


def _draw_fit(links: pd.DataFrame, figure: Any) -> None:
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    _against_diagonal(before, links["count"], links["prior_flow"], xlabel="count", ylabel="prior")
    _against_diagonal(after, links["count"], links["flow"], xlabel="count", ylabel="estimate")


def _draw_changes(trips: pd.DataFrame, routes: pd.DataFrame, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    labels = {"xlabel": "prior", "ylabel": "estimate"}
    _against_diagonal(left, trips["prior_trips"], trips["trips"], title="Trips", **labels)
    _against_diagonal(right, routes["prior_flow"], routes["flow"], title="Route flows", **labels)
