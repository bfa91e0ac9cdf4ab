"""Slices as tables, and back from anyone's tables."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from wardrop.core.tables import LazyTable, answer_table, signed
from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.slices import State
from wardrop.data.errors import InputError, listing
from wardrop.data.network import positions
from wardrop.data.tables.schema import Column, Table
from wardrop.solvers.due.rooted import RootedTraffic

_TIMES = Table((signed("slice"), Column("node_id"), signed("time")), ("slice", "node_id"))
_FLOWS = Table(
    (signed("slice"), Column("link_id"), signed("vehicles"), signed("wait")), ("slice", "link_id")
)


def slice_tables(rooted: RootedTraffic, states: list[State]) -> dict[str, LazyTable]:
    return {
        "slice_times": partial(_times, rooted.network.node_ids, states),
        "slice_flows": partial(_flows, rooted.network.link_ids, states),
    }


def read_states(rooted: RootedTraffic, tables: Mapping[str, pd.DataFrame]) -> list[State]:
    """A link with no row in a slice has no flow and no queue."""
    times = answer_table(tables, "slice_times", _TIMES)
    flows = answer_table(tables, "slice_flows", _FLOWS)
    slices = pd.Index(np.unique(times["slice"]))
    (time,) = _spread(times, "slice_times", slices, rooted.network.node_ids, ["time"], np.nan)
    if len(slices) < 2 or np.isnan(time).any():
        raise InputError(
            "The slice_times table needs two slices or more, each with a time for every node that "
            "trips could pass. Add the rows, or leave out both slice tables."
        )
    link_ids = rooted.network.link_ids
    flow, wait = _spread(flows, "slice_flows", slices, link_ids, ["vehicles", "wait"], 0.0)
    return [State(*parts) for parts in zip(time, flow, wait, strict=True)]


def _times(node_ids: list[str], states: list[State]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "slice": np.repeat(np.arange(len(states)), len(node_ids)),
            "node_id": node_ids * len(states),
            "time": np.concatenate([state.time for state in states]),
        }
    )


def _flows(link_ids: list[str], states: list[State]) -> pd.DataFrame:
    flow, wait = np.array([s.flow for s in states]), np.array([s.wait for s in states])
    number, link = busy = np.nonzero((flow != 0) | (wait != 0))
    ids = pd.Index(link_ids)[link]
    return pd.DataFrame(
        {"slice": number, "link_id": ids, "vehicles": flow[busy], "wait": wait[busy]}
    )


def _spread(
    table: pd.DataFrame,
    name: str,
    slices: pd.Index,
    ids: list[str],
    columns: list[str],
    fill: float,
) -> Floats:
    """By column, slice and id."""
    key = "node_id" if name == "slice_times" else "link_id"
    number, place = (
        slices.get_indexer(pd.Index(table["slice"])),
        positions(pd.Index(ids), table[key]),
    )
    if len(strays := table[(number < 0) | (place < 0)]):
        rows = (
            f"{row} in slice {k:g}" for k, row in zip(strays["slice"], strays[key], strict=True)
        )
        raise InputError(
            f"The {name} table has rows for a slice without times, or a {key} that no trip could "
            f"use: {listing(rows)}. Remove them."
        )
    values = np.full((len(columns), len(slices), len(ids)), fill)
    values[:, number, place] = table[columns].to_numpy(dtype=float).T
    return values
