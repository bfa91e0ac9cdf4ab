"""Flows over time: by route as they set out, and by link as cumulative curves."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.dynamic_assignment.queues import Departures, Traffic
from wardrop.data.network import Network
from wardrop.data.routes import Routes

_STRAIGHT = 1e-13
"""A bend below this share of a link's vehicles is rounding error."""


@dataclass(frozen=True, eq=False)
class RouteFlows:
    """Rows of trips that set out on a route, evenly from start to end. Rows add up."""

    routes: Routes
    """Their `flow` is not used."""
    route: Ints
    start: Floats
    end: Floats
    trips: Floats

    @classmethod
    def of_shares(
        cls,
        departures: Departures,
        routes: Routes,
        route: Ints,
        start: Floats,
        end: Floats,
        share: Floats,
    ) -> Self:
        """Each row's route takes its share of whatever its pair sends from start to end."""
        row, start, end, trips = departures.within(routes.pair[route], start, end)
        return cls(routes, route[row], start, end, trips * share[row])

    def select(self, rows: Flags) -> Self:
        start, end = self.start[rows], self.end[rows]
        return type(self)(self.routes, self.route[rows], start, end, self.trips[rows])

    def table(self, traffic: Traffic, **more: Floats) -> pd.DataFrame:
        pair = self.routes.pair[self.route]
        table = traffic.pairs.select(pair).table(traffic.network)
        table = table.assign(
            route=np.array(self.routes.texts(traffic.network), dtype=object)[self.route],
            start=self.start,
            end=self.end,
            trips=self.trips,
            **more,
        )
        return table.iloc[np.lexsort((self.route, self.start, pair))].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class LinkPlan:
    """Rows of vehicles that are to enter a link in a step, by their place in the destinations."""

    destination: Ints
    link: Ints
    step: Ints
    vehicles: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """The vehicles that have entered and left each link: linear between rows, level beyond them.

    Link e has the rows first[e] : first[e + 1], at least one, in order of time.
    """

    first: Ints
    time: Floats
    entered: Floats
    left: Floats

    @classmethod
    def of_grid(cls, time: Floats, entered: Floats, left: Floats) -> Self:
        """From arrays by time and link. Rows at which neither curve bends are left out."""
        bends = np.ones(entered.shape, dtype=bool)
        bends[1:-1] = False
        for curve in (entered, left):
            bends[1:-1] |= np.abs(np.diff(curve, 2, axis=0)) > _STRAIGHT * entered[-1]
        link, row = np.nonzero(bends.T)
        first = np.searchsorted(link, np.arange(entered.shape[1] + 1))
        return cls(first, time[row], entered[row, link], left[row, link])

    @classmethod
    def of_links(cls, links: Iterable[tuple[Floats, Floats, Floats, Floats]]) -> Self:
        """From each link's times of entry with their counts, and times of exit with theirs."""
        rows = [
            (
                time := np.union1d(entry, out),
                np.interp(time, entry, came),
                np.interp(time, out, went),
            )
            for entry, came, out, went in links
        ]
        first = np.cumsum([0, *(len(time) for time, _, _ in rows)])
        return cls(first, *map(np.concatenate, zip(*rows, strict=True)))

    @cached_property
    def link(self) -> Ints:
        """The link of each row."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def vehicles(self) -> Floats:
        """All that enter each link."""
        return self.entered[self.first[1:] - 1]

    @cached_property
    def minutes(self) -> Floats:
        """The vehicle-minutes spent on each link: the area between its curves."""
        inside = self.entered - self.left
        strips = (inside[1:] + inside[:-1]) / 2 * np.diff(self.time) * (np.diff(self.link) == 0)
        return np.add.reduceat(np.r_[strips, 0.0], self.first[:-1])

    @property
    def last_exit(self) -> float:
        """When the last vehicle leaves a link, not counting traces of one."""
        unfinished = self.left < self.left[self.first[1:] - 1][self.link] - 1e-9 * self.left.max()
        return float(self.time[1:][unfinished[:-1]].max(initial=self.time.min()))

    def of_link(self, link: int) -> tuple[Floats, Floats, Floats]:
        """Its times, entered and left."""
        rows = slice(self.first[link], self.first[link + 1])
        return self.time[rows], self.entered[rows], self.left[rows]

    def at(self, link: int, times: Floats) -> tuple[Floats, Floats]:
        """Entered and left."""
        time, entered, left = self.of_link(link)
        return np.interp(times, time, entered), np.interp(times, time, left)

    def stays(self, link: int) -> Floats:
        """By row: the minutes until all that have entered by then have left."""
        time, entered, left = self.of_link(link)
        left, count = np.maximum.accumulate(left), entered - 1e-9 * entered[-1]
        after = np.searchsorted(left, count).clip(max=len(time) - 1)
        before = np.maximum(after - 1, 0)
        rise = np.maximum(left[after] - left[before], 1e-300)
        share = np.clip(entered - left[before], 0.0, rise) / rise
        return np.maximum(time[before] + share * (time[after] - time[before]) - time, 0.0)

    def table(self, network: Network) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "link_id": network.link_ids[self.link],
                "time": self.time,
                "entered": self.entered,
                "left": self.left,
            }
        )
