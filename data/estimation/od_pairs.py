"""The OD pairs whose flows are to be estimated."""

import numpy as np
import pandas as pd

from wardrop.data.case import Case, required, where
from wardrop.data.demand import Demand, pairs_in_words
from wardrop.data.errors import InputError, listing
from wardrop.data.network import Network, positions

MOST_PAIRS = 1000


def od_pairs(case: Case, network: Network, notes: list[str]) -> Demand:
    """Those of the trips table; or else every connected pair, with one trip each."""
    inflows = required(case, "inflows", "OD estimation")
    if case.trips is None:
        pairs = _connected_pairs(case, network, inflows["origin"].unique().tolist(), notes)
    else:
        pairs = _listed_pairs(case, case.trips, network, inflows["origin"], notes)
    # An origin that nothing enters needs no destination.
    stranded = ~inflows["origin"].isin(network.node_ids[pairs.origins])
    if (lost := stranded & ((inflows["count"] > 0) | (not len(pairs)))).any():
        raise InputError(
            f"{where(case, 'inflows', inflows.index[lost])}: origin "
            f"{listing(inflows['origin'][lost].unique())} has no other node to go to. Check the "
            "directions of the links, and name its destinations in exits.csv or trips.csv."
        )
    if len(pairs) > MOST_PAIRS:
        raise InputError(
            f"{case.name!r} has {len(pairs):,} OD pairs, and the estimator's dense model holds at "
            f"most {MOST_PAIRS:,}. List the pairs that matter in trips.csv, or merge zones."
        )
    return pairs


def _connected_pairs(case: Case, network: Network, origins: list[str], notes: list[str]) -> Demand:
    named = [] if case.exits is None else case.exits["destination"].unique().tolist()
    exits = positions(network.node_ids, named)
    dead_ends = np.setdiff1d(network.head, np.r_[network.tail[network.tail != network.head], exits])
    candidates = np.r_[exits, dead_ends]
    ends = [
        (origin, destination)
        for origin in positions(network.node_ids, origins)
        for destination in candidates[network.reached_from(origin)[candidates]]
    ]
    origin, destination = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    if named and len(uncounted := np.intersect1d(dead_ends, destination)):
        notes.append(
            f"Node {listing(network.node_ids[uncounted])} has no way out, so it is a destination "
            "although it has no exit counts. List the pairs in trips.csv to choose otherwise."
        )
    return Demand(origin, destination, np.ones(len(origin)))


def _listed_pairs(
    case: Case, trips: pd.DataFrame, network: Network, origins: pd.Series, notes: list[str]
) -> Demand:
    listed = Demand.of(trips, network)
    reached = np.array([network.reached_from(origin) for origin in listed.origins], dtype=bool)
    joined = reached.reshape(-1, network.n_nodes)[listed.origin_number, listed.destination]
    stays, counted = listed.origin == listed.destination, trips["origin"].isin(origins).to_numpy()
    if len(rows := trips[~counted & ~stays & (listed.trips > 0)]):
        raise InputError(
            f"{where(case, 'trips', rows.index)}: there are no inflows for the trips from "
            f"{pairs_in_words(rows)}. Add them, or delete the "
            "row."
        )
    if len(within := trips.index[stays & (listed.trips > 0)]):
        notes.append(f"{where(case, 'trips', within)}: trips within a zone are not estimated.")
    pairs = listed.select(joined & counted)
    total = np.bincount(pairs.origin_number, pairs.trips)[pairs.origin_number]
    return pairs.with_trips(np.where(total > 0, pairs.trips, 1.0))
