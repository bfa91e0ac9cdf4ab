"""The times of the nodes, from a slice's flows.

The conditions of a slice only bound the time of a node that nobody passes. The next slice needs
the true one, which Dijkstra's method finds.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.slices import State
from wardrop.solvers.due.rooted import RootedTraffic

_ON_TIME = 1e-7


def free_flow_minutes(rooted: RootedTraffic) -> Floats:
    """Between each node and the root."""
    minutes = rooted.network.free_flow_time.tolist()
    return _least(rooted, 0.0, lambda link, _, so_far: so_far + minutes[link])


def settle(
    rooted: RootedTraffic,
    before: State,
    clock: float,
    flow: Floats,
    advance: Floats | float = np.inf,
) -> State:
    """The state that these flows leave at the root's time `clock`.

    With one destination a queue does not tell when its last vehicle came, so `advance` must.
    """
    queued = before.wait + flow / rooted.network.capacity
    return _labels(rooted, before, clock, flow, advance, queued, rooted.network.free_flow_time)


def settle_unused(rooted: RootedTraffic, before: State, after: State) -> State:
    """Take the times and waits of the links in use as they are, whatever model gave them."""
    network, advance, is_used = rooted.network, after.time - before.time, after.flow > _ON_TIME
    queued = np.where(is_used, after.wait + advance[network.tail], before.wait)
    minutes = after.time[network.head] - after.time[network.tail] - after.wait
    minutes = np.where(is_used, minutes.clip(min=0), network.free_flow_time)
    return _labels(rooted, before, after.clock, after.flow, advance, queued, minutes)


def _labels(
    rooted: RootedTraffic,
    before: State,
    clock: float,
    flow: Floats,
    advance: Floats | float,
    queued: Floats,
    driving: Floats,
) -> State:
    """`queued` is the minutes that each link needs to serve its old queue and the new flow."""
    network, minutes = rooted.network, driving.tolist()
    clears = (before.time[network.tail] + driving + queued).tolist()
    latest, previous = (before.time + advance).tolist(), before.time.tolist()

    def arrival(link: int, _: int, entry: float) -> float:
        return max(entry + minutes[link], clears[link])

    def minus_entry(link: int, tail: int, minus_exit: float) -> float:
        if clears[link] > _ON_TIME - minus_exit:
            return -previous[tail]
        return max(minus_exit + minutes[link], -latest[tail])

    if rooted.has_one_origin:
        time = _least(rooted, clock, arrival)
    else:
        time = -_least(rooted, -clock, minus_entry)
    time = np.maximum(time, before.time)
    return State(time, flow, np.maximum(queued - (time - before.time)[network.tail], 0.0))


def _least(
    rooted: RootedTraffic, start: float, cross: Callable[[int, int, float], float]
) -> Floats:
    """`cross` takes a link, the node that it reaches and the label at its other end."""
    labels = [math.inf] * (rooted.n_nodes - 1) + [start]
    waiting = [(start, rooted.n_nodes - 1)]
    while waiting:
        label, node = heapq.heappop(waiting)
        if label == labels[node]:
            for link, reached in rooted.onward[node]:
                if (offer := cross(link, reached, label)) < labels[reached]:
                    labels[reached] = offer
                    heapq.heappush(waiting, (offer, reached))
    return np.array(labels)
