"""Route advice that is renewed at every step: following it, and judging it by present times."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
import pandas as pd

from wardrop.core.certificate import Check
from wardrop.data.arrays import Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError
from wardrop.problems.dynamic_assignment.checks import reload_check
from wardrop.problems.dynamic_assignment.loading import Loaded, tick_of
from wardrop.solvers.shortest_paths import shortest_trees

_MOST_PARTS = 5
_MOST_UPDATES = 200_000
_TIE = 1e-4
"""In minutes."""


@dataclass(frozen=True)
class Clock:
    """Advice is renewed every so many ticks of the loader, from its start."""

    start: float
    tick: float
    ticks: int

    @classmethod
    def of(cls, traffic: Traffic, step: float) -> Self:
        """The loader's usual tick is divided, if that brings whole ticks nearer to the step."""
        departures, usual = traffic.departures, tick_of(traffic)
        if (least := (departures.last - departures.first) / _MOST_UPDATES) > step:
            raise InputError(
                f"The step {step:g} makes too many updates. Make it {least:.2g} or more."
            )
        ratio = Fraction(step / usual).limit_denominator(_MOST_PARTS * math.ceil(usual / step))
        tick = usual / ratio.denominator
        return cls(math.floor(departures.first / tick + 1e-9) * tick, tick, ratio.numerator)

    @property
    def step(self) -> float:
        return self.tick * self.ticks


@dataclass(frozen=True, eq=False)
class Advice:
    clock: Clock
    changes: dict[int, tuple[Ints, Ints, Ints]]
    """By update: the destinations' numbers and the nodes whose link changes, and the new links."""

    def in_force(self, traffic: Traffic) -> Iterator[Ints]:
        """At each update, for ever: the link by destination and node."""
        link, update = _no_advice(traffic), 0
        while True:
            if update in self.changes:
                destination, node, new = self.changes[update]
                link = link.copy()
                link[destination, node] = new
            yield link
            update += 1

    def table(self, traffic: Traffic) -> pd.DataFrame:
        destination, node, link = map(np.concatenate, zip(*self.changes.values(), strict=True))
        update = np.repeat(list(self.changes), [len(new) for _, _, new in self.changes.values()])
        nodes = traffic.network.node_ids
        return pd.DataFrame(
            {
                "time": np.round(self.clock.start + self.clock.step * update, 9),
                "node_id": nodes[node],
                "destination": nodes[traffic.destinations[destination]],
                "link_id": traffic.network.link_ids[link],
            }
        )


def follow(
    traffic: Traffic,
    clock: Clock,
    choose: Callable[[Floats], Ints],
    report: Callable[[float], None] = lambda _: None,
) -> tuple[Loaded, Advice]:
    """Load the network under the advice that `choose` gives from the present link times.

    `report` is told the time after each step, and may raise.
    """
    from wardrop.solvers.dynamic_assignment.by_destination import AdvisedLoading

    loading, last = AdvisedLoading(traffic, clock.tick), _no_advice(traffic)
    changes, update, on_the_way = {}, 0, np.zeros(last.shape, dtype=bool)
    number, way = np.nonzero(traffic.leads_to)
    on_the_way[number, traffic.network.tail[way]] = True
    while not loading.loader.finished:
        link = choose(loading.present_times)
        link = np.where(on_the_way, link, -1)
        destination, node = np.nonzero(link != last)
        if len(node):
            loading.advise(link)
            changes[update], last = (destination, node, link[destination, node]), link
        loading.advance(clock.ticks)
        update += 1
        report(loading.loader.time)
    return Loaded(traffic, loading.loader.curves()), Advice(clock, changes)


@dataclass(frozen=True, eq=False)
class Detours:
    """The minutes by which links lead away from the quickest routes, by present times."""

    loaded: Loaded
    time: Floats
    least: Floats
    """By update and link, for the destination that the link suits best."""
    advised: Floats
    """By update: the largest of any advised link, which is `worst_advised`."""
    worst_advised: Ints

    @classmethod
    def of(cls, loaded: Loaded, clock: Clock, advice: Advice | None) -> Self:
        traffic, network = loaded.traffic, loaded.traffic.network
        last = max(loaded.curves.time.max(), clock.start + clock.step)
        count = min(math.ceil((last - clock.start) / clock.step - 1e-9), 5 * _MOST_UPDATES)
        time = np.r_[clock.start + clock.step * np.arange(count), last]
        waits = np.column_stack([loaded.delays.at(link, time) for link in range(network.n_links)])
        ends = Demand(
            traffic.destinations, traffic.destinations, np.ones(len(traffic.destinations))
        )
        least, advised, worst = np.empty(waits.shape), np.zeros(count), np.zeros(count, dtype=int)
        links = (advice or Advice(clock, {})).in_force(traffic)
        for update, link in zip(range(len(time)), links, strict=False):
            if update == 0 or (waits[update] != waits[update - 1]).any():
                cost = traffic.queues.free_flow_time + waits[update]
                to_go = shortest_trees(traffic.network.backwards, cost, ends).distance
                to_go = np.where(np.isfinite(to_go), to_go, 0.0)
                detour = cost + to_go[:, network.head] - to_go[:, network.tail]
                # A link that leads to no destination wastes all of its time.
                useful = np.where(traffic.leads_to, detour, np.inf).min(axis=0)
            least[update] = np.where(np.isfinite(useful), useful, cost)
            if update < count:
                chosen = np.where(link >= 0, np.take_along_axis(detour, link, axis=1), 0.0)
                advised[update], worst[update] = chosen.max(), link.flat[np.argmax(chosen)]
        return cls(loaded, time, least, advised, worst)

    def gap_check(self, tolerance: float) -> Check:
        """Whoever enters a link between two updates is judged by the one that suits it better."""
        network, curves = self.loaded.traffic.network, self.loaded.curves
        entered = np.column_stack([curves.at(a, self.time)[0] for a in range(network.n_links)])
        lost = np.abs(np.diff(entered, axis=0)) * np.minimum(self.least[1:], self.least[:-1])
        update, link = np.unravel_index(np.argmax(lost), lost.shape)
        return Check(
            "present_time_gap",
            float(lost.sum()) / self.loaded.scale,
            tolerance,
            "The time by which the links entered were off the quickest routes by present times, "
            "as a share of the least travel time",
            self._place(int(link), int(update)),
        )

    def advice_checks(self, advice: Advice) -> list[Check]:
        links = advice.in_force(self.loaded.traffic)
        again, _ = follow(self.loaded.traffic, advice.clock, lambda _: next(links))
        return [
            Check.of_worst(
                "advice",
                self.advised,
                _TIE,
                "The most minutes by which an advised link was off the quickest route when advised",
                lambda update: self._place(int(self.worst_advised[update]), update),
            ),
            reload_check(self.loaded, again.curves, "the advice"),
        ]

    def _place(self, link: int, update: int) -> str:
        return f"link {self.loaded.traffic.network.link_ids[link]}, minute {self.time[update]:.6g}"


def _no_advice(traffic: Traffic) -> Ints:
    return np.full((len(traffic.destinations), traffic.network.n_nodes), -1)
