"""Every count as a sum over places and intervals.

The places are the links, then each node as an entry, each node as an exit, and the counted turns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.data.arrays import Floats, Ints
from wardrop.data.case import Case, where
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.timeline import Timeline
from wardrop.data.network import Network, positions

_SOURCES = {"counts": "link_id", "inflows": "origin", "exits": "destination"}
_KINDS = {"counts": "link", "inflows": "inflow", "exits": "exit"}
_ERROR_CODES = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, 9_999, 99_999, 999_999)
_FAR_ABOVE = 10


@dataclass(frozen=True, eq=False)
class Counts:
    table: pd.DataFrame
    """kind, detector, count, and standard_error; over time, interval and last_interval."""
    summation: sparse.csr_array
    """By count, and by interval and place."""
    first: Ints
    """By count, the position of its first interval."""
    turns: Ints
    """Each counted turn as link * n_links + next link, in ascending order."""
    n_places: int

    @classmethod
    def of(cls, case: Case, network: Network, timeline: Timeline | None, notes: list[str]) -> Self:
        """With no timeline there is one period, and only counts.csv is read."""
        tables = _SOURCES if timeline else ["counts"]
        parts = [_rows(case, name, notes) for name in tables if getattr(case, name) is not None]
        if not (parts := [part for part in parts if len(part)]):
            raise InputError(
                f"OD estimation needs counts, and {case.name!r} has none. Add counts.csv with the "
                f"columns {'interval, ' if timeline else ''}link_id, count."
            )
        table = pd.concat(parts, ignore_index=True)
        first = last = np.zeros(len(table), dtype=np.int64)
        if timeline is None:
            table = table.drop(columns=["interval", "last_interval"], errors="ignore")
        else:
            first, last = (timeline.find(table[end]) for end in ("interval", "last_interval"))
        places, turns = _places(case, network)
        n_places = network.n_links + 2 * network.n_nodes + len(turns)
        terms = table[["kind", "detector"]].reset_index().merge(places)
        row, place = terms["index"].to_numpy(), terms["place"].to_numpy()
        length = (last - first + 1)[row]
        interval = np.repeat(first[row] - np.cumsum(length) + length, length)
        column = (interval + np.arange(len(interval))) * n_places + np.repeat(place, length)
        summation = sparse.csr_array(
            (np.ones(len(column)), (np.repeat(row, length), column)),
            shape=(len(table), n_places * (len(timeline) if timeline else 1)),
        )
        return cls(table, summation, first, turns, n_places)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def value(self) -> Floats:
        return self.table["count"].to_numpy(dtype=float)

    @cached_property
    def detector(self) -> Ints:
        return pd.factorize(self.detector_names)[0]

    @cached_property
    def in_every_interval(self) -> sparse.csr_array:
        """Like `summation`, but by detector and over the whole period."""
        own = self.summation[np.unique(self.detector, return_index=True)[1]].tocoo()
        cells, shape = (own.row, own.col % self.n_places), (own.shape[0], self.n_places)
        places = sparse.csr_array((own.data, cells), shape=shape).sign()
        return sparse.hstack([places] * (own.shape[1] // self.n_places), format="csr")

    @cached_property
    def detector_names(self) -> pd.Series:
        return self.table["kind"] + " " + self.table["detector"]

    @cached_property
    def names(self) -> list[str]:
        if "interval" not in self.table:
            return self.detector_names.tolist()
        first, last = (self.table[end].astype(str) for end in ("interval", "last_interval"))
        span = first.where(first == last, first + " to " + last)
        return (self.detector_names + " in " + span).tolist()


def _rows(case: Case, name: str, notes: list[str]) -> pd.DataFrame:
    frame = getattr(case, name).dropna(subset="count")
    rows = pd.DataFrame({"kind": _KINDS[name], "detector": frame[_SOURCES[name]]})
    if name == "counts" and "detector_id" in frame:
        is_link = rows["detector"] != ""
        rows["kind"] = rows["kind"].where(is_link, "detector")
        rows["detector"] = rows["detector"].where(is_link, frame["detector_id"])
    own = frame if name == "counts" else {}
    if "interval" in frame:
        rows.insert(0, "interval", frame["interval"])
        rows.insert(1, "last_interval", own.get("last_interval", frame["interval"]))
    rows = rows.assign(count=frame["count"], standard_error=own.get("standard_error", np.nan))
    is_code = rows["count"].isin(_ERROR_CODES)
    sound = rows["count"].mask(is_code)
    usual = sound.groupby([rows["kind"], rows["detector"]]).transform("max").fillna(sound.max())
    if len(codes := rows[is_code & (rows["count"] > _FAR_ABOVE * usual)]):
        written = listing(codes["count"].astype("int64").unique())
        notes.append(
            f"{where(case, name, codes.index)}: {written}"
            f" at {listing((codes['kind'] + ' ' + codes['detector']).unique())} is taken for a "
            "detector's error code, and is not used."
        )
    return rows.drop(codes.index)


def _places(case: Case, network: Network) -> tuple[pd.DataFrame, Ints]:
    """The places that each kind of detector adds up, and the turns among them."""
    n_links, n_nodes = network.n_links, network.n_nodes
    kinds = np.repeat(["link", "inflow", "exit"], [n_links, n_nodes, n_nodes])
    ids = [*network.link_ids, *network.node_ids, *network.node_ids]
    places = pd.DataFrame({"kind": kinds, "detector": ids, "place": np.arange(len(ids))})
    if (rows := case.detectors) is None:
        return places, np.zeros(0, dtype=np.int64)
    link = positions(network.link_ids, rows["link_id"])
    onward = positions(network.link_ids, rows.get("next_link_id", [""] * len(rows)))
    turn = link * n_links + onward
    turns = np.unique(turn[onward >= 0])
    place = np.where(onward >= 0, len(ids) + np.searchsorted(turns, turn), link)
    own = pd.DataFrame({"kind": "detector", "detector": rows["detector_id"], "place": place})
    return pd.concat([places, own], ignore_index=True), turns
