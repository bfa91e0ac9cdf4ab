"""What was counted and timed on a network, as arrays by interval. NaN is unknown."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.data.case import Case, required, source_of, where
from wardrop.data.costs import BprCosts
from wardrop.data.demand import Demand
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.od_pairs import od_pairs
from wardrop.data.estimation.timeline import Timeline
from wardrop.data.network import Network, positions

_SLOWEST = 1.0
"""In km/h. A detector's 0 in a standing queue would otherwise mean for ever."""


@dataclass(frozen=True, eq=False)
class Detectors:
    """Those on links, and then those at exits."""

    links: Ints
    position: Floats
    """The share of each of these links that lies before its detector."""
    exits: Ints

    def table(self, network: Network) -> pd.DataFrame:
        ids = [*network.link_ids[self.links], *network.node_ids[self.exits]]
        kinds = ["link"] * len(self.links) + ["exit"] * len(self.exits)
        return pd.DataFrame({"kind": kinds, "detector": ids})


@dataclass(frozen=True, eq=False)
class Site:
    """What stays the same from one interval to the next."""

    network: Network
    costs: BprCosts
    pairs: Demand
    """Their trips are the prior's, and matter only as shares of their origin."""
    minutes: float
    detector_position: Floats
    """By link: the share of it that lies before its detector, should it have one."""

    @property
    def prior(self) -> Floats:
        """Each pair's share of its origin before any count."""
        return self.pairs.trips / self.by_origin(self.pairs.trips)[self.pairs.origin_number]

    def by_origin(self, by_pair: Floats) -> Floats:
        return sum_by(self.pairs.origin_number, by_pair, len(self.pairs.origins))


@dataclass(frozen=True, eq=False)
class Observations(Site):
    timeline: Timeline
    inflow: Floats
    """By interval and by origin, in the order of `pairs.origins`."""
    inflow_known: Flags
    """False where the origin's last count stands in for a missing one."""
    detectors: Detectors
    counts: Floats
    """By interval and detector."""
    link_minutes: Floats
    """By interval and link, as measured."""

    @classmethod
    def of(cls, case: Case, notes: list[str]) -> Self:
        inflows = required(case, "inflows", "OD estimation")
        if inflows.empty:
            raise InputError(f"{source_of(case, 'inflows').name} has no rows. Add the inflows.")
        network, timeline = Network.of(case), Timeline.of(case, inflows)
        minutes = known_minutes(case, timeline.minutes)
        pairs, reader = od_pairs(case, network, notes), _Reader(case, timeline, notes)
        inflow = reader.series("inflows", "origin", network.node_ids[pairs.origins], "count")
        on_links = reader.series("counts", "link_id", network.link_ids, "count")
        at_exits = reader.series("exits", "destination", network.node_ids, "count")
        links, exits = (np.flatnonzero(np.isfinite(c).any(axis=0)) for c in (on_links, at_exits))
        if not len(links) + len(exits):
            raise InputError(
                f"OD estimation needs counts, and {case.name!r} has none in the intervals of its "
                "inflows. Add counts.csv (interval, link_id, count), exits.csv (interval, "
                "destination, count), or both."
            )
        position = case.links["detector_position"].to_numpy()
        return cls(
            network=network,
            costs=BprCosts.of(case),
            minutes=minutes,
            detector_position=position,
            timeline=timeline,
            pairs=pairs,
            inflow=reader.filled(inflow, network.node_ids[pairs.origins]),
            inflow_known=np.isfinite(inflow),
            detectors=Detectors(links, position[links], exits),
            counts=np.hstack([on_links[:, links], at_exits[:, exits]]),
            link_minutes=reader.link_minutes(network),
        )

    def pair_inflow(self, interval: int | slice) -> Floats:
        """The inflow at each pair's origin."""
        return self.inflow[interval][..., self.pairs.origin_number]


def known_minutes(case: Case, minutes: float | None) -> float:
    if minutes is None:
        raise InputError(
            f"The length of an interval of {case.name!r} is not known. Write a line such as "
            "interval_minutes = 5 in case.toml, or pass interval_minutes to Case."
        )
    return minutes


def link_minutes_of(case: Case, minutes: Floats, speed: Floats, notes: list[str]) -> Floats:
    """By interval and link: the travel time, or else what the speed makes it."""
    needed = np.isnan(minutes) & np.isfinite(speed)
    length = case.links["length"].to_numpy()
    if (lacking := needed.any(axis=0) & np.isnan(length)).any():
        raise InputError(
            f"{where(case, 'links', case.links.index[lacking])}: no length, which "
            "is needed to turn speeds into travel times. Fill it in, in km."
        )
    if slow := int((needed & (speed < _SLOWEST)).sum()):
        notes.append(f"{slow} speeds below {_SLOWEST:g} km/h are read as {_SLOWEST:g}.")
    return np.where(needed, 60 * length / np.maximum(speed, _SLOWEST), minutes)


@dataclass
class _Reader:
    case: Case
    timeline: Timeline
    notes: list[str]

    def series(self, table: str, place: str, places: pd.Index, quantity: str) -> Floats:
        values = np.full((len(self.timeline), len(places)), np.nan)
        frame = getattr(self.case, table)
        if frame is None or frame.empty:
            return values
        if "interval" not in frame:
            raise InputError(
                f"{source_of(self.case, table).name} has no column interval, which time-varying "
                "estimation needs. Add it."
            )
        interval, column = self.timeline.find(frame["interval"]), positions(places, frame[place])
        inside = (interval >= 0) & (column >= 0)
        values[interval[inside], column[inside]] = frame[quantity].to_numpy()[inside]
        if len(outside := frame[(interval < 0) & frame[quantity].notna()]):
            self.notes.append(
                f"{where(self.case, table, outside.index)}: not used, as there are no inflows for "
                f"interval {listing(outside['interval'].unique())}."
            )
        return values

    def filled(self, inflow: Floats, origins: pd.Index) -> Floats:
        missing, names = np.isnan(inflow), origins.to_numpy()
        if (never := missing.all(axis=0)).any():
            named = required(self.case, "inflows", "OD estimation")["origin"]
            rows = named.index[named.isin(names[never])]
            raise InputError(
                f"{where(self.case, 'inflows', rows)}: origin {listing(names[never])} has no "
                "count in any interval. Fill one in, or delete these rows."
            )
        if missing.any():
            self.notes.append(
                f"{missing.sum()} inflows are missing, at origin "
                f"{listing(names[missing.any(axis=0)])}. The flows from there are rough guesses in "
                "those intervals, and od_flows marks them."
            )
        return pd.DataFrame(inflow).ffill().bfill().to_numpy()

    def link_minutes(self, network: Network) -> Floats:
        minutes = self.series("travel_times", "link_id", network.link_ids, "travel_time")
        speed = self.series("speeds", "link_id", network.link_ids, "speed")
        return link_minutes_of(self.case, minutes, speed, self.notes)
