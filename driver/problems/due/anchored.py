"""Traffic with one origin or one destination, the anchor, whose clock cuts it into slices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats, Ints, members, sum_by
from wardrop.data.dynamic_assignment.flows import RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError
from wardrop.models.due.data import SliceNetwork
from wardrop.solvers.dynamic_assignment.decomposition import routes_of_slices


@dataclass(frozen=True, eq=False)
class State:
    """At the end of a slice."""

    time: Floats
    """By node: the earliest arrival from the origin, or the latest start to the destination."""
    flow: Floats
    wait: Floats

    @property
    def clock(self) -> float:
        return float(self.time[-1])


def has_anchor(traffic: Traffic) -> bool:
    return len(traffic.pairs.origins) == 1 or len(traffic.destinations) == 1


class Anchored:
    """Nodes and links go by their place in `network`, the part that trips could use."""

    def __init__(self, traffic: Traffic) -> None:
        whole, pairs, queues = traffic.network, traffic.pairs, traffic.queues
        if not has_anchor(traffic):
            raise InputError(
                f"The demand has {len(pairs.origins):,} origins and {len(traffic.destinations):,} "
                "destinations, and slices need just one origin or one destination. Use the method "
                "route-swapping, which takes no formulation, solver or customize."
            )
        self.traffic, self.departures = traffic, traffic.departures
        self.has_one_origin = len(pairs.origins) == 1
        if self.has_one_origin:
            anchor, ends = pairs.origin[0], pairs.destination
            self.links = np.flatnonzero(whole.links_between(int(anchor), ends))
        else:
            anchor, ends = pairs.destination[0], pairs.origin
            self.links = np.flatnonzero(traffic.leads_to[0])
        tail, head = whole.tail[self.links], whole.head[self.links]
        nodes = np.r_[np.setdiff1d(np.r_[tail, head], anchor), anchor]
        place = np.zeros(whole.n_nodes, dtype=np.int64)
        place[nodes] = np.arange(len(nodes))
        self.ends: Ints = place[ends]
        """By pair: its end that is not the anchor."""
        capacity = queues.capacity[self.links]
        self.network = SliceNetwork(
            node_ids=whole.node_ids[nodes].tolist(),
            link_ids=whole.link_ids[self.links].tolist(),
            tail=place[tail],
            head=place[head],
            free_flow_time=queues.free_flow_time[self.links],
            capacity=capacity,
            typical_rate=min(float(np.median(capacity)), self.departures.peak_rate),
        )
        self.n_nodes, self.n_links = len(nodes), len(self.links)

    @cached_property
    def onward(self) -> list[list[tuple[int, int]]]:
        """By node: each link that leads a step further from the anchor, and the node it reaches."""
        near, far = self.network.tail, self.network.head
        near, far = (near, far) if self.has_one_origin else (far, near)
        return [[(link, int(far[link])) for link in own] for own in members(near, self.n_nodes)]

    def departure(self, time: Floats) -> Floats:
        """By pair: when the trips set out that pass the nodes at these times."""
        return np.full(len(self.ends), time[-1]) if self.has_one_origin else time[self.ends]

    def departed(self, time: Floats) -> Floats:
        return self.departures.departed(self.departure(time))

    def trips_between(self, earlier: Floats, later: Floats) -> Floats:
        """By node: the trips between it and the anchor."""
        return sum_by(self.ends, self.departed(later) - self.departed(earlier), self.n_nodes)

    def route_flows(self, states: list[State]) -> RouteFlows:
        flow = np.zeros((len(states) - 1, self.traffic.network.n_links))
        flow[:, self.links] = [state.flow for state in states[1:]]
        departure = np.array([self.departure(state.time) for state in states])
        return routes_of_slices(self.traffic, flow, departure)
