"""Charts of a static assignment."""

from functools import partial
from typing import Any

import pandas as pd

from wardrop.output.charts import Chart, convergence_charts

_MOST_BARS = 25


def charts_of(link_flows: pd.DataFrame, delays: pd.Series, history: pd.DataFrame) -> list[Chart]:
    links = link_flows.set_index("link_id").assign(delay=delays)
    links["free-flow cost"] = links["cost"] - links["delay"]
    caption = "The cost of the links to which congestion adds the most."
    charts = [_bars("The longest delays", caption, links, ["free-flow cost", "delay"])]
    if "marginal_toll" in links:
        caption = "The highest of the tolls under which drivers would choose these flows."
        charts.append(_bars("Tolls", caption, links, ["marginal_toll"]))
    caption = "The relative gap after each iteration, or solve of the model."
    return [*charts, *convergence_charts(history, caption)]


def _bars(title: str, caption: str, links: pd.DataFrame, parts: list[str]) -> Chart:
    """Stacked, for the links with the most of the last part."""
    draw = partial(_draw_bars, links.nlargest(_MOST_BARS, parts[-1])[parts])
    return Chart(title, caption, draw, height=2.8)


def _draw_bars(parts: pd.DataFrame, figure: Any) -> None:
    axes, bottoms = figure.subplots(), parts.cumsum(axis="columns") - parts
    for name in parts:
        colour = "tab:blue" if name == parts.columns[-1] else "0.75"
        axes.bar(range(len(parts)), parts[name], bottom=bottoms[name], color=colour, label=name)
    names = parts.index.str[:14]
    axes.set_xticks(range(len(parts)), names, rotation=45, ha="right", rotation_mode="anchor")
    axes.set(xlabel="link", ylabel="minutes", ylim=(0, None))
    if parts.shape[1] > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
