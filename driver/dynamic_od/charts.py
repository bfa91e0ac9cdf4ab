"""Charts of a time-varying OD estimate."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.output.charts import Chart

_MOST_PAIRS, _COLUMNS = 18, 3


def charts_of(
    pairs: list[tuple[str, str]],
    flows: Floats,
    truth: Floats,
    count_fit: pd.DataFrame,
    history: pd.DataFrame,
) -> list[Chart]:
    shown = np.sort(np.argsort(-flows.sum(axis=0), kind="stable")[:_MOST_PAIRS])
    names = [f"{pairs[pair][0][:18]} to {pairs[pair][1][:18]}" for pair in shown]
    labels = [str(label)[:16] for label in history["interval"]]
    caption = "Vehicles by the interval in which they entered, as estimated when it ended."
    if len(shown) < len(pairs):
        caption += f" These are the {len(shown)} busiest of {len(pairs)} pairs."
    return [
        Chart(
            "OD flows",
            caption,
            partial(_draw_flows, names, labels, flows[:, shown], truth[:, shown]),
            height=0.8 + 1.6 * math.ceil(len(shown) / _COLUMNS),
        ),
        Chart(
            "Fit to the counts",
            "Each point is one detector in one interval. A close fit does not prove the flows "
            "right: different OD flows can give the same counts.",
            partial(_draw_fit, count_fit[count_fit["status"] == "used"]),
        ),
        Chart(
            "Rounds of alternation",
            "How often each interval's splits and route shares were solved in turn. Red did not "
            "settle.",
            partial(_draw_rounds, labels, history),
            height=2.2,
        ),
    ]


def _draw_flows(
    names: list[str], labels: list[str], flows: Floats, truth: Floats, figure: Any
) -> None:
    columns = min(len(names), _COLUMNS)
    panels = figure.subplots(math.ceil(len(names) / columns), columns, squeeze=False).ravel()
    marker = "." if len(flows) < 3 else ""
    for axes, name, estimate, true in zip(panels, names, flows.T, truth.T, strict=False):
        if np.isfinite(truth).any():
            axes.plot(true, color="0.65", linewidth=1, marker=marker, label="truth")
        axes.plot(estimate, linewidth=1.4, marker=marker, label="estimate")
        axes.set_title(name, fontsize=9)
        axes.set_ylim(bottom=0)
        _label_intervals(axes, labels, most=4)
    for axes in panels[len(names) :]:
        axes.remove()
    panels[0].legend(fontsize=8)


def _draw_fit(used: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for kind, rows in used.groupby("kind"):
        style = {"s": 7, "alpha": 0.5, "linewidths": 0, "rasterized": len(used) > 2000}
        axes.scatter(rows["count"], rows["fitted"], label=f"{kind} counts", **style)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, label="exact fit")
    axes.set(xlabel="counted", ylabel="fitted")
    axes.legend(loc="upper left", markerscale=2)


def _draw_rounds(labels: list[str], history: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    colours = np.where(history["settled"], "tab:blue", "tab:red")
    axes.vlines(range(len(history)), 0, history["rounds"], colours, lw=min(6, 400 / len(history)))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="interval", ylabel="rounds", ylim=(0, None))
    _label_intervals(axes, labels, most=8)


def _label_intervals(axes: Any, labels: list[str], most: int) -> None:
    room = most if len(labels[0]) < 8 else most // 2
    ticks = range(0, len(labels), math.ceil(len(labels) / room))
    axes.set_xticks(ticks, [labels[tick] for tick in ticks])
