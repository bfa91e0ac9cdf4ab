"""A case: a network, and whatever has been counted on it."""

import sys
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import InitVar, dataclass, field
from itertools import islice
from numbers import Real
from typing import Any

import pandas as pd

from wardrop.data.errors import InputError, collecting, listing, most_listed, refuse, suggestion
from wardrop.data.tables import counting
from wardrop.data.tables.cleaning import bare, interval_kind, salvage_table
from wardrop.data.tables.schema import SETTINGS, TABLES
from wardrop.data.tables.source import Source
from wardrop.data.tables.unused_columns import has_values, unused_columns


@dataclass(kw_only=True, eq=False, repr=False)
class Case:
    """The tables of a case as DataFrames, named and laid out as its files are.

    The frames are copied and checked, and their ids become text. They may be edited afterwards:
    a problem checks them again when it is created.
    """

    links: pd.DataFrame
    nodes: pd.DataFrame | None = None
    trips: pd.DataFrame | None = None
    demand: pd.DataFrame | None = None
    departure_profile: pd.DataFrame | None = None
    inflows: pd.DataFrame | None = None
    detectors: pd.DataFrame | None = None
    counts: pd.DataFrame | None = None
    exits: pd.DataFrame | None = None
    speeds: pd.DataFrame | None = None
    travel_times: pd.DataFrame | None = None
    probes: pd.DataFrame | None = None
    observations: pd.DataFrame | None = None
    true_od: pd.DataFrame | None = None
    interval_minutes: float | None = None
    toll_factor: float = 0.0
    distance_factor: float = 0.0
    schedule: dict[str, Any] | None = None
    """The [schedule] of case.toml. The problem that needs it checks it."""
    name: str = "case"
    _sources: dict[str, Source] = field(default_factory=dict)
    _encoding: str | None = None
    """The code page that case.toml names, which holds for a candidate's file too."""
    _warnings: tuple[str, ...] = ()
    _faults: InitVar[list[str] | None] = None
    """If given, it collects the faults in place of an error, and the case keeps what is sound."""

    def __post_init__(self, _faults: list[str] | None) -> None:
        faults, warnings = _bad_settings(self), list(self._warnings)
        if _faults is None:
            required(self, "links", "Every case")
        written = tables_of(self)
        for name, frame in written.items():
            table, source = TABLES[name], source_of(self, name)
            setattr(self, name, None)
            if name == "trips":
                frame = _without_named_periods(frame, source, warnings)
            with collecting(faults):
                setattr(self, name, salvage_table(frame, table, source, faults))
                warnings += unused_columns(frame, table, source)
                if name == "links" and frame.empty:
                    faults.append(f"{source.name} has no rows. Add the links.")
        faults += _mixed_intervals(self)
        if has_network(self):
            unsound = _ids_of_lost_links(self, written["links"], warnings)
            detectors = self.detectors
            faults += _links_without_capacity(self) + _drop_unknown_ids(self, unsound)
            faults += _faults_of_counting(self, detectors)
            warnings += _free_links_without_capacity(self) + _nodes_without_links(self, unsound)
            warnings += _links_without_way_back(self)
        self._warnings = tuple(dict.fromkeys(warnings))
        if _faults is None:
            refuse(faults)
        else:
            _faults += faults

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(frame)} rows" for name, frame in tables_of(self).items())
        return f"<Case {self.name!r} with {sizes}>"


def tables_of(case: Case) -> dict[str, pd.DataFrame]:
    return {name: getattr(case, name) for name in TABLES if getattr(case, name) is not None}


def has_network(case: Case) -> bool:
    """False only while faults are being collected."""
    return len(tables_of(case).get("links", ())) > 0


def source_of(case: Case, table: str) -> Source:
    return case._sources.get(table, Source(f"the {table} table"))


def where(case: Case, table: str, rows: Iterable[Hashable]) -> str:
    return source_of(case, table).at(rows)


def required(case: Case, table: str, needed_by: str) -> pd.DataFrame:
    frame = getattr(case, table)
    if frame is None:
        columns = ", ".join(column.name for column in TABLES[table].columns if not column.optional)
        raise InputError(
            f"{needed_by} needs {table}, and {case.name!r} has none. "
            f"Add {table}.csv with the columns {columns}."
        )
    return frame


def _bad_settings(case: Case) -> list[str]:
    faults = []
    prefix = f"{case._sources['settings'].name}: " if "settings" in case._sources else ""
    for name in SETTINGS:
        value, is_interval = getattr(case, name), name == "interval_minutes"
        if value is None and is_interval:
            continue
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and 0 <= value <= sys.float_info.max) or (is_interval and value == 0):
            allowed = "above 0" if is_interval else "of 0 or more"
            unquoted = ", with no quotation marks" if isinstance(value, str) else ""
            faults.append(f"{prefix}{name} is {value!r}. Make it a number {allowed}{unquoted}.")
            setattr(case, name, None if is_interval else 0.0)
    return faults


def _links_without_capacity(case: Case) -> list[str]:
    links = case.links
    congestible = (links[["free_flow_time", "b", "power"]] > 0).all(axis="columns")
    rows = links.index[congestible & (links["capacity"] == 0)]
    if rows.empty:
        return []
    return [
        f"{where(case, 'links', rows)}: capacity is 0, so any flow would take for ever. Give a "
        "capacity, set b to 0 for a link that never congests, or delete a closed link."
    ]


