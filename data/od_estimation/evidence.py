"""All that an estimate rests on: the network, the pairs with their prior, and the counts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.case import Case, source_of, where
from wardrop.data.costs import BprCosts
from wardrop.data.demand import Demand
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.timeline import Timeline
from wardrop.data.network import Network, positions
from wardrop.data.od_estimation.counts import Counts

MOST_COUNTS, MOST_FLOWS, MOST_INTERVALS = 10_000, 200_000, 1_000


@dataclass(frozen=True, eq=False)
class Evidence:
    network: Network
    costs: BprCosts
    pairs: Demand
    prior: Floats | None
    """By interval and pair, as the case gives it. Trips with no interval are spread evenly."""
    prior_is_by_interval: bool
    counts: Counts
    timeline: Timeline | None
    """None for one period."""

    @classmethod
    def of(cls, case: Case, timeline: Timeline | None, notes: list[str]) -> Self:
        network, n_intervals = Network.of(case), len(timeline) if timeline else 1
        _refuse_above(case, n_intervals, MOST_INTERVALS, "intervals", "Split the period")
        counts = Counts.of(case, network, timeline, notes)
        _refuse_above(case, len(counts), MOST_COUNTS, "counts", "Estimate a part at a time")
        if not counts.value.any():
            raise InputError(f"Every count of {case.name!r} is 0. Check the counts.")
        if case.trips is None:
            trips, pairs = None, _connected_pairs(case, network, counts, notes)
        else:
            trips, pairs = _listed_pairs(case, case.trips, network, notes)
        mend = "List the pairs that matter in trips.csv, merge zones, or shorten the period"
        _refuse_above(case, n_intervals * len(pairs), MOST_FLOWS, "OD flows to estimate", mend)
        is_timed = trips is not None and timeline is not None and "interval" in trips
        prior = None if trips is None else _prior(case, trips, pairs, network, timeline, notes)
        return cls(network, BprCosts.of(case), pairs, prior, is_timed, counts, timeline)

    @property
    def shape(self) -> tuple[int, int]:
        """Flows go by interval and pair, and are flattened in that order."""
        return len(self.timeline) if self.timeline else 1, len(self.pairs)

    @property
    def moments(self) -> Floats:
        return self.timeline.moments if self.timeline else np.zeros(1)

    def flow_name(self, flow: int) -> str:
        interval, pair = divmod(flow, len(self.pairs))
        name = self.pairs.select(np.array([pair])).names(self.network)[0]
        return f"{name} in interval {self.timeline.labels[interval]}" if self.timeline else name


def _refuse_above(case: Case, size: int, most: int, what: str, mend: str) -> None:
    if size > most:
        raise InputError(
            f"{case.name!r} has {size:,} {what}, and the estimator takes at most {most:,}. {mend}."
        )


def _listed_pairs(
    case: Case, trips: pd.DataFrame, network: Network, notes: list[str]
) -> tuple[pd.DataFrame, Demand]:
    stays = trips["origin"] == trips["destination"]
    if len(within := trips.index[stays & (trips["trips"] > 0)]):
        notes.append(f"{where(case, 'trips', within)}: trips within a zone are not estimated.")
    trips = trips[~stays]
    if not trips["trips"].any():
        raise InputError(
            f"{source_of(case, 'trips').name} has no trips between different zones. Fill in the "
            "prior, or write the same number for each pair if nothing is known."
        )
    totals = trips.groupby(["origin", "destination"], sort=False, as_index=False)[["trips"]].sum()
    listed = Demand.of(totals, network)
    reached = np.array([network.reached_from(origin) for origin in listed.origins])
    return trips, listed.select(reached[listed.origin_number, listed.destination])


def _connected_pairs(case: Case, network: Network, counts: Counts, notes: list[str]) -> Demand:
    """Trips start where they are counted, at a zone, or where no link leads in. They end alike."""
    is_loop = network.tail == network.head
    tail, head, zones = network.tail[~is_loop], network.head[~is_loop], ~network.through

    def ends(kind: str, own: Ints, other: Ints) -> Ints:
        named = counts.table.loc[counts.table["kind"] == kind, "detector"].unique().tolist()
        counted = positions(network.node_ids, named)
        unnamed = np.setdiff1d(own[zones[own] | ~np.isin(own, other)], counted)
        if not named:
            return unnamed if len(unnamed) else np.unique(own)
        if len(unnamed):
            notes.append(
                f"Node {listing(network.node_ids[unnamed])} has no {kind} counts, and its flows "
                "are estimated from the others. List the pairs in trips.csv to choose otherwise."
            )
        return np.r_[counted, unnamed]

    origins, destinations = ends("inflow", tail, head), ends("exit", head, tail)
    mend = "Add trips.csv, or close the zones to through traffic in nodes.csv"
    _refuse_above(case, len(origins) * len(destinations), 4 * MOST_FLOWS, "pairs of ends", mend)
    found = [(o, d) for o in origins for d in destinations[network.reached_from(o)[destinations]]]
    if not found:
        raise InputError(f"No route of {case.name!r} joins an entry to an exit. Add trips.csv.")
    origin, destination = np.array(found, dtype=np.int64).T
    return Demand(origin, destination, np.ones(len(origin)))


def _prior(
    case: Case,
    trips: pd.DataFrame,
    pairs: Demand,
    network: Network,
    timeline: Timeline | None,
    notes: list[str],
) -> Floats:
    if timeline is None or "interval" not in trips:
        n_intervals = len(timeline) if timeline else 1
        return np.tile(pairs.trips / n_intervals, (n_intervals, 1))
    interval, pair = timeline.find(trips["interval"]), pairs.find(trips, network)
    used = (interval >= 0) & (pair >= 0)
    if not trips["trips"][used].any():
        raise InputError(
            f"{source_of(case, 'trips').name} has no trips in the intervals of the counts. Give "
            "each row the interval for which it is the prior, even if it is from another day."
        )
    if len(outside := trips[(interval < 0) & (trips["trips"] > 0)]):
        notes.append(
            f"{where(case, 'trips', outside.index)}: not used, as nothing was counted in interval "
            f"{listing(outside['interval'].unique())}."
        )
    cell = (interval * len(pairs) + pair)[used]
    prior = sum_by(cell, trips["trips"].to_numpy()[used], len(timeline) * len(pairs))
    return prior.reshape(len(timeline), -1)
