"""A network of point queues and its time-varying demand, as arrays, in minutes and vehicles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.data.case import Case
from wardrop.data.demand import Demand
from wardrop.data.network import Network


@dataclass(frozen=True, eq=False)
class PointQueues:
    """A vehicle drives a link in its free-flow time, then waits its turn at the exit."""

    network: Network
    free_flow_time: Floats
    """It may be 0."""
    capacity: Floats
    """Vehicles per minute. Always positive and finite."""
    can_queue: Flags
    """False on a link that never congests, whose capacity is set beyond any flow's reach."""

    @classmethod
    def of(cls, case: Case, peak_rate: float) -> Self:
        """`peak_rate` is the most vehicles per minute that can set out, from all origins."""
        capacity = case.links["capacity"].to_numpy(dtype=float) / 60
        can_queue = (capacity > 0) & (case.links["b"].to_numpy() > 0)
        return cls(
            network=Network.of(case),
            free_flow_time=case.links["free_flow_time"].to_numpy(dtype=float, copy=True),
            capacity=np.where(can_queue, capacity, capacity[can_queue].sum() + peak_rate + 1),
            can_queue=can_queue,
        )


@dataclass(frozen=True, eq=False)
class Departures:
    """Each pair's departures, as pieces of constant positive rate that do not overlap.

    The pieces are sorted by pair, then by time. Every pair has at least one.
    """

    pairs: Demand
    """With each pair's total trips."""
    pair: Ints
    start: Floats
    end: Floats
    trips: Floats

    @classmethod
    def of(cls, rows: Demand, start: Floats, end: Floats) -> Self:
        """From rows in any order, which add up where they overlap. Each needs end > start."""
        used = rows.trips > 0
        rows, start, end = rows.select(used), start[used], end[used]
        ends, pair = np.unique(rows.origin + 1j * rows.destination, return_inverse=True)
        knots, knot = np.unique(_keys(np.tile(pair, 2), np.r_[start, end]), return_inverse=True)
        row, piece = ranges(knot[: len(rows)], knot[len(rows) :])
        share = np.diff(knots.imag)[piece] / (end - start)[row]
        trips = sum_by(piece, rows.trips[row] * share, len(knots))
        kept = np.flatnonzero(trips > 0)
        totals = sum_by(pair, rows.trips, len(ends))
        return cls(
            pairs=Demand(ends.real.astype(np.int64), ends.imag.astype(np.int64), totals),
            pair=knots.real[kept].astype(np.int64),
            start=knots.imag[kept],
            end=knots.imag[kept + 1],
            trips=trips[kept],
        )

    @property
    def rate(self) -> Floats:
        return self.trips / (self.end - self.start)

    @property
    def first(self) -> float:
        return float(self.start.min())

    @property
    def last(self) -> float:
        return float(self.end.max())

    @property
    def total(self) -> float:
        return float(self.trips.sum())

    @property
    def peak_rate(self) -> float:
        """The most vehicles per minute that set out, over all pairs together."""
        return float(self._total_rate[1].max())

    @property
    def usual_rate(self) -> float:
        """The rate at which all pairs together set out, as a mean over the trips."""
        time, rate = self._total_rate
        return float(rate[:-1] ** 2 @ np.diff(time)) / self.total

    @cached_property
    def _total_rate(self) -> tuple[Floats, Floats]:
        """The times at which it changes, and what it is after each."""
        order = np.argsort(time := np.r_[self.end, self.start], kind="stable")
        return time[order], np.cumsum(np.r_[-self.rate, self.rate][order])

    def busy_periods(self, pause: float = 0.0) -> tuple[Floats, Floats]:
        """The start and end of each span with departures. A gap of up to `pause` ends none."""
        order = np.argsort(self.start)
        start, end = self.start[order], np.maximum.accumulate(self.end[order])
        opens = np.flatnonzero(np.r_[True, start[1:] > end[:-1] + pause])
        return start[opens], end[np.r_[opens[1:] - 1, -1]]

    def departed(self, time: Floats | float, pair: Ints | None = None) -> Floats:
        """The trips that have set out by each time. It is broadcast against `pair` or all pairs."""
        pair = np.arange(len(self.pairs)) if pair is None else pair
        piece = np.searchsorted(self._starts, _keys(pair, time), side="right") - 1
        piece = np.maximum(piece, self._first_piece[pair])
        share = (time - self.start[piece]) / (self.end[piece] - self.start[piece])
        return self._before[piece] + self.trips[piece] * np.clip(share, 0.0, 1.0)

    def within(self, pair: Ints, start: Floats, end: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The pieces cut to windows of time: the window, start, end and trips of each part."""
        first = np.searchsorted(_keys(self.pair, self.end), _keys(pair, start), side="right")
        beyond = np.searchsorted(self._starts, _keys(pair, end))
        window, piece = ranges(first, np.where(end > start, beyond, first))
        start = np.maximum(start[window], self.start[piece])
        end = np.minimum(end[window], self.end[piece])
        return window, start, end, self.rate[piece] * (end - start)

    @cached_property
    def _starts(self) -> np.ndarray:
        return _keys(self.pair, self.start)

    @cached_property
    def _first_piece(self) -> Ints:
        return np.searchsorted(self.pair, np.arange(len(self.pairs)))

    @cached_property
    def _before(self) -> Floats:
        """The trips of each piece's pair in earlier pieces."""
        by_pair = np.split(self.trips, self._first_piece[1:])
        return np.concatenate([np.cumsum(trips) - trips for trips in by_pair])


@dataclass(frozen=True, eq=False)
class Traffic:
    """The inputs of a dynamic assignment. Every pair has a route and two different ends."""

    queues: PointQueues
    departures: Departures

    @property
    def network(self) -> Network:
        return self.queues.network

    @property
    def pairs(self) -> Demand:
        return self.departures.pairs

    def with_links(self, free_flow_time: Floats, capacity: Floats) -> "Traffic":
        """The same trips, on links with other numbers."""
        can_queue = self.queues.can_queue | (capacity != self.queues.capacity)
        queues = PointQueues(self.network, free_flow_time, capacity, can_queue)
        return Traffic(queues, self.departures)

    @cached_property
    def destinations(self) -> Ints:
        """The distinct destinations, in ascending order."""
        return np.unique(self.pairs.destination)

    @cached_property
    def destination_number(self) -> Ints:
        """Where each pair's destination stands in `destinations`."""
        return np.searchsorted(self.destinations, self.pairs.destination)

    @cached_property
    def leads_to(self) -> Flags:
        """By destination and link: whether the link is on some way there from an origin."""
        backwards, pairs = self.network.backwards, self.pairs
        return np.array(
            [
                backwards.links_between(node, pairs.origin[pairs.destination == node])
                for node in self.destinations
            ]
        )


def ranges(first: Ints, beyond: Ints) -> tuple[Ints, Ints]:
    """Every (i, n) with first[i] <= n < beyond[i], as two arrays."""
    counts = np.maximum(beyond - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _keys(pair: Ints, time: Floats | float) -> np.ndarray:
    """NumPy sorts complex numbers by real part and then imaginary: here, by pair and then time."""
    keys = np.empty(np.broadcast(pair, time).shape, dtype=complex)
    keys.real, keys.imag = pair, time
    return keys
