"""An estimate as tables, and the flows in anyone's tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints, members
from wardrop.data.errors import InputError
from wardrop.data.routes import Routes
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source
from wardrop.ramp_od.expressway import Expressway
from wardrop.tables import answer_table, signed

_LEAST_FLOW = 1e-6
"""A pair with less has no route shares."""


def tables_of(road: Expressway, flows: Floats) -> dict[str, pd.DataFrame]:
    """From route flows by interval."""
    seen, routes, done = road.observations, road.tree.routes, len(flows)

    def rows(places: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
        table = places.iloc[np.tile(np.arange(len(places)), done)].reset_index(drop=True)
        table.insert(0, "interval", seen.timeline.labels[:done].repeat(len(places)))
        return table.assign(**{name: values.ravel() for name, values in columns.items()})

    od_flows = flows @ road.pairs.T
    minutes = road.link_minutes[:done] @ routes.incidence(seen.network.n_links).T
    fitted, status = [], []
    for interval, counts in enumerate(seen.counts[:done]):
        passage = road.passage(interval)
        vehicles = passage.on_routes @ flows[passage.first : interval + 1].ravel()
        fitted.append(np.where(passage.is_known, vehicles, np.nan))
        cases = {
            "used": passage.is_used,
            "missing": np.isnan(counts),
            "inflow unknown": ~passage.is_known,
        }
        status.append(np.select(list(cases.values()), list(cases), "on no route"))
    return {
        "od_flows": rows(
            seen.pairs.table(seen.network),
            flow=od_flows,
            inflow_known=seen.inflow_known[:done, seen.pairs.origin_number],
        ),
        "route_flows": rows(
            routes.table(seen.pairs, seen.network),
            flow=flows,
            share=flows / np.where(od_flows > _LEAST_FLOW, od_flows, np.nan)[:, routes.pair],
            travel_time=minutes,
            time_saved=_best_other(minutes, routes.pair) - minutes,
        ),
        "count_fit": rows(
            seen.detectors.table(seen.network),
            count=seen.counts[:done],
            fitted=np.array(fitted),
            status=np.array(status),
        ),
    }


def _best_other(minutes: Floats, pair: Ints) -> Floats:
    """The time of the fastest other route of the same pair; NaN if there is none."""
    other = np.full(minutes.shape, np.nan)
    for routes in members(pair, pair.max() + 1):
        if len(routes) > 1:
            times = np.sort(minutes[:, routes], axis=1)
            best, second = times[:, :1], times[:, 1:2]
            other[:, routes] = np.where(minutes[:, routes] == best, second, best)
    return other


def flows_in(tables: Mapping[str, pd.DataFrame], road: Expressway) -> tuple[Floats, Floats | None]:
    """OD flows by interval, and route flows if there are any. A row that is left out is 0."""
    seen, routes = road.observations, road.tree.routes
    table = _table(tables, "od_flows", "origin", "destination")
    od_flows = _grid(road, "od_flows", table, seen.pairs.find(table, seen.network), len(seen.pairs))
    if "route_flows" not in tables:
        return od_flows, None
    table = _table(tables, "route_flows", "origin", "destination", "route")
    given = Routes.from_table(table, seen.pairs, seen.network)
    number = {key: k for k, key in enumerate(zip(routes.pair, routes.paths(), strict=True))}
    route = [number.get(key, -1) for key in zip(given.pair, given.paths(), strict=True)]
    return od_flows, _grid(road, "route_flows", table, np.array(route, np.int64), len(routes))


def _table(tables: Mapping[str, pd.DataFrame], name: str, *places: str) -> pd.DataFrame:
    columns = (Column("interval", "interval"), *map(Column, places), signed("flow"))
    return answer_table(tables, name, Table(columns, ("interval", *places)))


def _grid(road: Expressway, name: str, table: pd.DataFrame, place: Ints, width: int) -> Floats:
    interval, flow = road.observations.timeline.find(table["interval"]), table["flow"].to_numpy()
    known = (interval >= 0) & (place >= 0)
    if len(strangers := table.index[~known & (flow != 0)]):
        raise InputError(
            f"{Source(f'the {name} table').at(strangers)}: the case has no such interval, pair or "
            "route. Correct the row, or delete it."
        )
    flows = np.zeros((road.n_intervals, width))
    flows[interval[known], place[known]] = flow[known]
    return flows
