"""Three corridors joined by rungs, with simulated counts and the OD flows that caused them.

The network and the speed relation follow Matsumoto, Fujita and Matsui, "Recursive estimation of
dynamic origin-destination matrices from traffic counts based on user equilibrium". The simulation
moves single vehicles on equilibrium routes, and shares no code with the estimators.
"""

import heapq
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints
from wardrop.data.case import Case
from wardrop.data.speed_density import speed_ratio
from wardrop.data.tables.long_form import long_table

SPLITS = np.array([[0.5, 0.3, 0.2], [0.25, 0.6, 0.15], [0.22, 0.38, 0.4]])
_TAILS = (1, 2, 3, 7, 7, 8, 8, 8, 9, 9, 10, 10, 11, 11, 11, 12, 12)
_HEADS = (7, 8, 9, 8, 10, 7, 9, 11, 8, 12, 4, 11, 5, 10, 12, 6, 11)
_KM = np.array([2, 2, 2, 2, 10, 2, 2, 10, 2, 10, 5, 2, 5, 2, 2, 5, 2], dtype=float)
_IS_RUNG = np.array(
    [tail > 6 and abs(tail - head) == 1 for tail, head in zip(_TAILS, _HEADS, strict=True)]
)
_PER_MINUTE = np.where(_IS_RUNG, 20.0, 36.0)
_MINUTES, _INTERVALS = 5, 48
_AVERAGING_STEPS = 200


def ladder(seed: int = 0) -> Case:
    simulation = _Simulation(np.random.default_rng(seed))
    simulation.run()
    link_ids = range(1, len(_KM) + 1)
    intervals, origins, destinations = range(_INTERVALS), (1, 2, 3), (4, 5, 6)
    pairs = {"origin": np.repeat(origins, 3), "destination": np.tile(destinations, 3)}
    inflow = simulation.trips.reshape(-1, 3, 3).sum(axis=2)
    return Case(
        links=pd.DataFrame(
            {
                "link_id": link_ids,
                "from_node": _TAILS,
                "to_node": _HEADS,
                "free_flow_time": _KM,
                "capacity": 60 * _PER_MINUTE,
                "length": _KM,
            }
        ),
        nodes=pd.DataFrame(
            {"node_id": range(1, 13), "x": np.repeat([0, 17, 2, 12], 3), "y": [4, 2, 0] * 4}
        ),
        inflows=long_table(intervals, {"origin": origins}, count=inflow),
        counts=long_table(intervals, {"link_id": link_ids}, count=simulation.counts),
        exits=long_table(intervals, {"destination": destinations}, count=simulation.exits),
        speeds=long_table(
            intervals, {"link_id": link_ids}, speed=(60 * simulation.speeds).round(1)
        ),
        true_od=long_table(intervals, pairs, flow=simulation.trips),
        interval_minutes=_MINUTES,
        name="ladder",
    )


class _Simulation:
    """Free flow is 1 km a minute. A vehicle keeps the speed that it finds on entering a link."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._routes = [list(_routes(o + 1, d + 4)) for o, d in np.ndindex(3, 3)]
        self._over = np.array([[np.isin(range(len(_KM)), r) for r in p] for p in self._routes])
        self._on_link = np.zeros(len(_KM))
        self._events: list[tuple[float, int, tuple[int, ...]]] = []
        self.trips, self.exits = np.zeros((_INTERVALS, 9)), np.zeros((_INTERVALS, 3))
        self.counts, self.speeds = np.zeros((2, _INTERVALS, len(_KM)))

    def run(self) -> None:
        for interval, minutes in enumerate(np.arange(_MINUTES * _INTERVALS).reshape(-1, _MINUTES)):
            trips = self._random.poisson([_mean_trips(minute) for minute in minutes])
            self.trips[interval] = trips.sum(axis=0)
            shares = self._equilibrium_shares(trips.mean(axis=0))
            for minute, departures in zip(minutes.tolist(), trips, strict=True):
                speed = speed_ratio(self._on_link / _KM / _PER_MINUTE)
                self.speeds[interval] += speed / _MINUTES
                self._depart(minute, departures, shares)
                self._drive(minute, _KM / speed)

    def _equilibrium_shares(self, per_minute: Floats) -> Floats:
        """By pair and route, from successive averages. Routes that tie share alike."""
        shares = np.zeros(self._over.shape[:2])
        for step in range(1, _AVERAGING_STEPS):
            flow = np.einsum("p,pr,prl->l", per_minute, shares, self._over)
            time = self._over @ (_KM * (1 + 0.15 * (flow / _PER_MINUTE) ** 4))
            best = time <= time.min(axis=1, keepdims=True) + 1e-9
            shares += (best / best.sum(axis=1, keepdims=True) - shares) / step
        return shares

    def _depart(self, minute: int, trips: Ints, shares: Floats) -> None:
        for routes, vehicles, share in zip(self._routes, trips, shares, strict=True):
            for choice in self._random.choice(len(routes), vehicles, p=share):
                heapq.heappush(self._events, (minute + self._random.random(), 0, routes[choice]))

    def _drive(self, minute: int, link_time: Floats) -> None:
        while self._events and self._events[0][0] < minute + 1:
            time, driven, route = heapq.heappop(self._events)
            if driven:
                self._on_link[route[driven - 1]] -= 1
            if driven == len(route):
                self.exits[minute // _MINUTES, _HEADS[route[-1]] - 4] += 1
                continue
            link = route[driven]
            self._on_link[link] += 1
            self.counts[minute // _MINUTES, link] += 1
            heapq.heappush(self._events, (time + link_time[link], driven + 1, route))


def _mean_trips(minute: int) -> Floats:
    peak = 16 + 48 * np.sin(np.pi * max(minute - 40, 0) / 280) ** 2
    # Only differences between the origins' inflows reveal where each one's traffic goes.
    inflow = peak * (1 + 0.3 * np.sin(2 * np.pi * (minute / 120 + np.arange(3) / 3)))
    return (inflow[:, np.newaxis] * SPLITS).ravel()


def _routes(node: int, destination: int, passed: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
    if node == destination:
        yield ()
    for link, (tail, head) in enumerate(zip(_TAILS, _HEADS, strict=True)):
        if tail == node and head not in passed:
            yield from ((link, *rest) for rest in _routes(head, destination, (*passed, node)))
