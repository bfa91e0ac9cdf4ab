"""Loadings in which vehicles have no route, but are directed at each node by their destination."""

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.dynamic_assignment.flows import Curves, LinkPlan
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.solvers.dynamic_assignment import packets, quickest
from wardrop.solvers.dynamic_assignment.loader import Loader


class Signposts:
    """Finds, by destination and node, the first link of a least-cost route; -1 if there is none."""

    def __init__(self, traffic: Traffic) -> None:
        self._destinations = traffic.destinations.tolist()
        self._graph = quickest.graph_of(traffic.network.backwards)

    def __call__(self, cost: Floats) -> Ints:
        now, links = np.zeros(1), np.arange(len(cost) + 1)
        fixed = quickest.Delays(links, np.zeros(len(cost)), np.zeros(len(cost)), cost)
        search = quickest.earliest_arrivals
        return np.array([search(self._graph, fixed, end, now)[1][0] for end in self._destinations])


class Streams:
    """One for each link and destination that it leads to. A junction is a destination and node."""

    def __init__(self, traffic: Traffic) -> None:
        network, pieces, n = traffic.network, traffic.departures, traffic.network.n_nodes
        self.link, self.destination = (np.array(a) for a in np.nonzero(traffic.leads_to.T))
        self.goes_on = network.head[self.link] != traffic.destinations[self.destination]
        self.n_junctions = len(traffic.destinations) * n
        self.junction = self.destination * n + network.tail[self.link]
        self.next_junction = self.destination * n + network.head[self.link]
        self.first_junction = traffic.destination_number * n + traffic.pairs.origin
        """By pair."""
        # The last column answers for the link -1.
        self.number = np.full((len(traffic.destinations), network.n_links + 1), -1)
        self.number[self.destination, self.link] = np.arange(len(self.link))
        self.rows = (pieces.pair, pieces.start, pieces.end, pieces.trips)
        self._queues = traffic.queues

    def loader(self, tick: float, junctions: packets.Junctions) -> Loader:
        successor = np.where(self.goes_on, len(self.link) + self.next_junction, -1)
        first = len(self.link) + self.first_junction
        return Loader(self._queues, tick, self.link, successor, first, self.rows, junctions)


def load_plan(traffic: Traffic, plan: LinkPlan, tick: float) -> Curves:
    """The N-th vehicle at a node takes, at once, the link that the plan gives the N-th.

    Vehicles are counted by destination. Any beyond the plan take the route of an empty network.
    """
    streams, n = Streams(traffic), traffic.network.n_nodes
    size = len(traffic.destinations) * n
    junction = plan.destination * n + traffic.network.tail[plan.link]
    groups, group = np.unique(junction + 1j * plan.step, return_inverse=True)
    owner, vehicles = groups.real.astype(np.int64), sum_by(group, plan.vehicles, len(groups))
    parts = np.split(vehicles, np.searchsorted(owner, np.arange(1, size)))
    counts = [np.cumsum(np.r_[0.0, part]) for part in parts]
    low, high = (np.concatenate([c[ends] for c in counts]) for ends in (np.s_[:-1], np.s_[1:]))
    free = Signposts(traffic)(traffic.queues.free_flow_time)
    row_junction = np.r_[junction, np.arange(size)]
    order = np.lexsort((np.r_[plan.step, np.full(size, np.inf)], row_junction))
    planned = streams.number[plan.destination, plan.link]
    junctions = packets.Junctions(
        first_row=np.searchsorted(row_junction[order], np.arange(size + 1)),
        stream=np.r_[planned, np.take_along_axis(streams.number, free, axis=1).ravel()][order],
        low=np.r_[low[group], [count[-1] for count in counts]][order],
        high=np.r_[high[group], np.full(size, np.inf)][order],
        share=np.r_[plan.vehicles / vehicles[group], np.ones(size)][order],
    )
    return streams.loader(tick, junctions).finish()
