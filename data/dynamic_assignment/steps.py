"""Dynamic traffic cut into equal steps of time, for a time-expanded program."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.dynamic_assignment.queues import Traffic

Place: TypeAlias = tuple[str, str]
"""A destination and a node."""


@dataclass(frozen=True, eq=False)
class Steps:
    """They start with the first departure."""

    traffic: Traffic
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
    def lag(self) -> Floats:
        return lag_of(self.traffic, self.length)

    def by_id(
        self,
    ) -> tuple[dict[tuple[str, str, int], float], dict[Place, int], dict[Place, float]]:
        """The departures by destination, origin and step; `first_step`; and `time_to_go`."""
        traffic, nodes = self.traffic, self.traffic.network.node_ids.tolist()
        edges = self.start + self.length * np.arange(self.count + 1)
        trips = np.diff(traffic.departures.departed(edges[:, np.newaxis]), axis=0)
        ids = traffic.pairs.ids(traffic.network)
        places = [(nodes[end], node) for end in traffic.destinations for node in nodes]
        return (
            {
                (*ids[pair][::-1], k): float(trips[k, pair])
                for k, pair in np.argwhere(trips > 0).tolist()
            },
            dict(zip(places, self.first_step.ravel().tolist(), strict=True)),
            dict(zip(places, self.time_to_go.ravel().tolist(), strict=True)),
        )


def lag_of(traffic: Traffic, step: float) -> Floats:
    """Free-flow times in steps. One that is whole but for a typed step like 0.3333 is made so."""
    lag = traffic.queues.free_flow_time / step
    return np.where(np.abs(lag - np.round(lag)) < 1e-3, np.round(lag), lag)
