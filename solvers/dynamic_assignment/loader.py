"""Network loading: move departures through first-in, first-out point queues, as a fluid.

Counts are kept at every multiple of a tick. There they conserve vehicles and obey the point queue
exactly; what enters a link within one tick is taken to do so evenly, and well mixed.
"""

import math
from collections.abc import Callable

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import PointQueues
from wardrop.data.errors import SolveError
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_assignment import packets

_MOST_COUNTS = 60_000_000
"""Ticks times links."""
_MOST_POOL = 500_000_000
_TICKS_AT_A_TIME = 512
_NO_JUNCTIONS = packets.Junctions(np.zeros(1, np.int64), np.zeros(0, np.int64), *np.zeros((3, 0)))


class Loader:
    """A loading under way. Between advances, `successor` and `first_stream` may be rewritten.

    Streams must be sorted by link. Each row of departures names a source, which feeds a stream.
    """

    def __init__(
        self,
        queues: PointQueues,
        tick: float,
        link_of: Ints,
        successor: Ints,
        first_stream: Ints,
        departures: tuple[Ints, Floats, Floats, Floats],
        junctions: packets.Junctions = _NO_JUNCTIONS,
    ) -> None:
        source, start, end, trips = departures
        self.tick, self.successor, self.first_stream = tick, successor, first_stream
        self._zero = math.floor(in_ticks(start, tick).min())
        order, n = np.argsort(start, kind="stable"), queues.network.n_links
        start, end = (in_ticks(time[order], tick) - self._zero for time in (start, end))
        self._rows = packets.Rows(source[order], start, end, trips[order], first_stream)
        self._junctions, n_junctions = junctions, len(junctions.first_row) - 1
        part, whole = np.modf(in_ticks(queues.free_flow_time, tick))
        self._links = packets.Links(
            whole_ticks=whole.astype(np.int64),
            part_tick=part,
            capacity=queues.capacity * tick,
            first_stream=np.searchsorted(link_of, np.arange(n + 1)),
            order=_sweep_order(link_of, successor, whole == 0),
            link_of=np.r_[link_of, np.full(n_junctions, n)],
            successor=successor,
        )
        offset, room, front, held = np.zeros((4, n), dtype=np.int64)
        self._state = packets.State(
            counters=np.zeros(5, dtype=np.int64),
            active=np.zeros(len(order), dtype=np.int64),
            joining=np.zeros(len(link_of) + n_junctions),
            is_joined=np.zeros(n + 1, dtype=bool),
            offset=offset,
            room=room,
            front=front,
            held=held,
            passed=np.zeros(n_junctions),
            rows_done=np.zeros(n_junctions, dtype=np.int64),
        )
        self._pool: Floats = np.empty(512 * (len(link_of) + n))
        self._entered: Floats = np.zeros((1, n))
        self._left: Floats = np.zeros((1, n))
        self._skipped: dict[int, int] = {}
        """By tick done: the idle ticks that were left out after it."""
        self.finished = False

    @property
    def ticks_done(self) -> int:
        return int(self._state.counters[packets.TICK])

    @property
    def time(self) -> float:
        return (self._zero + self.ticks_done + sum(self._skipped.values())) * self.tick

    def entered(self, ticks: int) -> Floats:
        """The counts of entries at the last so many ticks and the one before, by tick and link."""
        return self._entered[max(self.ticks_done - ticks, 0) : self.ticks_done + 1]

    def advance(self, ticks: int) -> None:
        """By so many ticks, or until every vehicle has arrived."""
        until = self.ticks_done + ticks
        if until >= len(self._entered):
            self._refuse_above(until * self._entered.shape[1], _MOST_COUNTS)
            self._entered, self._left = (_longer(a, 2 * until) for a in (self._entered, self._left))
        while True:
            fixed = (self._links, self._junctions, self._rows, self._state)
            status = packets.advance(*fixed, self._pool, self._entered, self._left, until)
            if status != packets.POOL_IS_FULL:
                break
            self._refuse_above(2 * len(self._pool), _MOST_POOL)
            self._pool = _longer(self._pool, 2 * len(self._pool))
        self.finished = status == packets.FINISHED

    def skip_idle(self, ticks: int = 1) -> int:
        """If the network is empty, jump toward the next departure by a multiple of `ticks`.

        Returns the multiple. The jump is taken in the next tick, in which nothing happens.
        """
        counters, rows = self._state.counters, self._rows
        if self.finished or counters[packets.ACTIVE_ROWS] or self._state.held.any():
            return 0
        count = int(rows.start[counters[packets.NEXT_ROW]] - self.ticks_done - 2) // ticks
        if count > 0:
            rows.start[:] -= count * ticks
            rows.end[:] -= count * ticks
            self._skipped[self.ticks_done] = count * ticks
        return max(count, 0)

    def finish(self, check: Callable[[], None] = lambda: None) -> Curves:
        """`check` is called now and then, and may raise."""
        while not self.finished:
            check()
            self.skip_idle()
            self.advance(_TICKS_AT_A_TIME)
        return self.curves()

    def curves(self) -> Curves:
        count = self.ticks_done + 1
        skipped = np.zeros(count + 1, dtype=np.int64)
        skipped[[done + 1 for done in self._skipped]] = list(self._skipped.values())
        time = tick_times(self._zero + np.arange(count) + skipped[:-1].cumsum(), self.tick)
        return Curves.of_grid(time, self._entered[:count], self._left[:count])

    def _refuse_above(self, size: int, most: int) -> None:
        if size > most:
            raise SolveError(
                f"The loading would exhaust the memory at minute {self.time:,.6g}, with vehicles "
                "still on their way. Check that capacities are per hour and times in minutes."
            )


