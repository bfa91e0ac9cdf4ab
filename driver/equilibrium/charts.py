"""Charts of a static assignment."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.case import Case
from wardrop.output.charts import Chart

_MOST_BARS = 25


def charts_of(case: Case, link_flows: pd.DataFrame, history: pd.DataFrame) -> list[Chart]:
    capacity = case.links["capacity"].to_numpy()
    links = link_flows.assign(load=link_flows["flow"] / np.where(capacity > 0, capacity, np.nan))
    return [
        Chart(
            "The most loaded links",
            "Flow divided by capacity, by link id.",
            partial(_draw_loads, links.nlargest(_MOST_BARS, "load")),
            height=2.8,
        ),
        Chart(
            "Convergence",
            "The relative gap after each iteration, or each solve of the model.",
            partial(_draw_convergence, history),
            height=2.8,
        ),
    ]


def _draw_loads(links: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    axes.bar(range(len(links)), links["load"])
    axes.set_xticks(range(len(links)), [link[:14] for link in links["link_id"]], rotation=60)
    axes.axhline(1.0, color="grey", linewidth=0.8)
    axes.set_ylabel("flow / capacity")


def _draw_convergence(history: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    gap = history["gap"].abs().clip(lower=1e-16)
    axes.plot(history["iteration"], gap, marker="o" if len(history) <= 50 else "")
    if gap.notna().any():
        axes.set_yscale("log")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set(xlabel="iteration", ylabel="relative gap")
