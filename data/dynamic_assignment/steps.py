"""Dynamic traffic cut into equal steps of time, for a time-expanded program."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.dynamic_assignment.destinations import DestinationInputs, Place
from wardrop.data.dynamic_assignment.queues import Traffic


@dataclass(frozen=True, eq=False)
class Steps(DestinationInputs):
    """What a formulation of `dso` is built from. The steps start with the first departure."""

    length: float
    count: int
    time_to_go: Floats
    """By destination and node, in an empty network."""
    first_step: Ints
    """By destination and node: none of its trips can be there sooner."""

    @property
    def start(self) -> float:
        return self.traffic.departures.first

    @cached_property
    def edges(self) -> Floats:
        return self.start + self.length * np.arange(self.count + 1.0)

    @cached_property
    def lag(self) -> Floats:
        return lag_of(self.traffic, self.length)

    @cached_property
    def lags(self) -> dict[str, dict[int, float]]:
        """By link: whole numbers of steps, with the share of its vehicles that take each."""
        parts = map(math.modf, self.lag.tolist())
        return {
            link: {int(whole) + up: share for up, share in enumerate((1 - part, part)) if share}
            for link, (part, whole) in zip(self.links, parts, strict=True)
        }

    @cached_property
    def departures(self) -> dict[tuple[str, str, int], float]:
        """By destination, origin and step, where there are any."""
        traffic = self.traffic
        trips = np.diff(traffic.departures.departed(self.edges[:, np.newaxis]), axis=0)
        ids, busy = traffic.pairs.ids(traffic.network), np.argwhere(trips > 0).tolist()
        return {(*ids[pair][::-1], k): float(trips[k, pair]) for k, pair in busy}

    @cached_property
    def steps_at(self) -> dict[Place, range]:
        """Those in which trips to the destination can be at the node."""
        first = self._by_place(self.first_step)
        return {place: range(int(first[place]), self.count) for place in self.out_of}

    @cached_property
    def minutes_to_go(self) -> dict[Place, float]:
        return self._by_place(self.time_to_go)

    def by_id(self) -> tuple[object, ...]:
        """For builders that were written for release 0.1.0."""
        return self.departures, self._by_place(self.first_step), self.minutes_to_go

    def _by_place(self, numbers: Floats | Ints) -> dict[Place, float]:
        nodes = self.traffic.network.node_ids.tolist()
        places = [(nodes[end], node) for end in self.traffic.destinations for node in nodes]
        return dict(zip(places, numbers.ravel().tolist(), strict=True))


def lag_of(traffic: Traffic, step: float) -> Floats:
    """Free-flow times in steps. One that is whole but for a typed step like 0.3333 is made so."""
    lag = traffic.queues.free_flow_time / step
    return np.where(np.abs(lag - np.round(lag)) < 1e-3, np.round(lag), lag)
