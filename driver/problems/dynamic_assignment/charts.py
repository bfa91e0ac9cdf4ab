"""Charts of a loading: cumulative curves, queues over time, travel time by departure time."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.output.charts import Chart
from wardrop.problems.dynamic_assignment.loading import Loaded

_LINKS_SHOWN = 6
_PAIRS_SHOWN = 8
_POINTS = 400
_LONGEST_LABEL = 24
Lines: TypeAlias = dict[str, Floats]


def charts_of(loaded: Loaded) -> list[Chart]:
    traffic, curves = loaded.traffic, loaded.curves
    queues, network = traffic.queues, traffic.network
    times = np.linspace(curves.time.min(), curves.last_exit, _POINTS)
    waited = np.round(curves.minutes - curves.vehicles * queues.free_flow_time, 6)
    ranked = np.lexsort((-curves.vehicles, -waited))
    shown = ranked[curves.vehicles[ranked] > 0][:_LINKS_SHOWN].tolist()
    queue = np.array([loaded.queue(link, times) for link in range(network.n_links)])
    layers = {f"link {network.link_ids[link]}": queue[link] for link in shown}
    if (others := np.delete(queue, shown, axis=0).sum(axis=0)).any():
        layers["all other links"] = others
    counts = {f"link {network.link_ids[link]}": curves.at(link, times) for link in shown}
    return [
        Chart(
            "Cumulative curves",
            "The links with the most queueing. The distance across between the curves is a "
            "vehicle's travel time, and the distance up is the number of vehicles on the link.",
            partial(_draw_curves, times, counts),
            height=4.6 if len(shown) > 3 else 2.8,
        ),
        Chart(
            "Queues over time",
            "The vehicles that wait at the exit of each link, stacked.",
            partial(_draw_queues, times, layers),
        ),
        Chart(
            "Travel time by departure time",
            "The time by the quickest route, queues included, for the pairs with the most trips.",
            partial(_draw_travel_times, *_travel_times(loaded)),
        ),
    ]


def toll_charts(tolls: pd.DataFrame) -> list[Chart]:
    """No chart if no link is tolled."""
    caption = (
        "What one more vehicle entering would cost the others, by the linear program, on the links "
        "where that is highest."
    )
    return [Chart("Tolls", caption, partial(_draw_tolls, tolls))] if len(tolls) else []


def _travel_times(loaded: Loaded) -> tuple[Floats, Lines]:
    quickest, pairs = loaded.quickest, loaded.traffic.pairs
    names = pairs.names(loaded.traffic.network)
    busiest = np.argsort(-pairs.trips, kind="stable")[:_PAIRS_SHOWN]
    return quickest.departure, {
        names[pair]: quickest.travel_time[:, pair].copy() for pair in busiest
    }


def _draw_curves(times: Floats, counts: dict[str, tuple[Floats, Floats]], figure: Any) -> None:
    columns = min(len(counts), 3)
    for number, (name, (entered, left)) in enumerate(counts.items()):
        axes = figure.add_subplot(-(-len(counts) // columns), columns, number + 1)
        axes.plot(times, entered, label="entered")
        axes.plot(times, left, label="left")
        axes.fill_between(times, left, entered, color="grey", alpha=0.15, linewidth=0)
        axes.set(title=name[:_LONGEST_LABEL], xlabel="minute")
        if number % columns == 0:
            axes.set_ylabel("vehicles")
        if number == 0:
            axes.legend()


def _draw_queues(times: Floats, layers: Lines, figure: Any) -> None:
    axes = figure.subplots()
    axes.stackplot(times, *layers.values(), labels=[name[:_LONGEST_LABEL] for name in layers])
    axes.set(xlabel="minute", ylabel="vehicles in queues", ylim=(0, max(axes.get_ylim()[1], 1)))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def _draw_tolls(tolls: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    edges = np.union1d(tolls["start"].round(9), tolls["end"].round(9))
    for link in tolls.groupby("link_id")["toll"].sum().nlargest(_LINKS_SHOWN).index:
        own, toll = tolls[tolls["link_id"] == link], np.zeros(len(edges) - 1)
        toll[np.searchsorted(edges, own["start"].round(9))] = own["toll"]
        axes.stairs(toll, edges, linewidth=1.5, label=f"link {link}"[:_LONGEST_LABEL])
    axes.set(xlabel="minute of entry", ylabel="toll, minutes")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_travel_times(times: Floats, lines: Lines, figure: Any) -> None:
    axes = figure.subplots()
    drawn = [axes.plot(times, line)[0] for line in lines.values()]
    axes.set(xlabel="minute of departure", ylabel="minutes", ylim=(0, None))
    labels = [name[:_LONGEST_LABEL] for name in lines]
    axes.legend(drawn, labels, loc="upper left", bbox_to_anchor=(1, 1))
