"""Loadings in which vehicles have no route, but are directed at each node by their destination."""

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.dynamic_assignment.flows import Curves, LinkPlan
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import SolveError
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


class _Streams:
    """One for each link and destination that it leads to."""

    def __init__(self, traffic: Traffic) -> None:
        self.link, self.destination = (np.array(a) for a in np.nonzero(traffic.leads_to.T))
        self.head = traffic.network.head[self.link]
        self.goes_on = self.head != traffic.destinations[self.destination]
        # The last column answers for the link -1.
        self.number = np.full((len(traffic.destinations), traffic.network.n_links + 1), -1)
        self.number[self.destination, self.link] = np.arange(len(self.link))
        pieces = traffic.departures
        self.rows = (pieces.pair, pieces.start, pieces.end, pieces.trips)


class AdvisedLoading:
    """Everyone takes the link that the advice in force gives for the node and destination."""

    def __init__(self, traffic: Traffic, tick: float) -> None:
        self._traffic, self._streams = traffic, _Streams(traffic)
        streams, self._wait = self._streams, np.zeros(traffic.network.n_links)
        unset = np.full(len(streams.link), -1), np.full(len(traffic.pairs), -1)
        self.loader = Loader(traffic.queues, tick, streams.link, *unset, streams.rows)

    @property
    def present_times(self) -> Floats:
        """What each link would take a vehicle that entered it now."""
        return self._traffic.queues.free_flow_time + self._wait

    def advise(self, link: Ints) -> None:
        """`link` is by destination and node. Advice that leads nowhere is refused."""
        traffic, streams = self._traffic, self._streams
        stream = np.take_along_axis(streams.number, link, axis=1)
        onward = stream[streams.destination, streams.head]
        first = stream[traffic.destination_number, traffic.pairs.origin]
        arrived, lost = len(onward), -1
        ahead = np.r_[np.where(streams.goes_on, onward, arrived), arrived, lost]
        for _ in range(traffic.network.n_nodes.bit_length()):
            ahead = ahead[ahead]
        if (first < 0).any() or (ahead[:-1] != arrived).any():
            raise SolveError(
                f"The advice at minute {self.loader.time:g} leads in a circle or to a dead end."
            )
        self.loader.successor[:] = np.where(streams.goes_on, onward, -1)
        self.loader.first_stream[:] = first

    def advance(self, ticks: int) -> None:
        self.loader.advance(ticks)
        entered = self.loader.entered(ticks)
        served = self.loader.tick * np.arange(len(entered))[:, np.newaxis]
        growth = (entered - entered[0]) / self._traffic.queues.capacity - served
        self._wait = growth[-1] - np.minimum(growth.min(axis=0), -self._wait)


def load_plan(traffic: Traffic, plan: LinkPlan, tick: float) -> Curves:
    """The N-th vehicle at a node takes, at once, the link that the plan gives the N-th.

    Vehicles are counted by destination. Any beyond the plan take the route of an empty network.
    """
    streams, n = _Streams(traffic), traffic.network.n_nodes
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
    base = len(streams.link)
    successor = np.where(streams.goes_on, base + streams.destination * n + streams.head, -1)
    first = base + traffic.destination_number * n + traffic.pairs.origin
    loader = Loader(traffic.queues, tick, streams.link, successor, first, streams.rows, junctions)
    return loader.finish()
