"""Charts of a time-varying OD estimate."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.output.charts import Chart, convergence_charts
from wardrop.output.time_axis import TimeAxis

_MOST_PAIRS, _COLUMNS, _MOST_DETECTORS = 18, 3, 30


def charts_of(
    pairs: list[tuple[str, str]], tables: Mapping[str, pd.DataFrame], truth: Floats, minutes: float
) -> list[Chart]:
    history = tables["history"]
    time = TimeAxis.of(history["interval"], minutes)
    charts = [
        fit_chart(tables["count_fit"]),
        Chart(
            "Fit by detector",
            "The mean GEH of the hourly flows, worst first; below 5 is usually thought good. Red "
            "marks a detector that contradicts the rest.",
            partial(_draw_detectors, tables["detector_fit"]),
            height=2.6,
        ),
        flows_chart(pairs, tables["od_flows"], truth, time),
    ]
    if "rounds" in history:
        caption = "How often each interval's splits and route shares were solved in turn. "
        draw = partial(_draw_rounds, time, history)
        rounds = Chart("Convergence", caption + "Red did not settle.", draw, height=2.2)
        return [*charts, rounds] if len(history) > 1 else charts
    drift = Chart(
        "Drift of the splits",
        "The time in which the splits lose their memory, as learnt from the counts so far.",
        partial(_draw_drift, time, history["drift"].to_numpy()),
        height=2.0,
    )
    return [*charts, drift, *residual_charts(history)]


def residual_charts(history: pd.DataFrame) -> list[Chart]:
    caption = (
        "How far each interval's program was left from its optimum. Each interval is one iteration."
    )
    return convergence_charts(history, caption)


def fit_chart(count_fit: pd.DataFrame) -> Chart:
    return Chart(
        "Fit to the counts",
        "Each point is one detector in one interval. A close fit does not prove the flows "
        "right: different OD flows can give the same counts.",
        partial(_draw_fit, count_fit[count_fit["status"] == "used"]),
    )


def flows_chart(
    pairs: list[tuple[str, str]], od_flows: pd.DataFrame, truth: Floats, time: TimeAxis
) -> Chart:
    series = {
        name: od_flows[name].to_numpy().reshape(truth.shape)
        for name in ("flow", "flow_low", "flow_high")
        if name in od_flows
    } | {"truth": truth}
    shown = np.sort(np.argsort(-series["flow"].sum(axis=0), kind="stable")[:_MOST_PAIRS])
    names = [f"{pairs[pair][0][:18]} to {pairs[pair][1][:18]}" for pair in shown]
    caption = "Vehicles by the interval in which they entered"
    caption += ", with 90% intervals." if "flow_low" in series else "."
    if len(shown) < len(pairs):
        caption += f" These are the {len(shown)} busiest of {len(pairs)} pairs."
    return Chart(
        "OD flows",
        caption + time.caption,
        partial(_draw_flows, names, time, {k: s[:, shown] for k, s in series.items()}),
        height=1.0 + 1.6 * math.ceil(len(shown) / _COLUMNS),
    )


def _draw_flows(names: list[str], time: TimeAxis, series: dict[str, Floats], figure: Any) -> None:
    columns = min(len(names), _COLUMNS)
    panels = figure.subplots(math.ceil(len(names) / columns), columns, squeeze=False).ravel()
    width = 1.2 if len(time.places) < 200 else 0.5
    for pair, (axes, name) in enumerate(zip(panels, names, strict=False)):
        if "flow_low" in series:
            low, high = (series[edge][:, pair] for edge in ("flow_low", "flow_high"))
            time.band(axes, low, high, color="tab:blue", alpha=0.2, linewidth=0)
        if np.isfinite(series["truth"]).any():
            time.line(axes, series["truth"][:, pair], color="0.45", label="truth", linewidth=width)
        time.line(
            axes, series["flow"][:, pair], color="tab:blue", label="estimate", linewidth=width
        )
        axes.set_title(name, fontsize=9)
        axes.set_ylim(bottom=0)
        time.label(axes, most=4)
    for axes in panels[len(names) :]:
        axes.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_detectors(detector_fit: pd.DataFrame, figure: Any) -> None:
    worst, axes = (
        detector_fit.dropna(subset="geh").nlargest(_MOST_DETECTORS, "geh"),
        figure.subplots(),
    )
    colours = np.where(worst.get("contradicts", False), "tab:red", "tab:blue").tolist()
    axes.bar(range(len(worst)), worst["geh"], color=colours or None)
    names = (worst["kind"] + " " + worst["detector"]).str[:18]
    axes.set_xticks(range(len(worst)), names, rotation=45, ha="right")
    axes.set(ylabel="GEH")


def _draw_drift(time: TimeAxis, per_minute: Floats, figure: Any) -> None:
    axes = figure.subplots()
    time.line(axes, 1 / per_minute / 60)
    axes.update_datalim([(0, 0)])
    axes.set(xlabel="interval", ylabel="hours", ylim=(0, None))
    time.label(axes, most=8)


def _draw_fit(used: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for kind, rows in used.groupby("kind"):
        style = {"s": 7, "alpha": 0.5, "linewidths": 0, "rasterized": len(used) > 2000}
        axes.scatter(rows["count"], rows["fitted"], label=f"{kind} counts", **style)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, label="exact fit")
    axes.set(xlabel="counted", ylabel="fitted")
    axes.legend(loc="upper left", markerscale=2)


def _draw_rounds(time: TimeAxis, history: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    colours = np.where(history["settled"], "tab:blue", "tab:red")
    axes.vlines(time.places, 0, history["rounds"], colours, lw=min(6, 400 / len(history)))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="interval", ylabel="rounds", ylim=(0, None))
    time.label(axes, most=8)
