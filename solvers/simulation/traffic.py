"""Single vehicles driven forwards over their routes, and what detectors see of them.

A link's time is set at the start of each step from the vehicles on it. A vehicle keeps the time
of the moment at which it entered, which lies between those of the two steps around it.
"""

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.costs import BprCosts
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.data.speed_density import speed_ratio

_VEHICLE = np.dtype([("leg", np.int64), ("entered", float), ("leaves", float), ("counted", bool)])
_ARRIVED = -1


class Traffic:
    """Times are in minutes. Records go by step, and then by link or node."""

    def __init__(
        self, network: Network, costs: BprCosts, detector_position: Floats, steps: int, step: float
    ) -> None:
        self._network, self._costs, self._position = network, costs, detector_position
        self._step, self._steps_done = step, 0
        self._vehicles = np.zeros(0, dtype=_VEHICLE)
        # The links of every route taken so far, each route closed by _ARRIVED.
        self._legs = np.zeros(0, dtype=np.int64)
        self._first_leg: dict[tuple[int, ...], int] = {}
        self.link_time = costs.base_time
        """For a vehicle that enters now."""
        self.counts = np.zeros((steps, network.n_links))
        self.exits = np.zeros((steps, network.n_nodes))
        self.paces = np.zeros((steps, network.n_links))
        """The share of a link that its vehicles cover in a minute; 0 if it takes no time."""

    def advance(self, routes: Routes, taken: Ints, delay: Floats) -> None:
        """Drive for one step, in which vehicles set out on routes after these shares of it."""
        now, end = self._steps_done * self._step, (self._steps_done + 1) * self._step
        self._record_paces()
        moving = self._enter(self._first_legs(routes)[taken], now + delay * self._step)
        moving, staying = np.concatenate([self._vehicles, moving]), []
        while len(moving):
            self._count(moving, end)
            leaves = moving["leaves"] < end
            staying.append(moving[~leaves])
            leg, time = moving["leg"][leaves], moving["leaves"][leaves]
            arrives = self._legs[leg + 1] == _ARRIVED
            np.add.at(self.exits[self._steps_done], self._network.head[self._legs[leg[arrives]]], 1)
            moving = self._enter(leg[~arrives] + 1, time[~arrives])
        self._vehicles = np.concatenate([moving, *staying])
        self._steps_done += 1
        self._update_times(now, end)

    def _first_legs(self, routes: Routes) -> Ints:
        paths, added = routes.paths(), list[int]()
        for path in paths:
            if path not in self._first_leg:
                self._first_leg[path] = len(self._legs) + len(added)
                added += [*path, _ARRIVED]
        self._legs = np.concatenate([self._legs, np.array(added, dtype=np.int64)])
        return np.array([self._first_leg[path] for path in paths], dtype=np.int64)

    def _enter(self, leg: Ints, time: Floats) -> np.ndarray:
        vehicles = np.zeros(len(leg), dtype=_VEHICLE)
        vehicles["leg"], vehicles["entered"] = leg, time
        vehicles["leaves"] = time + self.link_time[self._legs[leg]]
        return vehicles

    def _count(self, vehicles: np.ndarray, end: float) -> None:
        ahead = 1 - self._position[self._legs[vehicles["leg"]]]
        passing = vehicles["leaves"] - ahead * (vehicles["leaves"] - vehicles["entered"])
        passes = ~vehicles["counted"] & (passing < end)
        vehicles["counted"] |= passes
        link = self._legs[vehicles["leg"][passes]]
        self.counts[self._steps_done] += np.bincount(link, minlength=self._network.n_links)

    def _record_paces(self) -> None:
        vehicles, n_links = self._vehicles, self._network.n_links
        link = self._legs[vehicles["leg"]]
        present = np.bincount(link, minlength=n_links)
        total = sum_by(link, _inverse(vehicles["leaves"] - vehicles["entered"]), n_links)
        self.paces[self._steps_done] = np.where(
            present > 0, total / np.maximum(present, 1), _inverse(self.link_time)
        )

    def _update_times(self, before: float, now: float) -> None:
        costs, vehicles = self._costs, self._vehicles
        link, per_minute = self._legs[vehicles["leg"]], _inverse(costs.base_time)
        load = np.bincount(link, minlength=len(per_minute)) * per_minute * 60 / costs.capacity
        time = costs.base_time / speed_ratio(load, costs.delay * per_minute, costs.power)
        # A time that fell faster than the clock runs would let a vehicle overtake.
        time = np.maximum(time, self.link_time - self._step)
        lateness = np.maximum(vehicles["entered"] - before, 0.0) / self._step
        revised = vehicles["leaves"] + lateness * (time - self.link_time)[link]
        vehicles["leaves"], self.link_time = np.maximum(revised, now), time


def _inverse(values: Floats) -> Floats:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)
