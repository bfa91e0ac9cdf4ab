"""The checks of a case that `wardrop check` lists, and that every solve runs first."""

from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags
from wardrop.data.case import Case, has_network, source_of, tables_of, where
from wardrop.data.checks import spelling, timing, units
from wardrop.data.checks.diagnostic import Diagnostic
from wardrop.data.checks.plain_tables import beyond_plain_tables
from wardrop.data.demand import Demand, pairs_in_words
from wardrop.data.errors import InputError, collecting, listing, refuse
from wardrop.data.estimation.probes import probe_routes
from wardrop.data.network import Network, positions
from wardrop.solvers.shortest_paths import connected, shortest_trees

_ORIGINS_AT_ONCE = 200
_COUNTING_ERROR = 0.05
_DELAY = 2.0
"""How many times longer than at free flow a trip may take before vehicles seem to be lost."""


def own_copy(case: Case, needed_by: str) -> Case:
    """A checked copy, so that later edits to the user's frames cannot reach it."""
    if not isinstance(case, Case):
        raise InputError(
            f"{needed_by} needs a Case, not {type(case).__name__}. "
            "Make one with read_case(folder), example(name) or Case(links=...)."
        )
    return replace(case)


def case_warnings(case: Case, tables: Collection[str]) -> list[str]:
    """What `wardrop check` says of these tables and the network. A fault is raised."""
    diagnostics = check_case(case, tables)
    refuse([diagnostic.message for diagnostic in diagnostics if diagnostic.is_fault])
    return [*case._warnings, *(diagnostic.message for diagnostic in diagnostics)]


def check_case(case: Case, tables: Collection[str] | None = None) -> list[Diagnostic]:
    """The faults and warnings, beyond those found in making the Case.

    If tables are named, only they and the network are looked at. Whatever reads the detectors
    also reads counts over several intervals, their standard errors, and trips by interval.
    """
    # Before tables are set aside, as any of them may confirm a node.
    found = list(spelling.mistyped_nodes(case)) if has_network(case) else []
    if tables is not None:
        case = copy(case)
        for name in tables_of(case).keys() - {"links", "nodes", *tables}:
            setattr(case, name, None)
    checks = [
        timing.empty_spans,
        timing.profile_shares,
        timing.unknown_interval_length,
        timing.uneven_intervals,
        timing.rows_past_midnight,
        timing.labels_spelled_twice,
    ]
    # Whatever reads no counts takes only the places from the exits, and not their times.
    if tables is None or "counts" in tables:
        checks.append(timing.unshared_intervals)
    if tables is not None and "detectors" not in tables:
        checks.append(beyond_plain_tables)
    if has_network(case):
        checks += [
            _trips_without_route,
            _inflows_without_route,
            _broken_probes,
            _imbalance,
            timing.overtaking,
            units.link_units,
            units.measured_speeds,
            units.measured_times,
            units.counts_above_capacity,
            units.trips_above_capacity,
        ]
    # Any finite number is valid input, and a ratio of two may overflow.
    with np.errstate(all="ignore"):
        return found + [diagnostic for check in checks for diagnostic in check(case)]


def _network(case: Case) -> Network:
    """Its nodes and links may be repeated while faults are being collected."""
    case = copy(case)
    if case.nodes is not None:
        case.nodes = case.nodes.drop_duplicates("node_id")
    return Network.of(case)


def _trips_without_route(case: Case) -> Iterator[Diagnostic]:
    for name in ("trips", "demand"):
        if (table := getattr(case, name)) is None:
            continue
        network = _network(case)
        listed = Demand.of(table, network)
        travels = (listed.origin != listed.destination) & (listed.trips > 0)
        if len(lost := table[travels][~_have_routes(network, listed.select(travels))]):
            pairs = pairs_in_words(lost)
            closed = "" if network.through.all() else " and the nodes closed to through traffic"
            message = (
                f"{where(case, name, lost.index)}: no route leads from {pairs}, so "
                f"{lost['trips'].sum():,.10g} trips cannot be assigned. Check the directions of "
                f"the links{closed}, or remove these trips."
            )
            yield Diagnostic(message, is_fault=True)


def _have_routes(network: Network, demand: Demand) -> Flags:
    """Two searches from one busy node settle nearly every pair of a real network."""
    hub = int(np.argmax(np.bincount(network.tail, minlength=network.n_nodes) * network.through))
    to_hub = network.backwards.reached_from(hub)
    from_hub = network.reached_from(hub)
    to_hub[hub] = from_hub[hub] = True
    joined = to_hub[demand.origin] & from_hub[demand.destination] & network.through[hub]
    origins = np.unique(demand.origin[~joined])
    for first in range(0, len(origins), _ORIGINS_AT_ONCE):
        pairs = ~joined & np.isin(demand.origin, origins[first : first + _ORIGINS_AT_ONCE])
        joined[pairs] = connected(network, demand.select(pairs))
    return joined


