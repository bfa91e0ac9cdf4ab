"""What a simulation takes from its case and options, and the tables that it gives back."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.case import Case, required, source_of, where
from wardrop.data.demand import Demand, rows_that_travel
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.od_pairs import od_pairs
from wardrop.data.network import Network, positions
from wardrop.data.tables.long_form import long_table
from wardrop.data.tables.source import Source
from wardrop.solvers.simulation import demand

_PROFILES: dict[str, Callable[[Floats], Floats]] = {"peak": demand.peak, "flat": np.ones_like}


def counted_links(case: Case, network: Network, detectors: Iterable[object] | None) -> Ints:
    if detectors is None:
        return np.arange(network.n_links)
    ids = [str(link) for link in detectors]
    found = positions(network.link_ids, ids)
    if strangers := [repr(link) for link, at in zip(ids, found, strict=True) if at < 0]:
        raise InputError(
            f"The detectors {listing(strangers)} are not links of "
            f"{source_of(case, 'links').name}. Correct their ids."
        )
    return np.unique(found)


def hourly_trips(
    case: Case, network: Network, minutes: float, random: np.random.Generator
) -> Demand:
    """The case's trips; or else each origin's highest inflow, split at random."""
    if case.trips is None and case.inflows is not None:
        pairs = od_pairs(case, network, [])
        highest = case.inflows.groupby("origin")["count"].max().fillna(0.0)
        inflow = highest[network.node_ids[pairs.origin]].to_numpy() * 60 / minutes
        pairs = pairs.with_trips(inflow * _random_splits(pairs, random))
    else:
        trips, _ = rows_that_travel(required(case, "trips", "A simulation"), [])
        pairs = Demand.of(trips, network)
    if not pairs.trips.sum():
        raise InputError(f"{case.name!r} has no trips between two nodes. Add some to trips.csv.")
    return pairs


def _random_splits(pairs: Demand, random: np.random.Generator) -> Floats:
    return demand.shares_within(pairs.origin_number, random.gamma(2.0, size=len(pairs)))


def profile_factors(profile: str | Callable[[Floats], Floats], elapsed: Floats) -> Floats:
    if not callable(profile):
        return _PROFILES[profile](elapsed)
    factors = np.asarray(profile(elapsed), dtype=float)
    if factors.shape != elapsed.shape or not (np.isfinite(factors) & (factors >= 0)).all():
        raise InputError("Make the profile return a factor of 0 or more for each of its moments.")
    return factors


def drifted(
    case: Case,
    network: Network,
    pairs: Demand,
    splits: Floats,
    drift: float | pd.DataFrame,
    random: np.random.Generator,
) -> Floats:
    if not isinstance(drift, pd.DataFrame):
        return splits + drift * (_random_splits(pairs, random) - splits)
    ending = Case(links=case.links, trips=drift, _sources={"trips": Source("the drift table")})
    table = required(ending, "trips", "A drift")
    found, trips = pairs.find(table, network), table["trips"].to_numpy()
    if len(strangers := table.index[(found < 0) & (trips > 0)]):
        raise InputError(
            f"{where(ending, 'trips', strangers)}: this pair has no trips at the start. Give it "
            "a few in the case's trips, or delete the row."
        )
    last = sum_by(found[found >= 0], trips[found >= 0], len(pairs))
    is_named = np.bincount(pairs.origin_number, last)[pairs.origin_number] > 0
    return np.where(is_named, demand.shares_within(pairs.origin_number, last), splits)


def timings(case: Case, links: pd.Index, pace: Floats) -> dict[str, pd.DataFrame]:
    """Speeds, and travel times for the links that have no length or take no time."""
    length = case.links["length"].to_numpy()
    has_speed = (length > 0) & (pace > 0).all(axis=0)
    time = np.divide(1.0, pace, out=np.zeros_like(pace), where=pace > 0)
    series = partial(long_table, range(len(pace)))
    return {
        "speeds": series({"link_id": links[has_speed]}, speed=(60 * length * pace)[:, has_speed]),
        "travel_times": series({"link_id": links[~has_speed]}, travel_time=time[:, ~has_speed]),
    }


def with_pairs_named(case: Case, network: Network, pairs: Demand) -> Case:
    """With a trips table of ones, which tells no splits, unless the network implies the pairs."""
    with suppress(InputError):
        if set(od_pairs(case, network, []).ids(network)) == set(pairs.ids(network)):
            return case
    return replace(case, trips=pairs.table(network).assign(trips=1.0))
