"""The map that opens every report: the network, with whatever the answer says of its links."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.network import Network
from wardrop.output.charts import Chart

_MOST_LABELLED, _MOST_LAID_OUT = 40, 500


def map_charts(case: Case, tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    """No chart for a large network without coordinates."""
    network = Network.of(case)
    nodes = pd.DataFrame(columns=["node_id", "x", "y"]) if case.nodes is None else case.nodes
    places = nodes.set_index("node_id")[["x", "y"]].reindex(network.node_ids).to_numpy(dtype=float)
    placed = np.isfinite(places[network.tail] + places[network.head]).all(axis=1)
    width, colour, legend, caption = _quantities(case, tables)
    if not placed.any():
        if network.n_nodes > _MOST_LAID_OUT:
            return []
        places = _layout(network)
        caption += " The case has no coordinates, so this layout is schematic."
    elif not placed.all():
        caption += f" {(~placed).sum()} links lack coordinates and are not drawn."
    span = np.nanmax(places, axis=0) - np.nanmin(places, axis=0)
    height = float(np.clip(0.8 + 7.5 * span[1] / (span[0] or 1.0), 2.5, 7.5))
    return [
        Chart("Network", caption, partial(_draw, network, places, width, colour, legend), height)
    ]


def _quantities(case: Case, tables: Mapping[str, pd.DataFrame]) -> tuple[Floats, Floats, str, str]:
    """By link: a width and a colour, NaN where unknown; the colour's legend; and a caption."""

    def by_link(table: pd.DataFrame, column: str, how: str, key: str = "link_id") -> Floats:
        totals = table.groupby(table[key].astype(str))[column].agg(how)
        return totals.reindex(case.links["link_id"]).to_numpy(dtype=float)

    capacity = case.links["capacity"].where(case.links["capacity"] > 0).to_numpy()
    if "link_flows" in tables:
        flow = by_link(tables["link_flows"], "flow", "mean")
        return flow, flow / capacity, "flow / capacity", "Width shows flow."
    if "curves" in tables:
        curves = tables["curves"].assign(on_link=lambda rows: rows["entered"] - rows["left"])
        entered, most = (by_link(curves, column, "max") for column in ("entered", "on_link"))
        return entered, most, "most vehicles at once", "Width shows all the vehicles that pass."
    if case.counts is None:
        return np.nan * capacity, np.nan * capacity, "", "No link has a detector."
    count = by_link(case.counts, "count", "mean")
    return count, count, "mean count", "Grey links have no detector."


def _layout(network: Network) -> Floats:
    """Stress majorisation, which makes distance on the page resemble the number of links."""
    n = network.n_nodes
    ends = np.array([network.tail, network.head], dtype=np.int32)
    graph = sparse.csr_array((np.ones(network.n_links), ends), shape=(n, n))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centre = np.eye(n) - 1 / n
    sizes, axes = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
    places = np.random.default_rng(0).normal(0, 0.1, (n, 2))
    places[:, : min(n, 2)] += (axes * np.sqrt(np.abs(sizes)))[:, ::-1][:, :2]
    for _ in range(60):
        apart = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
        pull = hops / np.where(apart > 0, apart, 1.0)
        places = (pull.sum(axis=1, keepdims=True) * places - pull @ places) / n
    return places


def _draw(
    network: Network, places: Floats, width: Floats, colour: Floats, legend: str, figure: Any
) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    ends = np.stack([places[network.tail], places[network.head]], axis=1)
    along = ends[:, 1] - ends[:, 0]
    length = np.linalg.norm(along, axis=1, keepdims=True)
    links = pd.DataFrame({"tail": network.tail, "head": network.head})
    is_two_way = pd.MultiIndex.from_frame(links).isin(
        [*zip(network.head, network.tail, strict=True)]
    )
    # Links between the same nodes bend to their right, so that each of them shows.
    lane = is_two_way + 2 * links.groupby(["tail", "head"]).cumcount().to_numpy()
    bend = 0.06 * np.minimum(length, np.nanmedian(length)) * lane[:, np.newaxis]
    aside = along[:, ::-1] * [1, -1] / np.where(length > 0, length, 1.0) * bend
    bent = [ends[:, 0] + share * along + (0 < share < 1) * aside for share in (0, 0.2, 0.8, 1)]
    width = np.maximum(np.nan_to_num(width), 0.0)
    order, widest = np.argsort(width), min(5.0, 130 / network.n_links**0.5)
    known = colour[np.isfinite(colour)]
    lines = LineCollection(
        list(np.stack(bent, axis=1)[order]),
        linewidths=widest * (0.12 + width[order] / (width.max() or 1.0)),
        array=np.ma.masked_invalid(colour[order]),
        cmap=colormaps["viridis_r"].with_extremes(bad="0.7"),
        clim=(0, np.quantile(known, 0.99, method="higher") or 1.0) if len(known) else (0, 1),
        rasterized=network.n_links > 5000,
    )
    axes = figure.subplots()
    axes.add_collection(lines, autolim=False)
    axes.plot(*np.vstack(bent).T, linestyle="none")
    if network.n_nodes <= _MOST_LABELLED:
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.6"}
        for node, place in zip(network.node_ids, places, strict=True):
            if np.isfinite(place).all():
                axes.text(*place, node[:12], ha="center", va="center", fontsize=8, bbox=box)
    axes.margins(0.06)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    if len(known):
        figure.colorbar(lines, ax=axes, shrink=0.7, label=legend, extend="max")
