"""The map that opens every report: the network, with whatever the answer says of its links."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats
from wardrop.data.case import Case
from wardrop.data.network import Network
from wardrop.output import map_layout
from wardrop.output.charts import Chart

_MOST_LABELLED, _MOST_LAID_OUT, _LONGEST_LABEL = 40, 1200, 12
_ENTRY, _EXIT = "counted entry", "counted exit"
_MARKERS = {
    _ENTRY: {"marker": "^", "color": "tab:orange", "markersize": 7},
    _EXIT: {"marker": "s", "color": "tab:red", "markersize": 8, "fillstyle": "none"},
}


@dataclass(frozen=True)
class _Shown:
    width: Floats
    """By link, NaN where unknown; likewise the colour."""
    colour: Floats
    legend: str
    caption: str
    marked: dict[str, Flags] = field(default_factory=dict)
    """Nodes, by the name of their marker."""


def map_chart(case: Case, tables: Mapping[str, pd.DataFrame], delays: pd.Series | None) -> Chart:
    network = Network.of(case)
    nodes = pd.DataFrame(columns=["node_id", "x", "y"]) if case.nodes is None else case.nodes
    places = nodes.set_index("node_id")[["x", "y"]].reindex(network.node_ids).to_numpy(dtype=float)
    placed = np.isfinite(places[network.tail] + places[network.head]).all(axis=1)
    shown = _shown(case, network, tables, delays)
    caption = shown.caption
    if not placed.any():
        if network.n_nodes > _MOST_LAID_OUT:
            caption = (
                f"There is no map: the case has no coordinates, and {network.n_nodes:,} nodes are "
                "too many for a schematic one. Give the nodes an x and a y."
            )
            return Chart("Network", caption, None)
        places = map_layout.schematic(network)
        caption += " The case has no coordinates, so this layout is schematic."
    elif not placed.all():
        caption += f" {(~placed).sum()} links lack coordinates and are not drawn."
    places, stretch = map_layout.on_the_page(places, may_stretch=bool(placed.any()))
    if stretch > 1:
        caption += f" The network is thin, so it is stretched {stretch:.0f} times across."
    lines, labels = _lines(network, places), []
    if network.n_nodes <= _MOST_LABELLED:
        names = [node[:_LONGEST_LABEL] for node in network.node_ids]
        centres = map_layout.label_places(names, places, lines)
        labels = [(at, name) for at, name in zip(centres, names, strict=True) if np.isfinite(at[0])]
        if crowded := np.isfinite(places).all(axis=1).sum() - len(labels):
            caption += f" There is no room to name {crowded} of the nodes."
    reach = max(float(np.nanmax(np.abs(lines[..., 1]))) + 0.3, 0.8)
    draw = partial(_draw, shown, places, lines, labels, reach)
    return Chart("Network", caption, draw, height=2 * reach + (0.4 if shown.marked else 0.1))


def _shown(
    case: Case, network: Network, tables: Mapping[str, pd.DataFrame], delays: pd.Series | None
) -> _Shown:
    def by_link(column: pd.Series, how: str = "mean") -> Floats:
        totals = column.groupby(column.index.astype(str)).agg(how)
        return totals.reindex(network.link_ids).to_numpy(dtype=float)

    if "link_flows" in tables:
        links = tables["link_flows"].set_index("link_id")
        flow = by_link(links["flow"])
        if "geh" in (fit := tables.get("detector_fit", pd.DataFrame())):
            geh = by_link(fit[fit["kind"] == "link"].set_index("detector")["geh"])
            if np.isfinite(geh).any():
                caption = "Width shows flow, and colour the misfit of a counted link."
                return _Shown(flow, geh, "GEH", caption)
        if delays is None:
            return _Shown(flow, flow, "flow", "Width and colour show flow.")
        # A share, since capacities may be placeholders and free-flow costs may be 0.
        cost = by_link(links["cost"])
        share = 100 * by_link(delays) / np.where(cost > 0, cost, np.inf)
        return _Shown(flow, share, "delay, % of cost", "Width shows flow.")
    if "curves" in tables:
        curves = tables["curves"].set_index("link_id")
        entered = by_link(curves["entered"], "max")
        most = by_link(curves["entered"] - curves["left"], "max")
        caption = "Width shows all the vehicles that pass."
        return _Shown(entered, most, "most vehicles at once", caption)
    count = np.full(network.n_links, np.nan)
    if case.counts is not None:
        count = by_link(case.counts.set_index("link_id")["count"])
    ends = {_ENTRY: (case.inflows, "origin"), _EXIT: (case.exits, "destination")}
    marked = {
        name: network.node_ids.isin(table.dropna(subset="count")[column])
        for name, (table, column) in ends.items()
        if table is not None
    }
    entries, exits = (np.sum(marked.get(name, 0)) for name in ends)
    counted = np.isfinite(count)
    caption = (
        f"Counted entries: {entries}. Counted exits: {exits}. "
        f"Counted links: {counted.sum()} of {len(count)}"
    )
    caption += "; the others are grey." if 0 < counted.sum() < len(count) else "."
    return _Shown(count, count, "mean count", caption, marked)


def _lines(network: Network, places: Floats) -> Floats:
    """Four points a link. Links between the same nodes bend to their right, so that each shows."""
    start, along = places[network.tail], places[network.head] - places[network.tail]
    length = np.linalg.norm(along, axis=1, keepdims=True)
    links = pd.DataFrame({"tail": network.tail, "head": network.head})
    is_two_way = pd.MultiIndex.from_frame(links).isin(
        [*zip(network.head, network.tail, strict=True)]
    )
    lane = is_two_way + 2 * links.groupby(["tail", "head"]).cumcount().to_numpy()
    bend = 0.06 * np.minimum(length, np.nanmedian(length)) * lane[:, np.newaxis]
    aside = along[:, ::-1] * [1, -1] / np.where(length > 0, length, 1.0) * bend
    bent = [start + share * along + (0 < share < 1) * aside for share in (0, 0.2, 0.8, 1)]
    return np.stack(bent, axis=1)


def _draw(
    shown: _Shown,
    places: Floats,
    lines: Floats,
    labels: list[tuple[Floats, str]],
    reach: float,
    figure: Any,
) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.colors import ListedColormap

    width = np.maximum(np.nan_to_num(shown.width), 0.0)
    order, widest = np.argsort(width), min(5.0, 130 / len(lines) ** 0.5)
    known = shown.colour[np.isfinite(shown.colour)]
    # Short of its yellow end, which does not show on white.
    colours = ListedColormap(colormaps["viridis"](np.linspace(0.75, 0, 128)))
    drawn = LineCollection(
        list(lines[order]),
        linewidths=widest * (0.16 + width[order] / (width.max() or 1.0)),
        array=np.ma.masked_invalid(shown.colour[order]),
        cmap=colours.with_extremes(bad="0.65"),
        clim=(0, max(np.quantile(known, 0.99, method="higher"), 1.0) if len(known) else 1.0),
        rasterized=len(lines) > 5000,
    )
    axes, key = figure.subplots(1, 2, width_ratios=(60, 1))
    axes.add_collection(drawn, autolim=False)
    if labels:
        axes.plot(*places.T, "o", color="0.2", markerfacecolor="white", markersize=4)
    for name, nodes in shown.marked.items():
        axes.plot(*places[nodes].T, linestyle="none", label=name, **_MARKERS[name])
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    for at, name in labels:
        axes.text(*at, name, ha="center", va="center", size=map_layout.LABEL_POINTS, bbox=box)
    if shown.marked:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=0, ncols=2)
    half = map_layout.HALF_PAGE
    axes.set(xlim=(-half, half), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    if len(known):
        figure.colorbar(drawn, cax=key, label=shown.legend, extend="max")
    else:
        key.set_axis_off()
