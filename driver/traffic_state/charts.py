"""Charts of an estimated traffic state."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.output.charts import Chart, convergence_chart

_MOST_LINKS, _MOST_DAY_LABELS = 60, 31
_KINDS = {"counted": "C0", "timed only": "C1", "not observed": "C2"}


def charts_of(tables: dict[str, pd.DataFrame]) -> list[Chart]:
    links = tables["link_flows"]
    seen = [links["days_counted"] > 0, links["days_timed"] > 0]
    links = links.assign(kind=np.select(seen, list(_KINDS)[:2], "not observed"))
    label = links["link_id"] + " " + links["period"] if "period" in links else links["link_id"]
    links = links.assign(label=label)
    ranked = links.sort_values("flow", ascending=False)
    sample = ranked.iloc[:: -(-len(links) // _MOST_LINKS)]
    bars = "Thick bars hold the mean, and thin ones a single day, each with a chance of 95%."
    some = "" if len(sample) == len(links) else f" {len(sample)} links of all sizes are shown."
    return [
        Chart(
            "Fit and demand",
            "Left: the flow that each link's counts and delays imply. Right: each pair's trips.",
            partial(_draw_fit, links, tables["od_flows"]),
        ),
        Chart("Flows", bars + some, partial(_draw_intervals, sample, "flow", "vehicles per hour")),
        Chart(
            "The longest delays",
            bars,
            partial(_draw_intervals, links.nlargest(_MOST_LINKS, "delay"), "delay", "minutes"),
        ),
        Chart("Days", "Each day's demand over the mean.", partial(_draw_days, tables["days"]), 2.8),
        convergence_chart(tables["history"], "The log posterior that is left to gain."),
    ]


def _draw_intervals(links: pd.DataFrame, name: str, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    for kind, colour in _KINDS.items():
        if len(at := np.flatnonzero(links["kind"] == kind)):
            own = links.iloc[at]
            for column, width in ((f"daily_{name}", 0.8), (name, 3.0)):
                axes.vlines(at, own[f"{column}_low"], own[f"{column}_high"], colour, lw=width)
            axes.plot(at, own[name], "o", color=colour, markersize=4, mfc="white", label=kind)
    axes.set_xticks(range(len(links)), links["label"].str[:14], rotation=90, fontsize=7)
    axes.set(xlabel="link", ylabel=f"{name}, {unit}")
    axes.set_ylim(bottom=0)
    axes.legend()


def _draw_fit(links: pd.DataFrame, pairs: pd.DataFrame, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    for kind in list(_KINDS)[:2]:
        own = links[links["kind"] == kind]
        left.plot(own["observed_flow"], own["flow"], ".", color=_KINDS[kind], label=kind)
    left.set(xlabel="observed flow", ylabel="estimated flow")
    left.legend()
    right.loglog(
        pairs["prior_flow"], pairs["flow"], ".", markersize=3, rasterized=len(pairs) > 5000
    )
    right.set(xlabel="prior trips", ylabel="estimated trips")
    for axes, point in ((left, links["observed_flow"].max()), (right, pairs["prior_flow"].max())):
        axes.axline((point / 2, point / 2), (point, point), color="grey", linewidth=0.8)
    for axis in (right.xaxis, right.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def _draw_days(days: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    axes.bar(range(len(days)), days["demand_factor"] - 1, bottom=1)
    named = np.arange(0, len(days), -(-len(days) // _MOST_DAY_LABELS))
    axes.set_xticks(named, days["day"].iloc[named].str[:14], rotation=90, fontsize=7)
    axes.set(xlabel="day", ylabel="demand factor")
