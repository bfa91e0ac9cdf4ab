"""Commuters who choose when to arrive at one destination, as arrays, in minutes and vehicles."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from scipy import sparse, special

from wardrop.data.arrays import Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.dynamic_assignment.queues import PointQueues
from wardrop.data.network import Network

SLOWEST_CLOCK = 0.05
"""A link's capacity in a slice is counted for at least this share of a step, so that the
conditions have a solution even where no first-in, first-out one exists."""
PERTURBATION = 1e-6
"""As a model is built. A solve takes it to the least, unless the user has set another."""
_LEAST_PERTURBATION = 2e-9
"""Its flows must stand out from what the last smoothing leaves."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Slice k holds those who arrive in the step that ends at times[k]."""

    theta: float
    """The logit's sensitivity, per minute."""
    step: float
    times: Floats
    work_start: Floats
    """One for each group of commuters; likewise `share`, of every origin's trips."""
    share: Floats
    cost: Floats
    """By slice and group: the schedule cost, in minutes of travel."""

    @property
    def bounds(self) -> Floats:
        """When the first slice begins, and when each ends."""
        return np.r_[self.times[0] - self.step, self.times]

    def utility(self, travel_time: Floats) -> Floats:
        """By slice, origin and group, from travel times by slice and origin."""
        return -self.theta * (travel_time[:, :, np.newaxis] + self.cost[:, np.newaxis])

    def expected_cost(self, travel_time: Floats) -> Floats:
        """By origin and group: the log-sum, in minutes."""
        return -special.logsumexp(self.utility(travel_time), axis=0) / self.theta


@dataclass(frozen=True, eq=False)
class Commute:
    """What a formulation of `elastic-due` is built from: dicts by id, and arrays by position.

    The links and nodes of some route are numbered afresh. Arrays by node
    leave out the destination, whose number as a link's head is len(nodes).
    """

    queues: PointQueues
    pairs: Demand
    """In order of origin."""
    schedule: Schedule
    links: Ints
    """Their positions in the network; likewise the nodes, in ascending order."""
    nodes: Ints
    free_time_to_go: Floats
    """By node, in an empty network."""

    def with_theta(self, theta: float) -> Self:
        return replace(self, schedule=replace(self.schedule, theta=theta))

    @property
    def network(self) -> Network:
        return self.queues.network

    @property
    def step(self) -> float:
        return self.schedule.step

    @cached_property
    def times(self) -> list[float]:
        return list(self.schedule.times.tolist())

    @cached_property
    def node_ids(self) -> list[str]:
        return list(self.network.node_ids[self.nodes].tolist())

    @cached_property
    def origin_ids(self) -> list[str]:
        return list(self.network.node_ids[self.pairs.origin].tolist())

    @cached_property
    def ends(self) -> dict[str, tuple[str, str]]:
        network, links = self.network, self.links
        tail, head = (network.node_ids[end[links]].tolist() for end in (network.tail, network.head))
        return dict(
            zip(network.link_ids[links].tolist(), zip(tail, head, strict=True), strict=True)
        )

    @cached_property
    def minutes(self) -> dict[str, float]:
        return dict(zip(self.ends, self.free_flow_time.tolist(), strict=True))

    @cached_property
    def service_rate(self) -> dict[str, float]:
        """Vehicles per minute."""
        return dict(zip(self.ends, self.capacity.tolist(), strict=True))

    @cached_property
    def trips(self) -> dict[tuple[str, float], float]:
        """By origin and work start."""
        groups = product(self.origin_ids, self.schedule.work_start.tolist())
        return dict(zip(groups, self.group_trips.ravel().tolist(), strict=True))

    @cached_property
    def schedule_cost(self) -> dict[tuple[float, float], float]:
        """By time and work start."""
        places = product(self.times, self.schedule.work_start.tolist())
        return dict(zip(places, self.schedule.cost.ravel().tolist(), strict=True))

    @cached_property
    def group_trips(self) -> Floats:
        return np.outer(self.pairs.trips, self.schedule.share)

    @property
    def size(self) -> int:
        """The flows to be found: in each slice, one a link and one for each origin's groups."""
        groups = len(self.pairs) * len(self.schedule.share)
        return len(self.schedule.times) * (len(self.links) + groups)

    @cached_property
    def tail(self) -> Ints:
        return np.searchsorted(self.nodes, self.network.tail[self.links])

    @cached_property
    def head(self) -> Ints:
        head = self.network.head[self.links]
        ends = head == self.pairs.destination[0]
        return np.where(ends, len(self.nodes), np.searchsorted(self.nodes, head))

    @cached_property
    def origins(self) -> Ints:
        return np.searchsorted(self.nodes, self.pairs.origin)

    @cached_property
    def free_flow_time(self) -> Floats:
        return self.queues.free_flow_time[self.links]

    @cached_property
    def capacity(self) -> Floats:
        return self.queues.capacity[self.links]

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """By link and node: 1 at its tail and -1 at its head."""
        n = len(self.links)
        places = (np.tile(np.arange(n), 2), np.r_[self.tail, self.head])
        whole = sparse.csr_array((np.repeat([1.0, -1.0], n), places), (n, len(self.nodes) + 1))
        return whole[:, :-1]

    @cached_property
    def typical_flow(self) -> float:
        """The vehicles in a slice that count as 1 in a residual."""
        spread = self.pairs.trips.sum() / len(self.schedule.times)
        return float(min(np.median(self.capacity) * self.schedule.step, spread))

    def perturbation(self, smoothing: float) -> float:
        """In typical flows, what every node sends so that the times of empty ones are pinned; and
        in steps, what a link takes so that no cycle is free. All together must not cause queues."""
        return max(smoothing / max(len(self.nodes), 20), _LEAST_PERTURBATION)

    def trips_by_group(self, travel_time: Floats) -> Floats:
        """The logit's answer to travel times by slice and origin."""
        chosen = special.softmax(self.schedule.utility(travel_time), axis=0)
        return chosen * self.group_trips

    def advance(self, time_to_go: Floats) -> Floats:
        """By slice and node, and last the destination: the minutes that the slice takes to pass."""
        longer = np.diff(time_to_go, axis=0, prepend=self.free_time_to_go[np.newaxis])
        return self.schedule.step - np.pad(longer, ((0, 0), (0, 1)))


@dataclass(frozen=True, eq=False)
class Slices:
    """By slice and by a Commute's links or nodes. Times are those of the slice's last vehicle."""

    flow: Floats
    wait: Floats
    time_to_go: Floats

    @classmethod
    def empty(cls, commute: Commute) -> Self:
        count = len(commute.schedule.times)
        flow, wait = np.zeros((2, count, len(commute.links)))
        return cls(flow, wait, np.tile(commute.free_time_to_go, (count, 1)))
