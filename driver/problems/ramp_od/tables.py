"""An estimate as tables, and the flows in anyone's tables."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from wardrop.core.tables import answer_table, signed
from wardrop.data.arrays import Floats, Ints, members
from wardrop.data.routes import Routes
from wardrop.data.tables.long_form import long_table
from wardrop.problems.dynamic_od.flow_checks import flow_grid, flows_from, layout
from wardrop.problems.dynamic_od.scoring import count_status
from wardrop.solvers.ramp_od.expressway import Expressway

_ROUTE_FLOWS = layout(("origin", "destination", "route"), signed("flow"))
_LEAST_FLOW = 1e-6
"""A pair with less has no route shares."""


def tables_of(road: Expressway, flows: Floats) -> dict[str, pd.DataFrame]:
    """From route flows by interval."""
    seen, routes, done = road.observations, road.tree.routes, len(flows)

    rows = partial(long_table, seen.timeline.labels[:done])
    od_flows = flows @ road.pairs.T
    minutes = road.link_minutes[:done] @ routes.incidence(seen.network.n_links).T
    fitted, status = [], []
    for interval, counts in enumerate(seen.counts[:done]):
        passage = road.passage(interval)
        vehicles = passage.on_routes @ flows[passage.first : interval + 1].ravel()
        fitted.append(np.where(passage.is_known, vehicles, np.nan))
        status.append(count_status(counts, passage.is_used, passage.is_known))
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
    od_flows = flows_from(tables, seen)
    if "route_flows" not in tables:
        return od_flows, None
    table = answer_table(tables, "route_flows", _ROUTE_FLOWS)
    route = routes.find(Routes.from_table(table, seen.pairs, seen.network))
    return od_flows, flow_grid("route_flows", table, seen.timeline, route, len(routes))
