"""The times of the nodes, from a slice's flows.

The conditions of a slice only bound the time of a node that nobody passes. The next slice needs
the true one, which Dijkstra's method finds.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.problems.due.anchored import Anchored, State

_ON_TIME = 1e-7


def free_flow_minutes(anchored: Anchored) -> Floats:
    """Between each node and the anchor."""
    minutes = anchored.network.free_flow_time.tolist()
    return _least(anchored, 0.0, lambda link, _, so_far: so_far + minutes[link])


def settle(
    anchored: Anchored, before: State, clock: float, flow: Floats, advance: Floats | float = np.inf
) -> State:
    """The state that these flows leave at the anchor's time `clock`.

    With one destination a queue does not tell when its last vehicle came, so `advance` must.
    """
    network = anchored.network
    queued = before.wait + flow / network.capacity
    minutes = network.free_flow_time.tolist()
    clears = (before.time[network.tail] + network.free_flow_time + queued).tolist()
    latest, previous = (before.time + advance).tolist(), before.time.tolist()

    def arrival(link: int, _: int, entry: float) -> float:
        return max(entry + minutes[link], clears[link])

    def minus_entry(link: int, tail: int, minus_exit: float) -> float:
        if clears[link] > _ON_TIME - minus_exit:
            return -previous[tail]
        return max(minus_exit + minutes[link], -latest[tail])

    if anchored.has_one_origin:
        time = _least(anchored, clock, arrival)
    else:
        time = -_least(anchored, -clock, minus_entry)
    time = np.maximum(time, before.time)
    return State(time, flow, np.maximum(queued - (time - before.time)[network.tail], 0.0))


def _least(anchored: Anchored, start: float, cross: Callable[[int, int, float], float]) -> Floats:
    """`cross` takes a link, the node that it reaches and the label at its other end."""
    labels = [math.inf] * (anchored.n_nodes - 1) + [start]
    waiting = [(start, anchored.n_nodes - 1)]
    while waiting:
        label, node = heapq.heappop(waiting)
        if label == labels[node]:
            for link, reached in anchored.onward[node]:
                if (offer := cross(link, reached, label)) < labels[reached]:
                    labels[reached] = offer
                    heapq.heappush(waiting, (offer, reached))
    return np.array(labels)
