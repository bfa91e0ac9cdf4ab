"""Where slices begin and end, and the data of each."""

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.dynamic_assignment.queues import ranges
from wardrop.models.due.data import Pieces, Slice
from wardrop.problems.due.anchored import Anchored, State
from wardrop.problems.due.labels import free_flow_minutes, settle

_INSTANT = 1e-10
_FIRST_WINDOW = 2


class Cutter:
    def __init__(self, anchored: Anchored, step: float) -> None:
        self._anchored, self._step, departures = anchored, step, anchored.departures
        self._free = free_flow_minutes(anchored)
        self._piece_counts = np.bincount(departures.pair)
        self._beyond = np.cumsum(self._piece_counts)
        self._window = 0 if anchored.has_one_origin else _FIRST_WINDOW
        """How many of an origin's coming pieces a slice holds."""
        knots = np.unique(np.r_[departures.start, departures.end])
        # A slice ends where the demand changes, if that does not make very many more slices.
        few = len(knots) <= max(2 * (departures.last - departures.first) / step, 50)
        self._knots = knots if anchored.has_one_origin and few else knots[:0]

    def first_state(self) -> State:
        """An empty network, at the moment when the first trip could be at the anchor."""
        anchored, none = self._anchored, np.zeros(self._anchored.n_links)
        clock = self._earliest_clock(np.full(len(anchored.ends), -np.inf))
        return State(clock + (self._free if anchored.has_one_origin else -self._free), none, none)

    def next_busy_clock(self, state: State) -> float:
        """No later trip is at the anchor before this. It is infinite when none is left."""
        return self._earliest_clock(self._anchored.departure(state.time))

    def cut(self, before: State) -> Slice:
        anchored, clock = self._anchored, before.clock + self._step
        inside = self._knots[(self._knots > before.clock + _INSTANT) & (self._knots < clock)]
        clock = float(inside.min(initial=clock))
        if anchored.has_one_origin:
            arriving = anchored.trips_between(before.time, np.array([clock]))
            crowded = np.full(anchored.n_links, arriving.sum())
            latest = settle(anchored, before, clock, crowded).time
        else:
            arriving, latest = np.zeros(anchored.n_nodes), clock - self._free
        # The margin leaves an interior for Ipopt.
        most_advance = latest - before.time + self._step
        pieces = self._pieces(before, most_advance)
        length = clock - before.clock
        return Slice(
            anchored.network, length, before.time, before.wait, most_advance, arriving, pieces
        )

    def widen(self, data: Slice, time: Floats) -> bool:
        """Hold more pieces from now on, if these times pass some that the slice left out."""
        if self._anchored.has_one_origin:
            return False
        omitted = self._coming(self._anchored.departure(data.previous_time)) + self._window
        exists = omitted < self._beyond
        reached = self._anchored.departure(time)[exists]
        if passed := bool((reached > self._anchored.departures.start[omitted[exists]]).any()):
            self._window *= 2
        return passed

    def _coming(self, departure: Floats) -> Ints:
        """By pair: its first piece that is not over, or the one beyond its last."""
        departures = self._anchored.departures
        is_left = departures.end > departure[departures.pair] + _INSTANT
        left = sum_by(departures.pair, is_left.astype(float), len(departure))
        return self._beyond - left.astype(np.int64)

    def _earliest_clock(self, departure: Floats) -> float:
        anchored, coming = self._anchored, self._coming(departure)
        left = coming < self._beyond
        clock = np.maximum(anchored.departures.start[coming[left]], departure[left])
        if not anchored.has_one_origin:
            clock += self._free[anchored.ends[left]]
        return float(clock.min(initial=np.inf))

    def _pieces(self, before: State, most_advance: Floats) -> Pieces:
        """Places for which no piece is left hold one that is out of reach."""
        anchored, departures = self._anchored, self._anchored.departures
        places = np.minimum(self._piece_counts, self._window)
        pair, rank = ranges(np.zeros_like(places), places)
        node = anchored.ends[pair]
        piece = self._coming(anchored.departure(before.time))[pair] + rank
        exists, piece = piece < self._beyond[pair], np.minimum(piece, self._beyond[pair] - 1)
        opens = np.maximum(departures.start[piece] - before.time[node], 0.0)
        length = departures.end[piece] - before.time[node] - opens
        return Pieces(
            node=node,
            rank=rank + 1,
            opens=np.where(exists, opens, most_advance[node] + self._step),
            length=np.where(exists, length, self._step),
            rate=departures.rate[piece],
        )