def load(queues: PointQueues, flows: RouteFlows, tick: float, check: Callable[[], None]) -> Curves:
    """The curves that route flows cause."""
    used = flows.trips > 0
    taken, route = np.unique(flows.route[used], return_inverse=True)
    rows = (route, flows.start[used], flows.end[used], flows.trips[used])
    return Loader(queues, tick, *_streams(flows.routes.select(taken)), rows).finish(check)


def in_ticks(minutes: Floats, tick: float) -> Floats:
    """A time that is a whole number of ticks but for rounding comes out whole."""
    ticks = minutes / tick
    whole = np.round(ticks)
    return np.where(np.abs(ticks - whole) <= 1e-14 * np.abs(whole), whole, ticks)


def tick_times(ticks: Ints, tick: float) -> Floats:
    """Dividing gives 0.3 where multiplying would give 0.30000000000000004."""
    return ticks / (1 / tick)


def _streams(routes: Routes) -> tuple[Ints, Ints, Ints]:
    """Routes share a stream wherever the rest of their way is the same.

    Returns each stream's link and successor, and each route's first stream.
    """
    lengths, ahead = np.diff(routes.start), np.full(len(routes), -1)
    found, count, base = [], 0, len(routes.links) + 1
    for from_end in range(1, lengths.max() + 1):
        long = np.flatnonzero(lengths >= from_end)
        link = routes.links[routes.start[long + 1] - from_end].astype(np.int64)
        keys, number = np.unique(link * base + ahead[long] + 1, return_inverse=True)
        found.append(keys)
        ahead[long] = count + number
        count += len(keys)
    link_of, successor = np.divmod(np.concatenate(found), base)
    order = np.argsort(link_of, kind="stable")
    place = np.r_[-1, np.argsort(order)]
    return link_of[order], place[successor[order]], place[ahead + 1]


def _sweep_order(link_of: Ints, successor: Ints, is_short: Flags) -> Ints:
    """Short links upstream first, then the others, so that one sweep seldom leaves work over."""
    goes_on = (successor >= 0) & (successor < len(link_of)) & is_short[link_of]
    feeder, fed = link_of[goes_on], link_of[successor[goes_on]]
    depth = np.zeros(len(is_short), dtype=np.int64)
    for _ in range(min(int(is_short.sum()), 20)):
        np.maximum.at(depth, fed, depth[feeder] + 1)
    used = np.unique(link_of)
    return used[np.lexsort((depth[used], ~is_short[used]))]


def _longer(array: Floats, length: int) -> Floats:
    longer = np.zeros((length, *array.shape[1:]))
    longer[: len(array)] = array
    return longer
