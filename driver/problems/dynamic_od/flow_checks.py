"""What can be checked of any OD flows, and reading them from anyone's table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from wardrop.core.certificate import Check
from wardrop.core.tables import answer_table, signed
from wardrop.data.arrays import Floats, Ints
from wardrop.data.errors import InputError
from wardrop.data.estimation.observations import Observations, Site
from wardrop.data.estimation.timeline import Timeline
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

_ROUNDING = 1e-6
_AGREEMENT = 1e-3


def layout(places: tuple[str, ...], *numbers: Column) -> Table:
    columns = (Column("interval", "interval"), *map(Column, places), *numbers)
    return Table(columns, ("interval", *places))


def flows_from(tables: Mapping[str, pd.DataFrame], observations: Observations) -> Floats:
    """By interval and pair."""
    table = answer_table(tables, "od_flows", layout(("origin", "destination"), signed("flow")))
    pair = observations.pairs.find(table, observations.network)
    return flow_grid("od_flows", table, observations.timeline, pair, len(observations.pairs))


def flow_grid(
    name: str, table: pd.DataFrame, timeline: Timeline, place: Ints, width: int
) -> Floats:
    """A table's flows by interval and place. A row that is left out means no flow."""
    interval, flow = timeline.find(table["interval"]), table["flow"].to_numpy()
    known = (interval >= 0) & (place >= 0)
    if len(strangers := table.index[~known & (flow != 0)]):
        raise InputError(
            f"{Source(f'the {name} table').at(strangers)}: the case has no such interval, OD pair "
            "or route. Correct the row, or delete it."
        )
    flows = np.zeros((len(timeline), width))
    flows[interval[known], place[known]] = flow[known]
    return flows


def tally(name: str, intervals: Sequence[object], meaning: str) -> Check:
    return Check(name, len(intervals), 0, meaning, f"interval {intervals[0]}" if intervals else "")


def feasibility(
    site: Site,
    labels: Sequence[object],
    inflow: Floats,
    flows: Floats,
    most_missed: float = _ROUNDING,
) -> list[Check]:
    """`inflow` is NaN where it was not counted."""
    total, origin = np.array([site.by_origin(row) for row in flows]), site.pairs.origin_number
    inflow = np.where(np.isnan(inflow), total, inflow)
    size, names = np.maximum(inflow, 1.0), site.network.node_ids[site.pairs.origins]
    return [
        Check.of_worst(
            "negative_flow",
            np.minimum(flows, 0.0) / size[:, origin],
            _ROUNDING,
            "The most negative flow, as a share of its origin's inflow",
            lambda cell: _place(site, labels, cell),
        ),
        Check.of_worst(
            "inflow_conservation",
            (total - inflow) / size,
            most_missed,
            "The largest share of an inflow by which its flows miss it",
            lambda cell: (
                f"interval {labels[cell // len(names)]}, origin {names[cell % len(names)]}"
            ),
        ),
    ]


def beside(observations: Observations, flows: Floats, recomputed: Floats) -> list[Check]:
    """For flows from elsewhere, against an estimate that is known to be right."""
    inflow = np.where(observations.inflow_known, observations.inflow, np.nan)
    checks = feasibility(observations, observations.timeline.labels.tolist(), inflow, flows)
    return [*checks, agreement(observations, flows, recomputed)]


def agreement(observations: Observations, flows: Floats, recomputed: Floats) -> Check:
    n = len(recomputed)
    return Check.of_worst(
        "distance_from_estimate",
        (flows[:n] - recomputed) / np.maximum(observations.pair_inflow(slice(n)), 1.0),
        _AGREEMENT,
        "The largest difference from the recomputed flows, as a share of the origin's inflow",
        lambda cell: _place(observations, observations.timeline.labels.tolist(), cell),
    )


def _place(site: Site, labels: Sequence[object], cell: int) -> str:
    interval, pair = divmod(cell, len(site.pairs))
    return f"interval {labels[interval]}, {site.pairs.names(site.network)[pair]}"
