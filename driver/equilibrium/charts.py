"""Charts of a static assignment."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.case import Case
from wardrop.output.charts import Chart, convergence_chart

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
        convergence_chart(history, "The relative gap after each iteration, or solve of the model."),
    ]


def _draw_loads(links: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    axes.bar(range(len(links)), links["load"])
    axes.set_xticks(range(len(links)), [link[:14] for link in links["link_id"]], rotation=60)
    axes.axhline(1.0, color="grey", linewidth=0.8)
    axes.set_ylabel("flow / capacity")
