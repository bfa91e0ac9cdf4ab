"""Charts of an estimated traffic state."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.output.charts import Chart, convergence_charts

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
    bars = (
        "Black marks the estimate. Thick bars hold the mean, and thin ones a single day, each with "
        "a chance of 95%."
    )
    some = "" if len(sample) == len(links) else f" {len(sample)} links of all sizes are shown."
    intervals = [
        Chart("Flows", bars + some, partial(_draw_intervals, sample, "flow", "vehicles per hour")),
        Chart(
            "The longest delays",
            bars,
            partial(_draw_intervals, links.nlargest(_MOST_LINKS, "delay"), "delay", "minutes"),
        ),
    ]
    gap = "The log posterior that is left to gain."
    if "flow_low" not in links:
        gap = "The largest share of its cost that a pair would save on a new route."
    return [
        Chart(
            "Fit and demand",
            "Left: the flow that each link's counts and delays imply. Right: each pair's trips.",
            partial(_draw_fit, links, tables["od_flows"]),
        ),
        *(intervals if "flow_low" in links else []),
        Chart("Days", "Each day's demand over the mean.", partial(_draw_days, tables["days"]), 2.8),
        *convergence_charts(tables["history"], gap),
    ]


def _draw_intervals(links: pd.DataFrame, name: str, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    for kind, colour in _KINDS.items():
        if len(at := np.flatnonzero(links["kind"] == kind)):
            own = links.iloc[at]
            daily, mean = ((own[f"{c}_low"], own[f"{c}_high"]) for c in (f"daily_{name}", name))
            axes.vlines(at, *daily, colour, linewidth=0.8)
            axes.vlines(at, *mean, colour, linewidth=6, label=kind)
            axes.plot(at, own[name], "_", color="black", markersize=9, markeredgewidth=0.6)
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


def _draw_days(days: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    axes.bar(range(len(days)), days["demand_factor"] - 1, bottom=1)
    named = np.arange(0, len(days), -(-len(days) // _MOST_DAY_LABELS))
    axes.set_xticks(named, days["day"].iloc[named].str[:14], rotation=90, fontsize=7)
    axes.set(xlabel="day", ylabel="demand factor")
