"""An estimate as tables, and back."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from wardrop.core.tables import answer_table, signed
from wardrop.data.arrays import Floats, Ints, members
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.observations import Observations
from wardrop.data.network import positions
from wardrop.data.routes import Routes
from wardrop.data.tables.long_form import long_table
from wardrop.data.tables.schema import Column
from wardrop.problems.dynamic_od.flow_checks import layout
from wardrop.problems.dynamic_od.lower_level import RouteChoice
from wardrop.problems.dynamic_od.recursive.alternation import Step
from wardrop.problems.dynamic_od.scoring import count_status, detector_fit
from wardrop.solvers.dynamic_od.recursion import usable
from wardrop.solvers.dynamic_od.response import Traffic

_OD_FLOWS = layout(
    ("origin", "destination"),
    signed("flow"),
    signed("split"),
    signed("unnormalised", optional=True),
)
_ROUTE_SHARES = layout(("origin", "destination", "route"), signed("share"))
_LINK_TIMES = layout(("link_id",), Column("travel_time", "number"))


def tables_of(observations: Observations, steps: Sequence[Step]) -> dict[str, pd.DataFrame]:
    network, pairs, done = observations.network, observations.pairs, slice(len(steps))
    labels = observations.timeline.labels[done]

    shares = Routes.joined([step.choice.shares for step in steps])
    route_shares = shares.table(pairs, network).rename(columns={"flow": "share"})
    route_shares.insert(0, "interval", labels.repeat([len(step.choice.shares) for step in steps]))
    fitted, status, traffic = [], [], Traffic(observations)
    for interval, (step, counts) in enumerate(zip(steps, observations.counts, strict=False)):
        response = traffic.response(interval, step.choice.shares, step.choice.link_minutes)
        fitted.append(np.where(response.is_known, response.matrix @ step.splits, np.nan))
        status.append(count_status(counts, usable(response, counts), response.is_known))
    boxes = {}
    if steps[0].unnormalised is not None:
        boxes["unnormalised"] = np.ravel(np.array([step.unnormalised for step in steps]))
    tables = {
        "od_flows": long_table(
            labels,
            pairs.table(network),
            flow=[step.flows for step in steps],
            split=[step.splits for step in steps],
            inflow_known=observations.inflow_known[done][:, pairs.origin_number],
        ).assign(**boxes),
        "count_fit": long_table(
            labels,
            observations.detectors.table(network),
            count=observations.counts[done],
            fitted=fitted,
            status=status,
        ),
        "route_shares": route_shares,
        "link_times": long_table(
            labels,
            {"link_id": network.link_ids},
            travel_time=[step.choice.link_minutes for step in steps],
        ),
    }
    return tables | {
        "detector_fit": detector_fit(tables["count_fit"], observations.minutes),
        "history": pd.DataFrame([step.record | {"objective": step.objective} for step in steps]),
    }


def steps_from(tables: Mapping[str, pd.DataFrame], observations: Observations) -> list[Step]:
    network, pairs, timeline = observations.network, observations.pairs, observations.timeline
    od_flows = answer_table(tables, "od_flows", _OD_FLOWS)
    shares = answer_table(tables, "route_shares", _ROUTE_SHARES).rename(columns={"share": "flow"})
    times = answer_table(tables, "link_times", _LINK_TIMES)
    n_steps = int(timeline.find(od_flows["interval"]).max(initial=-1)) + 1

    def grid(name: str, table: pd.DataFrame, column: str, place: Ints, width: int) -> Floats:
        interval = timeline.find(table["interval"])
        strange = (interval < 0) | (interval >= n_steps) | (place < 0)
        if strange.any() or len(table) != n_steps * width:
            rows = f" (row {listing(table.index[strange])})" if strange.any() else ""
            raise InputError(
                f"{name} does not match the case{rows}. Give it one row for each of the "
                f"{width} places in each of the {n_steps} intervals."
            )
        values = np.empty((n_steps, width))
        values[interval, place] = table[column]
        return values

    pair, link = pairs.find(od_flows, network), positions(network.link_ids, times["link_id"])
    splits, flows = (grid("od_flows", od_flows, c, pair, len(pairs)) for c in ("split", "flow"))
    minutes = grid("link_times", times, "travel_time", link, network.n_links)
    boxes: Sequence[Floats | None] = [None] * n_steps
    if "unnormalised" in od_flows:
        boxes = list(grid("od_flows", od_flows, "unnormalised", pair, len(pairs)))
    routes = Routes.from_table(shares, pairs, network)
    rows = members(timeline.find(shares["interval"]) + 1, len(timeline) + 1)[1:]
    return [
        Step(
            splits[t],
            flows[t],
            RouteChoice(routes.select(np.array(rows[t], int)), minutes[t]),
            unnormalised=boxes[t],
        )
        for t in range(n_steps)
    ]
