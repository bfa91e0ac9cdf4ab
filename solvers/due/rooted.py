"""Traffic with one origin or one destination, the root, whose clock cuts it into slices."""

from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats, Ints, members, sum_by
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.slices import SliceNetwork, State
from wardrop.data.errors import InputError
from wardrop.solvers.dynamic_assignment.decomposition import routes_of_slices


def has_root(traffic: Traffic) -> bool:
    return len(traffic.pairs.origins) == 1 or len(traffic.destinations) == 1


class RootedTraffic:
    """Nodes and links go by their place in `network`, the part that trips could use."""

    def __init__(self, traffic: Traffic) -> None:
        whole, pairs, queues = traffic.network, traffic.pairs, traffic.queues
        if not has_root(traffic):
            raise InputError(
                f"The demand has {len(pairs.origins):,} origins and {len(traffic.destinations):,} "
                "destinations, and slices need just one origin or one destination. Use the method "
                "route-swapping, which takes no formulation, solver or customize."
            )
        self.traffic, self.departures = traffic, traffic.departures
        self.has_one_origin = len(pairs.origins) == 1
        if self.has_one_origin:
            root, ends = pairs.origin[0], pairs.destination
            self.links = np.flatnonzero(whole.links_between(int(root), ends))
        else:
            root, ends = pairs.destination[0], pairs.origin
            self.links = np.flatnonzero(traffic.leads_to[0])
        tail, head = whole.tail[self.links], whole.head[self.links]
        nodes = np.r_[np.setdiff1d(np.r_[tail, head], root), root]
        place = np.zeros(whole.n_nodes, dtype=np.int64)
        place[nodes] = np.arange(len(nodes))
        self.ends: Ints = place[ends]
        """By pair: its end that is not the root."""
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
        """By node: each link that leads a step further from the root, and the node it reaches."""
        near, far = self.network.tail, self.network.head
        near, far = (near, far) if self.has_one_origin else (far, near)
        return [[(link, int(far[link])) for link in own] for own in members(near, self.n_nodes)]

    def departure(self, time: Floats) -> Floats:
        """By pair: when the trips set out that pass the nodes at these times."""
        return np.full(len(self.ends), time[-1]) if self.has_one_origin else time[self.ends]

    def departed(self, time: Floats) -> Floats:
        return self.departures.departed(self.departure(time))

    def trips_between(self, earlier: Floats, later: Floats) -> Floats:
        """By node: the trips between it and the root."""
        return sum_by(self.ends, self.departed(later) - self.departed(earlier), self.n_nodes)

    def route_flows(self, states: list[State]) -> RouteFlows:
        flow = np.zeros((len(states) - 1, self.traffic.network.n_links))
        flow[:, self.links] = [state.flow for state in states[1:]]
        departure = np.array([self.departure(state.time) for state in states])
        return routes_of_slices(self.traffic, flow, departure)

    def with_links(self, free_flow_time: Floats, capacity: Floats) -> "RootedTraffic":
        """The same trips, with other numbers on the links that they could use."""
        queues = self.traffic.queues
        whole = np.array([queues.free_flow_time, queues.capacity])
        whole[:, self.links] = free_flow_time, capacity
        return RootedTraffic(self.traffic.with_links(*whole))

    def errors(self, before: State, after: State) -> Floats:
        """Route choice and queueing by link, then conservation and the order of time by node."""
        network, advance, n = self.network, after.time - before.time, self.n_nodes
        tail, head, rate = network.tail, network.head, network.typical_rate
        detour = after.time[tail] + network.free_flow_time + after.wait - after.time[head]
        spare = network.capacity * (after.wait - before.wait + advance[tail]) - after.flow
        gained = sum_by(head, after.flow, n) - sum_by(tail, after.flow, n)
        trips = self.trips_between(before.time, after.time)
        surplus = gained - trips if self.has_one_origin else gained + trips
        parts = (
            np.minimum(after.flow / rate, detour),
            np.minimum(after.wait, spare / rate),
            surplus[:-1] / rate,
            np.minimum(advance, 0.0),
        )
        return np.abs(np.concatenate(parts))

    def own_curves(self, states: list[State]) -> Curves:
        """Those of the slices themselves, whose vehicles pass each link's ends evenly."""
        network, time = self.network, np.array([state.time for state in states])
        flow, wait = np.array([[state.flow, state.wait] for state in states]).swapaxes(0, 1)
        entry, count = time[:, network.tail], flow.clip(min=0).cumsum(axis=0)
        unused = np.maximum(time[:, network.head], entry + network.free_flow_time + wait)
        out = np.maximum.accumulate(np.where(flow > 0, time[:, network.head], unused))
        own = dict(
            zip(
                self.links.tolist(), zip(entry.T, count.T, out.T, count.T, strict=True), strict=True
            )
        )
        none = (time[:1, -1], np.zeros(1), time[:1, -1], np.zeros(1))
        return Curves.of_links(own.get(a, none) for a in range(self.traffic.network.n_links))
