"""Route departures from elsewhere, and `wardrop.load`, which moves them through the queues."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.checks import own_copy
from wardrop.core.tables import Tables, as_tables
from wardrop.data.case import Case
from wardrop.data.dynamic_assignment.flows import RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError, refuse
from wardrop.data.files.answers import read_answer
from wardrop.data.tables.source import Source
from wardrop.problems.dynamic_assignment import loading
from wardrop.problems.dynamic_assignment.checks import demand_check
from wardrop.problems.dynamic_assignment.inputs import read_inputs
from wardrop.problems.dynamic_assignment.tables import loading_tables, read_loaded, read_route_flows


@dataclass(frozen=True)
class Loading:
    """What route departures cause."""

    tables: Mapping[str, pd.DataFrame]
    """curves, link_totals, quickest_times, and route_flows with each row's travel_time."""
    total_travel_time: float
    gap: float
    """The time that trips lose against their quickest routes, as a share of the time on those."""
    notes: tuple[str, ...]


def load(
    case: Case, route_flows: pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]
) -> Loading:
    """Move route departures through the case's point queues. They must carry its demand.

    Each row sends `trips` from `origin` to `destination` by a `route`, which is link ids with
    spaces between them, evenly from minute `start` to `end`.
    """
    case, notes = own_copy(case, "load"), list[str]()
    traffic = read_inputs(case, notes)
    if isinstance(route_flows, str | os.PathLike):
        route_flows = read_answer(route_flows, case, notes)
    if not isinstance(route_flows, pd.DataFrame | Mapping):
        raise InputError(
            f"route_flows is {type(route_flows).__name__}. Make it a DataFrame, a dict or a file, "
            "with the columns origin, destination, route, start, end, trips."
        )
    tables = _by_name(as_tables(route_flows, "route_flows"))
    flows = _sound_flows(traffic, tables)
    if not (check := demand_check(traffic, flows)).passed:
        raise InputError(
            f"The route_flows table misses the demand by {check.residual:.2%} of the trips of "
            f"{check.worst}. Make each pair's rows add up to its departures at all times."
        )
    loaded = loading.load(traffic, flows)
    own = {"route_flows": lambda: flows.table(traffic, travel_time=loaded.row_times())}
    return Loading(
        Tables({**loading_tables(loaded), **own}), loaded.total_travel_time, loaded.gap, (*notes,)
    )


def read_candidate(traffic: Traffic, tables: Mapping[str, pd.DataFrame]) -> loading.Loaded:
    """From curves, or from route departures alone, which are then loaded."""
    tables = _by_name(tables)
    if "curves" in tables or "route_flows" not in tables:
        return read_loaded(traffic, tables)
    return loading.load(traffic, _sound_flows(traffic, tables))


def _by_name(tables: Mapping[str, Any]) -> Mapping[str, pd.DataFrame]:
    """A lone table, or a dict of columns, holds route departures if it has the column route."""
    if "route" in tables:
        try:
            return {"route_flows": pd.DataFrame(dict(tables))}
        except ValueError as error:
            raise InputError(f"The route departures make no table: {error}.") from None
    lone = tables.get("curves") if len(tables) == 1 else None
    if isinstance(lone, pd.DataFrame) and {"route", "trips"} & {str(c).lower() for c in lone}:
        return {"route_flows": lone}
    return tables


def _sound_flows(traffic: Traffic, tables: Mapping[str, pd.DataFrame]) -> RouteFlows:
    flows = read_route_flows(traffic, tables)
    routes, rows = flows.routes, tables["route_flows"].index
    has_stranger = np.isin(flows.route, routes.route_of_entry[routes.links < 0])
    is_path = routes.are_paths(traffic.pairs, traffic.network)[flows.route]
    is_pair, is_used = routes.pair[flows.route] >= 0, flows.trips != 0
    faults = {
        "the case has no trips for that origin and destination. Use its node ids": ~is_pair,
        "the route has a link that the case lacks. Write link ids with spaces between them": (
            has_stranger
        ),
        "the route does not lead link by link from the origin to the destination, or passes a "
        "closed node. Mend it": is_pair & ~has_stranger & ~is_path,
        "end is not after start. Give the trips a span of minutes": flows.end <= flows.start,
        "trips is negative. Make it 0 or more": flows.trips < 0,
    }
    source = Source("The route_flows table")
    refuse(
        [
            f"{source.at(rows[wrong & is_used].tolist())}: {words}."
            for words, wrong in faults.items()
            if (wrong & is_used).any()
        ]
    )
    if not is_used.any():
        raise InputError("The route_flows table has no trips. Add the rows that carry the demand.")
    return flows.select(is_used)
