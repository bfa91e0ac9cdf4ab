"""An answer as tables and figures, and back from anyone's tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import LazyTable, answer_table, signed
from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import Commute, Slices
from wardrop.data.errors import InputError, listing
from wardrop.data.network import positions
from wardrop.data.tables.schema import Column, Table
from wardrop.problems.dynamic_assignment.tables import present, read_loaded
from wardrop.problems.elastic_due.answer import (
    Arrivals,
    Commuting,
    traffic_behind,
    traffic_of,
)
from wardrop.problems.elastic_due.charts import charts_of
from wardrop.problems.elastic_due.inputs import least_times_to_go
from wardrop.problems.elastic_due.options import STEPS, ElasticOptions


def findings(answer: Commuting, run: Run[ElasticOptions]) -> Findings:
    commute, arrivals, slices = answer.commute, answer.arrivals, answer.slices
    schedule, by_group = commute.schedule, answer.by_group
    assert arrivals is not None
    assert slices is not None
    assert by_group is not None
    tables: dict[str, LazyTable] = {
        "arrivals": _table(
            commute,
            "origin",
            trips=arrivals.trips,
            travel_time=arrivals.travel_time,
            departure=arrivals.departure(commute)[1:],
        ),
        "commuters": _commuters(commute, arrivals, by_group),
        "slice_flows": partial(_table, commute, "link_id", vehicles=slices.flow, wait=slices.wait),
    }
    figures = {
        "total_schedule_cost": float((by_group.sum(axis=1) * schedule.cost).sum()),
        "longest_travel_time": float(arrivals.travel_time.max()),
        "least_minutes_between_slices": float(commute.advance(slices.time_to_go).min()),
    }
    shown = present(answer.loaded, run, tables, figures)
    first, *last = charts_of(commute, arrivals, by_group.sum(axis=1), run.history)
    return replace(shown, charts=[first, *shown.charts, *last])


def read_answer(commute: Commute, tables: Mapping[str, pd.DataFrame]) -> Commuting:
    """The curves, and with them `arrivals`, and with both `slice_flows`, if those are there."""
    if "arrivals" not in tables:
        count = (len(commute.schedule.times), len(commute.pairs))
        nobody = traffic_of(commute, Arrivals(*np.zeros((2, *count))))
        loaded = read_loaded(nobody, tables)
        return Commuting(commute, replace(loaded, traffic=traffic_behind(commute, loaded.curves)))
    trips, travel_time = _arrays(commute, tables, "arrivals", "origin", "trips", "travel_time")
    if np.isnan(trips).any():
        raise InputError(
            "The arrivals table lacks rows. Give one for each origin and arrival time, or leave "
            "the table out to have the curves checked alone."
        )
    arrivals = Arrivals(trips, travel_time)
    loaded = read_loaded(traffic_of(commute, arrivals), tables)
    if "slice_flows" not in tables:
        return Commuting(commute, loaded, arrivals)
    flow, wait = np.nan_to_num(
        _arrays(commute, tables, "slice_flows", "link_id", "vehicles", "wait")
    )
    return Commuting(
        commute, loaded, arrivals, Slices(flow, wait, least_times_to_go(commute, wait))
    )


def step_of(tables: Mapping[str, pd.DataFrame]) -> float:
    """That of the arrivals, if it is one that a solve takes by itself."""
    times = answer_table(tables, "arrivals", Table((signed("time"),), ()))["time"]
    least = np.diff(np.unique(times)).min(initial=np.inf)
    return next((step for step in STEPS if np.isclose(step, least)), STEPS[0])


def _ids(commute: Commute, key: str) -> pd.Index:
    network = commute.network
    if key == "origin":
        return network.node_ids[commute.pairs.origin]
    return network.link_ids[commute.links]


def _table(commute: Commute, key: str, **columns: Floats) -> pd.DataFrame:
    """From arrays by slice and id."""
    rows = pd.MultiIndex.from_product(
        [_ids(commute, key), commute.schedule.times], names=[key, "time"]
    )
    return pd.DataFrame({name: x.T.ravel() for name, x in columns.items()}, rows).reset_index()


def _arrays(
    commute: Commute, tables: Mapping[str, pd.DataFrame], name: str, key: str, *columns: str
) -> Floats:
    """By column, slice and id; NaN where there is no row."""
    layout = Table((Column(key), *map(signed, ("time", *columns))), (key, "time"))
    table, ids, schedule = answer_table(tables, name, layout), _ids(commute, key), commute.schedule
    place = positions(ids, table[key])
    if len(strangers := table.loc[place < 0, key].unique()):
        raise InputError(
            f"The {name} table has the {key} {listing(strangers)}, which no trip of the case can "
            "use. Remove those rows."
        )
    steps = (table["time"].to_numpy(dtype=float) - schedule.times[0]) / schedule.step
    nearest = np.clip(steps.round(), 0, len(schedule.times) - 1)
    if len(between := table.loc[np.abs(steps - nearest) > 1e-6, "time"].unique()):
        raise InputError(
            f"The {name} table has the time {listing(between)}, and the arrival times run from "
            f"{schedule.times[0]:g} to {schedule.times[-1]:g} in steps of {schedule.step:g}. Give "
            "the step that the answer was found with."
        )
    arrays = np.full((len(columns), len(schedule.times), len(ids)), np.nan)
    arrays[:, nearest.astype(int), place] = table[list(columns)].to_numpy(dtype=float).T
    return arrays


def _commuters(commute: Commute, arrivals: Arrivals, by_group: Floats) -> pd.DataFrame:
    schedule, trips = commute.schedule, by_group.sum(axis=0)
    columns = {
        "trips": trips,
        "mean_arrival": np.einsum("kig,k->ig", by_group, schedule.times) / trips,
        "mean_travel_time": np.einsum("kig,ki->ig", by_group, arrivals.travel_time) / trips,
        "mean_schedule_cost": np.einsum("kig,kg->ig", by_group, schedule.cost) / trips,
    }
    rows = pd.MultiIndex.from_product(
        [_ids(commute, "origin"), schedule.work_start], names=["origin", "work_start"]
    )
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, rows).reset_index()
