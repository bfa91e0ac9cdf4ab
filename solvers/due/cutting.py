"""Where slices begin and end, and the data of each."""

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.dynamic_assignment.queues import ranges
from wardrop.data.dynamic_assignment.slices import Pieces, Slice, State
from wardrop.solvers.due.labels import free_flow_minutes, settle
from wardrop.solvers.due.rooted import RootedTraffic

_INSTANT = 1e-10
_FIRST_WINDOW = 2


class Cutter:
    def __init__(self, rooted: RootedTraffic, step: float) -> None:
        self.rooted, self._step, departures = rooted, step, rooted.departures
        self._free = free_flow_minutes(rooted)
        self.margin = step
        """Added to the most that a node's time can advance, which leaves Ipopt an interior."""
        self._piece_counts = np.bincount(departures.pair)
        self._beyond = np.cumsum(self._piece_counts)
        self._window = 0 if rooted.has_one_origin else _FIRST_WINDOW
        """How many of an origin's coming pieces a slice holds."""
        knots = np.unique(np.r_[departures.start, departures.end])
        # A slice ends where the demand changes, if that does not make very many more slices.
        few = len(knots) <= max(2 * (departures.last - departures.first) / step, 50)
        self._knots = knots if rooted.has_one_origin and few else knots[:0]

    def use(self, rooted: RootedTraffic) -> None:
        """Cut by other link times and capacities from now on."""
        self.rooted, self._free = rooted, free_flow_minutes(rooted)

    def first_state(self) -> State:
        """An empty network, at the moment when the first trip could be at the root."""
        rooted, none = self.rooted, np.zeros(self.rooted.n_links)
        clock = self._earliest_clock(np.full(len(rooted.ends), -np.inf))
        return State(clock + (self._free if rooted.has_one_origin else -self._free), none, none)

    def next_busy_clock(self, state: State) -> float:
        """No later trip is at the root before this. It is infinite when none is left."""
        return self._earliest_clock(self.rooted.departure(state.time))

    def cut(self, before: State, clock: float | None = None) -> Slice:
        """The next slice, which ends at `clock` if that is set."""
        rooted = self.rooted
        if clock is None:
            later = self._knots[self._knots > before.clock + _INSTANT]
            clock = float(later.min(initial=before.clock + self._step))
        if rooted.has_one_origin:
            arriving = rooted.trips_between(before.time, np.array([clock]))
            crowded = np.full(rooted.n_links, arriving.sum())
            latest = settle(rooted, before, clock, crowded).time
        else:
            arriving, latest = np.zeros(rooted.n_nodes), clock - self._free
        most_advance = latest - before.time + self.margin
        pieces = self._pieces(before, most_advance)
        length = clock - before.clock
        return Slice(
            rooted.network, length, before.time, before.wait, most_advance, arriving, pieces
        )

    def widen(self, data: Slice, time: Floats) -> bool:
        """Hold more pieces from now on, if these times pass some that the slice left out."""
        if self.rooted.has_one_origin:
            return False
        omitted = self._coming(self.rooted.departure(data.previous_time)) + self._window
        exists = omitted < self._beyond
        reached = self.rooted.departure(time)[exists]
        if passed := bool((reached > self.rooted.departures.start[omitted[exists]]).any()):
            self._window *= 2
        return passed

    def _coming(self, departure: Floats) -> Ints:
        """By pair: its first piece that is not over, or the one beyond its last."""
        departures = self.rooted.departures
        is_left = departures.end > departure[departures.pair] + _INSTANT
        left = sum_by(departures.pair, is_left.astype(float), len(departure))
        return self._beyond - left.astype(np.int64)

    def _earliest_clock(self, departure: Floats) -> float:
        rooted, coming = self.rooted, self._coming(departure)
        left = coming < self._beyond
        clock = np.maximum(rooted.departures.start[coming[left]], departure[left])
        if not rooted.has_one_origin:
            clock += self._free[rooted.ends[left]]
        return float(clock.min(initial=np.inf))

    def _pieces(self, before: State, most_advance: Floats) -> Pieces:
        """Places for which no piece is left hold one that is out of reach."""
        rooted, departures = self.rooted, self.rooted.departures
        places = np.minimum(self._piece_counts, self._window)
        pair, rank = ranges(np.zeros_like(places), places)
        node = rooted.ends[pair]
        piece = self._coming(rooted.departure(before.time))[pair] + rank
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