def _inflows_without_route(case: Case) -> Iterator[Diagnostic]:
    if case.inflows is None:
        return
    entering = case.inflows.loc[case.inflows["count"] > 0, "origin"]
    if case.trips is not None:
        served = case.trips["origin"].unique().tolist()
        mend = f"List its destinations in {source_of(case, 'trips').name}."
    else:
        network = _network(case)
        is_end = ~np.isin(np.arange(network.n_nodes), network.tail[network.tail != network.head])
        if case.exits is not None:
            is_end[positions(network.node_ids, case.exits["destination"])] = True
        origins = np.unique(positions(network.node_ids, entering))
        served = [network.node_ids[o] for o in origins if is_end[network.reached_from(o)].any()]
        mend = "Check the directions of the links, and name the exits in exits.csv or trips.csv."
    if len(lost := entering[~entering.isin(served)]):
        message = (
            f"{where(case, 'inflows', lost.index)}: origin {listing(lost.unique())} leads to no "
            f"destination. {mend}"
        )
        yield Diagnostic(message, is_fault=True)


def _broken_probes(case: Case) -> Iterator[Diagnostic]:
    faults: list[str] = []
    if case.probes is not None:
        case = copy(case)
        case.links = case.links.drop_duplicates("link_id")
        no_pairs = Demand(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        with collecting(faults):
            probe_routes(case, _network(case), no_pairs, notes=[])
    return (Diagnostic(fault, is_fault=True) for fault in faults)


def _imbalance(case: Case) -> Iterator[Diagnostic]:
    """Entries against exits, over the intervals in which every one of them was counted."""
    series, minutes = timing.series_of(case), timing.interval_minutes(case)
    if "inflows" not in series or "exits" not in series or not minutes:
        return
    entered, left = (
        frame.assign(start=timing.starts(frame, minutes))
        .pivot_table(index="start", columns=place, values="count", aggfunc="mean")
        .dropna()
        for frame, place in ((series["inflows"], "origin"), (series["exits"], "destination"))
    )
    both = entered.index.intersection(left.index).sort_values()
    if both.empty or set(entered.columns) != set(series["inflows"]["origin"]):
        return
    going_in, going_out = (counts.loc[both].to_numpy().sum(axis=1) for counts in (entered, left))
    entries, exits = float(going_in.sum()), float(going_out.sum())
    trip_minutes, all_counted = _ways_out(case, entered.columns, left.columns)
    # Those who enter just before counting stops, or leave just after it starts, are counted once.
    stretch = pd.Series(np.cumsum(np.diff(both, prepend=both[0]) > 1.5))
    first, last = (
        np.clip(_DELAY * trip_minutes / minutes - stretch.groupby(stretch).cumcount(way), 0, 1)
        for way in (True, False)
    )
    noise = _COUNTING_ERROR * max(entries, exits) + 3 * max(entries, exits) ** 0.5
    appear, vanish = exits - entries - going_out @ first, entries - exits - going_in @ last
    if appear > noise or (all_counted and vanish > noise):
        message = (
            f"{source_of(case, 'inflows').name} and {source_of(case, 'exits').name} do not "
            f"balance: in the {len(both):,} intervals that both count in full, {entries:,.0f} "
            f"vehicles enter and {exits:,.0f} leave. Look for an entry or exit that is not "
            "counted, a faulty detector, or counts in different units, unless long queues "
            "explain it."
        )
        yield Diagnostic(message)


def _ways_out(case: Case, origins: pd.Index, exits: pd.Index) -> tuple[float, bool]:
    """The mean free-flow time from entry to exit, and whether vehicles can leave nowhere else."""
    network = _network(case)
    start, counted = (positions(network.node_ids, ids.tolist()) for ids in (origins, exits))
    time = case.links["free_flow_time"].fillna(0).to_numpy()
    distance = shortest_trees(network, time, Demand(start, start, np.ones(len(start)))).distance
    reached = np.isfinite(distance)
    others = np.setdiff1d(np.flatnonzero(reached.any(axis=0)), network.tail)
    if case.trips is not None:
        others = positions(network.node_ids, case.trips["destination"])
    times = distance[:, counted][reached[:, counted]]
    return float(times.mean()) if len(times) else 0.0, bool(np.isin(others, counted).all())
