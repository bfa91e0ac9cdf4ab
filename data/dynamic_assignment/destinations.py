"""The network as the traffic to each destination sees it, by the user's ids."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from wardrop.data.dynamic_assignment.queues import Traffic

Place: TypeAlias = tuple[str, str]
"""A destination and a node."""


@dataclass(frozen=True, eq=False)
class DestinationInputs:
    """What a formulation of `duo` is built from. Those of `dso` get more."""

    traffic: Traffic

    @cached_property
    def links(self) -> list[str]:
        return self.traffic.network.link_ids.tolist()

    @cached_property
    def ends(self) -> dict[str, tuple[str, str]]:
        network = self.traffic.network
        ends = zip(network.node_ids[network.tail], network.node_ids[network.head], strict=True)
        return dict(zip(self.links, ends, strict=True))

    @cached_property
    def free_flow_time(self) -> dict[str, float]:
        return dict(zip(self.links, self.traffic.queues.free_flow_time.tolist(), strict=True))

    @cached_property
    def capacity(self) -> dict[str, float]:
        """Vehicles a minute, of the links that can queue."""
        queues = self.traffic.queues
        return {self.links[a]: float(queues.capacity[a]) for a in np.flatnonzero(queues.can_queue)}

    @cached_property
    def out_of(self) -> dict[Place, list[str]]:
        """The links that lead on, for every node on the way but the destination."""
        return self._by_end(0)

    @cached_property
    def into(self) -> dict[Place, list[str]]:
        arriving = self._by_end(1)
        return {place: arriving.get(place, []) for place in self.out_of}

    def _by_end(self, end: int) -> dict[Place, list[str]]:
        destinations = self.traffic.network.node_ids[self.traffic.destinations].tolist()
        found: dict[Place, list[str]] = {}
        for number, link in np.argwhere(self.traffic.leads_to).tolist():
            name = self.links[link]
            found.setdefault((destinations[number], self.ends[name][end]), []).append(name)
        return found


class StepInputs(DestinationInputs):
    def __getattr__(self, name: str) -> Any:
        """A builder of `duo` was released with the traffic itself for its argument."""
        return getattr(object.__getattribute__(self, "traffic"), name)
