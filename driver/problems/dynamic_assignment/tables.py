"""A loading as tables, figures and charts, and back from anyone's tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import LazyTable, Tables, answer_table, signed
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError, listing
from wardrop.data.network import positions
from wardrop.data.routes import Routes
from wardrop.data.tables.schema import Column, Table
from wardrop.output.charts import Chart
from wardrop.problems.dynamic_assignment.charts import charts_of
from wardrop.problems.dynamic_assignment.loading import Loaded

_CURVES = Table((Column("link_id"), *map(signed, ("time", "entered", "left"))), ())
_ROUTE_FLOWS = Table(
    (*map(Column, ("origin", "destination", "route")), *map(signed, ("start", "end", "trips"))), ()
)
_TIMES_SHOWN = 60


def present(
    loaded: Loaded,
    run: Run[Any],
    tables: Mapping[str, LazyTable] | None = None,
    figures: Mapping[str, float] | None = None,
    charts: Sequence[Chart] = (),
) -> Findings:
    """What every dynamic problem reports, followed by a problem's own tables and so on."""
    traffic, total = loaded.traffic, loaded.total_travel_time
    history = pd.DataFrame(run.history)
    return Findings(
        tables=Tables(
            {
                **loading_tables(loaded),
                **(tables or {}),
                **({"history": history} if run.history else {}),
            }
        ),
        figures={
            "total_travel_time": total,
            "time_in_queues": max(
                total - float(loaded.curves.vehicles @ traffic.queues.free_flow_time), 0.0
            ),
            "trips_assigned": traffic.departures.total,
            "last_arrival": loaded.curves.last_exit,
            **(figures or {}),
        },
        charts=[*charts_of(loaded), *charts],
    )


def loading_tables(loaded: Loaded) -> dict[str, LazyTable]:
    tables: dict[str, LazyTable] = {
        "curves": loaded.curves.table(loaded.traffic.network),
        "link_totals": _link_totals(loaded),
        "quickest_times": partial(_quickest_times, loaded),
    }
    if loaded.flows is not None:
        tables["route_flows"] = partial(loaded.flows.table, loaded.traffic)
    return tables


def read_loaded(traffic: Traffic, tables: Mapping[str, pd.DataFrame]) -> Loaded:
    """From `curves`, and `route_flows` if that is there. A link with no rows is unused."""
    flows = read_route_flows(traffic, tables) if "route_flows" in tables else None
    return Loaded(traffic, _read_curves(traffic, answer_table(tables, "curves", _CURVES)), flows)


def read_route_flows(traffic: Traffic, tables: Mapping[str, pd.DataFrame]) -> RouteFlows:
    table = answer_table(tables, "route_flows", _ROUTE_FLOWS)
    names = ["origin", "destination", "route"]
    listed = table.drop_duplicates(names).assign(flow=0.0)
    return RouteFlows(
        Routes.from_table(listed, traffic.pairs, traffic.network),
        table.groupby(names, sort=False).ngroup().to_numpy().astype(np.int64),
        *(table[column].to_numpy(dtype=float) for column in ("start", "end", "trips")),
    )


def mean_quickest_times(loaded: Loaded) -> pd.Series:
    """By pair. Equilibria agree on these, although not on link flows."""
    pairs = loaded.traffic.pairs
    names = [f"minutes from {pair}" for pair in pairs.names(loaded.traffic.network)]
    return pd.Series(loaded.quickest.minutes.sum(axis=0) / pairs.trips, names)


def _read_curves(traffic: Traffic, table: pd.DataFrame) -> Curves:
    ids = traffic.network.link_ids
    link = positions(ids, table["link_id"])
    if len(strangers := table.loc[link < 0, "link_id"].unique()):
        raise InputError(
            f"The curves table has links that the case lacks: {listing(strangers)}. Use the "
            "link_id of the case's links."
        )
    unused = np.setdiff1d(np.arange(len(ids)), link)
    blank = np.tile([traffic.departures.first, 0.0, 0.0], (len(unused), 1))
    rows = np.r_[table[["time", "entered", "left"]].to_numpy(dtype=float), blank]
    link = np.r_[link, unused]
    order = np.lexsort((rows[:, 2], rows[:, 1], rows[:, 0], link))
    time, entered, left = (np.array(column) for column in rows[order].T)
    return Curves(np.searchsorted(link[order], np.arange(len(ids) + 1)), time, entered, left)


def _link_totals(loaded: Loaded) -> pd.DataFrame:
    queues, network, delays = loaded.traffic.queues, loaded.traffic.network, loaded.delays
    longest = np.maximum.reduceat(delays.wait, delays.first[:-1])
    most = longest * queues.capacity
    if not loaded.are_point_queues:
        most = np.array(
            [loaded.queue(a, loaded.curves.of_link(a)[0]).max() for a in range(len(most))]
        )
    return network.table().assign(
        vehicles=loaded.curves.vehicles,
        total_travel_time=loaded.curves.minutes,
        longest_wait=longest,
        longest_queue=most,
    )


def _quickest_times(loaded: Loaded) -> pd.DataFrame:
    quickest, traffic = loaded.quickest, loaded.traffic
    count = len(quickest.departure)
    shown = np.unique(np.linspace(0, count - 1, _TIMES_SHOWN + 1).round().astype(int))
    pair = np.repeat(np.arange(len(traffic.pairs)), len(shown))
    table = traffic.pairs.select(pair).table(traffic.network)
    return table.assign(
        departure=np.tile(quickest.departure[shown], len(traffic.pairs)),
        travel_time=quickest.travel_time[shown].T.ravel(),
    )
