"""Route advice that is renewed at every step, and the loading of those who follow it.

Advice is the share of a node's traffic to a destination that takes each link out of it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.dynamic_assignment.flows import Curves
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import SolveError
from wardrop.solvers.dynamic_assignment import packets
from wardrop.solvers.dynamic_assignment.by_destination import Streams
from wardrop.solvers.dynamic_assignment.loader import Loader
from wardrop.solvers.shortest_paths import shortest_trees


@dataclass(frozen=True)
class Clock:
    """Advice is renewed every so many ticks of the loader, from its start."""

    start: float
    tick: float
    ticks: int

    @property
    def step(self) -> float:
        return self.tick * self.ticks


@dataclass(frozen=True, eq=False)
class Advice:
    clock: Clock
    streams: Streams
    may_split: bool
    changes: dict[int, tuple[Ints, Floats]]
    """By update: all the streams out of the junctions whose advice changes, and their shares."""

    def in_force(self) -> Iterator[Floats]:
        """At each update, for ever: the shares by stream."""
        share, update = np.zeros(len(self.streams.link)), 0
        while True:
            if update in self.changes:
                share = share.copy()
                share[self.changes[update][0]] = self.changes[update][1]
            yield share
            update += 1

    def replayed(self, traffic: Traffic) -> Curves:
        updates = enumerate(self.in_force())

        def advise(update: int, _: Floats) -> Floats:
            return next(share for number, share in updates if number == update)

        return follow(traffic, self.clock, advise, may_split=self.may_split)[0]


def follow(
    traffic: Traffic,
    clock: Clock,
    advise: Callable[[int, Floats], Floats],
    report: Callable[[float], None] = lambda _: None,
    *,
    may_split: bool = False,
) -> tuple[Curves, Advice]:
    """Load the network under the shares that `advise` gives from the update and the link times.

    `report` is told the time after each step, and may raise.
    """
    loading = _AdvisedLoading(traffic, clock.tick, may_split=may_split)
    streams, loader = loading.streams, loading.loader
    changes, update = {}, 0
    last: Floats = np.zeros(len(streams.link))
    while not loader.finished:
        update += loader.skip_idle(clock.ticks)
        share = advise(update, loading.present_times)
        if len(junctions := streams.junction[share != last]):
            is_new = np.zeros(streams.n_junctions, dtype=bool)
            is_new[junctions] = True
            new = np.flatnonzero(is_new[streams.junction])
            loading.advise(share)
            changes[update], last = (new, share[new]), share.copy()
        loading.advance(clock.ticks)
        update += 1
        report(loader.time)
    return loader.curves(), Advice(clock, streams, may_split, changes)


def detours(traffic: Traffic, times: Floats) -> Floats:
    """By destination and link: the minutes by which it leads away from the quickest routes."""
    network, nodes = traffic.network, traffic.destinations
    ends = Demand(nodes, nodes, np.ones(len(nodes)))
    to_go = shortest_trees(network.backwards, times, ends).distance
    to_go = np.where(np.isfinite(to_go), to_go, 0.0)
    return times + to_go[:, network.head] - to_go[:, network.tail]


class _AdvisedLoading:
    """Where advice cannot split, each stream simply feeds the next, which is quicker to load."""

    def __init__(self, traffic: Traffic, tick: float, *, may_split: bool) -> None:
        self.streams = streams = Streams(traffic)
        self._traffic, self._wait = traffic, np.zeros(traffic.network.n_links)
        self._junctions, self._order = None, np.argsort(streams.junction, kind="stable")
        count, first = len(streams.link), np.arange(streams.n_junctions + 1)
        if may_split:
            rows = np.searchsorted(streams.junction[self._order], first)
            bounds = np.zeros(count), np.full(count, np.inf)
            self._junctions = packets.Junctions(rows, self._order, *bounds, np.zeros(count))
            self.loader = streams.loader(tick, self._junctions)
        else:
            unset = np.full(count, -1), np.full(len(traffic.pairs), -1)
            self.loader = Loader(traffic.queues, tick, streams.link, *unset, streams.rows)

    @property
    def present_times(self) -> Floats:
        """What each link would take a vehicle that entered it now."""
        return self._traffic.queues.free_flow_time + self._wait

    def advise(self, share: Floats) -> None:
        streams, used = self.streams, np.flatnonzero(share)
        if not self._leads_home(used):
            raise SolveError(
                f"The advice at minute {self.loader.time:g} leads in a circle or to a dead end."
            )
        if self._junctions is not None:
            self._junctions.share[:] = share[self._order]
            return
        taken = np.full(streams.n_junctions, -1)
        taken[streams.junction[used]] = used
        self.loader.successor[:] = np.where(streams.goes_on, taken[streams.next_junction], -1)
        self.loader.first_stream[:] = taken[streams.first_junction]

    def _leads_home(self, used: Ints) -> bool:
        """Whether the advised links lead to the destination from wherever they lead to."""
        streams, is_home = self.streams, np.zeros(self.streams.n_junctions, dtype=bool)
        near, far = streams.junction[used], streams.next_junction[used]
        is_home[streams.next_junction[~streams.goes_on]] = True
        while len(reached := near[is_home[far] & ~is_home[near]]):
            is_home[reached] = True
        return bool(is_home[far].all() and is_home[streams.first_junction].all())

    def advance(self, ticks: int) -> None:
        self.loader.advance(ticks)
        entered = self.loader.entered(ticks)
        served = self.loader.tick * np.arange(len(entered))[:, np.newaxis]
        growth = (entered - entered[0]) / self._traffic.queues.capacity - served
        self._wait = growth[-1] - np.minimum(growth.min(axis=0), -self._wait)