def _free_links_without_capacity(case: Case) -> list[str]:
    links = case.links
    rows = links.index[(links["capacity"] == 0) & (links["free_flow_time"] == 0) & (links["b"] > 0)]
    if rows.empty:
        return []
    return [
        f"{where(case, 'links', rows)}: capacity and free_flow_time are both 0, so the link "
        "carries any flow in no time. Delete it if it is closed, or set b to 0 if that is meant."
    ]


def _links_without_way_back(case: Case) -> list[str]:
    links, warnings = case.links, []
    for name, cells in links.items():
        if bare(name) in ("directed", "isdirected", "oneway"):
            ends = pd.MultiIndex.from_frame(links[["from_node", "to_node"]])
            is_two_way = cells.astype(str).str.strip().str.lower().isin(["false", "no", "0"])
            if len(rows := links.index[is_two_way & ~ends.swaplevel().isin(ends)]):
                warnings.append(
                    f"{where(case, 'links', rows)}: the column {name!r} is not used, as every link "
                    "is one-way. Add a link for the way back."
                )
    return warnings


def _ids_of_lost_links(case: Case, written: pd.DataFrame, warnings: list[str]) -> set[str]:
    """A row with a wrong id is left out. Other files are not to be blamed for naming the rest."""
    if len(written) == len(case.links):
        return set()
    lost = written[~written.index.isin(case.links.index)]
    warnings.append(
        f"{where(case, 'links', lost.index)}: left out of the other checks, so a route may seem "
        "to be missing until this is mended."
    )
    is_id = [bare(name) in ("linkid", "fromnode", "tonode") for name in lost.columns]
    return {str(cell).strip() for cell in lost.loc[:, is_id].to_numpy().ravel()}


def _nodes_without_links(case: Case, unsound: set[str]) -> list[str]:
    if case.nodes is None:
        return []
    ids = case.nodes["node_id"]
    alone = ids[~ids.isin({*case.links["from_node"], *case.links["to_node"], *unsound})]
    if alone.empty:
        return []
    return [
        f"{where(case, 'nodes', alone.index)}: no link touches {listing(map(repr, alone))}. "
        "Spell the id as in the links, or delete the row."
    ]


def _mixed_intervals(case: Case) -> list[str]:
    by_kind = {
        interval_kind(frame["interval"]): source_of(case, name).name
        for name, frame in tables_of(case).items()
        if "interval" in TABLES[name].key and "interval" in frame and len(frame)
    }
    if len(by_kind) < 2:
        return []
    kinds = " and ".join(f"{kind} in {by_kind[kind]}" for kind in sorted(by_kind, reverse=True))
    return [f"The intervals are {kinds}. Use one kind in every table."]


def _faults_of_counting(case: Case, detectors: pd.DataFrame | None) -> Iterator[str]:
    """`detectors` still has the rows that name an unknown link, so as to blame them only once."""
    if case.counts is not None:
        yield from counting.faults_of_spans(case.counts, source_of(case, "counts"))
        yield from counting.faults_of_places(case.counts, detectors, source_of(case, "counts"))
    if case.detectors is not None:
        source = source_of(case, "detectors")
        yield from counting.faults_of_turns(case.detectors, case.links, source)


def _without_named_periods(trips: pd.DataFrame, source: Source, warnings: list[str]) -> Any:
    """Labels such as AM tell no time, so they are kept as a remark."""
    for name, cells in trips.items() if isinstance(trips, pd.DataFrame) else ():
        if bare(name) == "interval" and not any(map(str.isdigit, "".join(map(str, cells)))):
            if has_values(cells):
                warnings.append(f"{source.name}: the column {name!r} is not used: it has no time.")
            return trips.rename(columns={name: "interval_name"})
    return trips


def _drop_unknown_ids(case: Case, unsound: set[str]) -> list[str]:
    """The faults of the rows that name no link or node. Later checks are spared those rows."""
    nodes = {*case.links["from_node"], *case.links["to_node"]}
    if case.nodes is not None:
        nodes.update(case.nodes["node_id"])
    links = {*case.links["link_id"], ""}
    known = {"link_id": links, "next_link_id": links, "origin": nodes, "destination": nodes}
    faults: list[str] = []
    for name, frame in tables_of(case).items():
        for column in (column.name for column in TABLES[name].columns if column.name in known):
            if column not in frame:
                continue
            if len(unknown := frame.loc[~frame[column].isin(known[column]), column]):
                blamed = unknown[~unknown.isin(unsound)]
                faults += _unknown_ids(case, name, blamed, known[column])
                setattr(case, name, getattr(case, name).drop(unknown.index, errors="ignore"))
    return faults


def _unknown_ids(case: Case, table: str, unknown: pd.Series, known: set[str]) -> list[str]:
    source, column = source_of(case, table), unknown.name
    kind = "link" if str(column).endswith("link_id") else "node"
    groups = unknown.drop(list(source.damaged), errors="ignore").groupby(unknown, sort=False)
    faults: list[str] = []
    for label, rows in islice(groups, most_listed() - 1):
        place, hint = source.at(rows.index), "" if faults else suggestion(str(label), known)
        if str(label).lower() in ("total", "totals", "sum"):
            hint = " Delete a row or column of totals."
        if source.headings == column:
            place = f"{source.name}, in the header, which is read as one column for each {column}"
        faults.append(
            f"{place}: {column} {label!r} is not a {kind} of {source_of(case, 'links').name}. "
            f"Correct it, or add the {kind}.{hint}"
        )
    if rest := groups.ngroups - len(faults):
        faults.append(f"{source.name}: the same goes for {rest} more.")
    return faults
