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
        *_map_chart(case, links),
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


def _map_chart(case: Case, links: pd.DataFrame) -> list[Chart]:
    if case.nodes is None:
        return []
    places = case.nodes.set_index("node_id")[["x", "y"]]
    ends = np.stack([places.reindex(links[end]) for end in ("from_node", "to_node")], axis=1)
    placed = np.isfinite(ends).all(axis=(1, 2))
    if not placed.any():
        return []
    caption = "Width shows flow, and colour flow divided by capacity."
    if not placed.all():
        caption += f" {(~placed).sum()} links lack coordinates and are not drawn."
    return [Chart("Flows", caption, partial(_draw_map, ends[placed], links[placed]), height=6.5)]


def _draw_map(ends: np.ndarray, links: pd.DataFrame, figure: Any) -> None:
    from matplotlib.collections import LineCollection

    along = ends[:, 1] - ends[:, 0]
    length = np.linalg.norm(along, axis=1, keepdims=True)
    # Each link is moved to its right, so that both directions of a road show.
    aside = along[:, ::-1] * [1, -1] / np.where(length > 0, length, 1.0) * 0.05 * np.median(length)
    widest = min(5.0, 80 / len(links) ** 0.5)
    lines = LineCollection(
        list(ends + aside[:, np.newaxis]),
        linewidths=0.2 + widest * links["flow"].clip(lower=0) / (links["flow"].max() or 1.0),
        array=links["load"].fillna(0.0),
        cmap="viridis_r",
        clim=(0, max(1.0, min(links["load"].max(), 2.5))),
        rasterized=len(links) > 5000,
    )
    axes = figure.subplots()
    axes.add_collection(lines)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    figure.colorbar(lines, ax=axes, shrink=0.6, label="flow / capacity")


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
