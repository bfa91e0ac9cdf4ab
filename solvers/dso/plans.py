"""The steps of a time-expanded program, and what its solution says as it stands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.demand import Demand
from wardrop.data.dynamic_assignment.flows import Curves, LinkPlan
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.steps import Steps, lag_of
from wardrop.solvers.dso.toll_bound import toll_bound
from wardrop.solvers.shortest_paths import shortest_trees


def steps_of(traffic: Traffic, length: float, count: int) -> Steps:
    departures = traffic.departures
    ends = Demand(traffic.destinations, traffic.destinations, np.ones(len(traffic.destinations)))
    to_go = shortest_trees(traffic.network.backwards, traffic.queues.free_flow_time, ends).distance
    # A hair early, so that rounding cannot put a departure before its first step.
    setting_out = np.floor((departures.start - departures.first) / length - 1e-9).clip(min=0)
    first = _earliest(traffic, np.floor(lag_of(traffic, length)), setting_out)
    return Steps(traffic, length, count, to_go, np.minimum(first, count).astype(np.int64))


@dataclass(frozen=True, eq=False)
class Solution:
    steps: Steps
    plan: LinkPlan
    toll: Floats
    """By link and step of entry, in minutes."""
    value: float
    waiting: Floats | None = None
    """By destination, node and step. It is read from a changed model only."""

    @cached_property
    def lower_bound(self) -> float:
        """It holds for the true free-flow times, in continuous time, whatever the tolls are."""
        steps, traffic = self.steps, self.steps.traffic
        time = steps.start + steps.length * (np.arange(steps.count + 2) - 0.5)
        reached = _earliest(traffic, traffic.queues.free_flow_time, traffic.departures.start)
        earliest = np.minimum(reached.min(axis=0)[traffic.network.tail], time[-1])
        # Nobody pays a toll before a link can be reached. A high one keeps V from jumping there.
        toll = np.pad(self.toll, ((0, 0), (1, 1)))
        for step in reversed(range(steps.count + 1)):
            unreached = (time[step] < earliest) & (toll[:, step + 1] > 0)
            ramp = np.maximum(toll[:, step], toll[:, step + 1] + steps.length)
            toll[unreached, step] = ramp[unreached]
        to_go = steps.time_to_go[traffic.destination_number, traffic.pairs.origin]
        free = float(traffic.pairs.trips @ to_go)
        return max(toll_bound(traffic, time, toll, earliest), free)

    @property
    def left_over(self) -> float:
        """The trips that have not entered their last link by the last step."""
        steps, plan, traffic = self.steps, self.plan, self.steps.traffic
        is_last = traffic.network.head[plan.link] == traffic.destinations[plan.destination]
        if self.waiting is None:
            return traffic.departures.total - float(plan.vehicles[is_last].sum())
        beyond = np.clip(plan.step + steps.lag[plan.link] - steps.count + 1, 0, 1) * ~is_last
        return float(self.waiting[..., -1].sum() + plan.vehicles @ beyond)

    def own_curves(self) -> tuple[Curves, float]:
        """The program's flows and queues, and the vehicle-minutes that it holds at origins.

        Those who wait at any other node are the queue of the link that they take next.
        """
        assert self.waiting is not None
        steps, plan, traffic = self.steps, self.plan, self.steps.traffic
        is_origin = np.zeros(self.waiting.shape[:2], dtype=bool)
        is_origin[traffic.destination_number, traffic.pairs.origin] = True
        entered, served = np.zeros((2, traffic.network.n_links, steps.count + 1))
        for number, waiting in enumerate(self.waiting):
            own, mine = np.zeros(served.shape), plan.destination == number
            own[plan.link[mine], plan.step[mine] + 1] = plan.vehicles[mine]
            own = own.cumsum(axis=1)
            served += own
            for node in np.flatnonzero(waiting.any(axis=1) & ~is_origin[number]):
                out = np.flatnonzero(traffic.network.tail == node)
                gone = own[out].sum(axis=0)
                own[out] = [np.interp(gone + np.r_[0, waiting[node]], gone, own[a]) for a in out]
            entered += own
        links = zip(entered, traffic.queues.free_flow_time, served, strict=True)
        curves = Curves.of_links(
            (steps.edges, came, steps.edges + m, out) for came, m, out in links
        )
        return curves, steps.length * float(self.waiting[is_origin].sum())


def served_by_step(steps: Steps, curves: Curves) -> Floats:
    """By link and step: the entries that give these exits, once the queues are put at the nodes."""
    minutes = steps.traffic.queues.free_flow_time
    return np.diff([curves.at(link, steps.edges + m)[1] for link, m in enumerate(minutes)])


def _earliest(traffic: Traffic, cost: Floats, setting_out: Floats) -> Floats:
    """By destination and node: when its first trip can be there. `setting_out` is by piece."""
    pairs, first = traffic.pairs, np.full(len(traffic.pairs), np.inf)
    np.minimum.at(first, traffic.departures.pair, setting_out)
    distance = shortest_trees(traffic.network, cost, pairs).distance
    earliest = np.full((len(traffic.destinations), traffic.network.n_nodes), np.inf)
    np.minimum.at(
        earliest, traffic.destination_number, first[:, np.newaxis] + distance[pairs.origin_number]
    )
    return earliest
