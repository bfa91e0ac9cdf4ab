"""A lower bound on total travel time, in continuous time, from any tolls.

Let V(n, t) be 0 at a destination and fall by no more than 1 a minute, and let the toll p_a(t) be at
least V(tail, t) - m_a - V(head, t + m_a), and at least 0. Then no trip costs less than V at its
origin in time and tolls, wherever it waits; and a link collects no more than its capacity times the
integral of its toll. So total travel time is at least the sum of V over trips, less those amounts.
V is linear between evenly spaced times. The last must have no tolls, and V is level after it.
"""

from collections import deque

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.queues import Traffic

_FAR = 1e12
_PARTS = 4
_SETTLED = 1e-9


def toll_bound(traffic: Traffic, time: Floats, toll: Floats, earliest: Floats) -> float:
    """`toll` is by link and time of entry. No vehicle can enter a link before its `earliest`.

    The tolls only suggest V. What is charged is the least toll that this V needs at every moment.
    """
    queues, network, departures = traffic.queues, traffic.network, traffic.departures
    # That toll is convex between these times, so the trapezoid rule cannot understate it.
    parts = np.linspace(time[0], time[-1], _PARTS * (len(time) - 1) + 1)
    bends = np.c_[np.tile(parts, (len(toll), 1)), time - queues.free_flow_time[:, np.newaxis]]
    bends = np.maximum(np.sort(bends), earliest[:, np.newaxis])
    paid, needed = 0.0, np.zeros(bends.shape)
    for number, destination in enumerate(traffic.destinations.tolist()):
        cost = _cost_to_go(traffic, number, time, toll)
        for link in np.flatnonzero(traffic.leads_to[number]).tolist():
            at, minutes = bends[link], queues.free_flow_time[link]
            here = np.interp(at, time, cost[network.tail[link]])
            there = np.interp(at + minutes, time, cost[network.head[link]])
            np.maximum(needed[link], here - minutes - there, out=needed[link])
        for piece in np.flatnonzero(traffic.pairs.destination[departures.pair] == destination):
            origin = traffic.pairs.origin[departures.pair[piece]]
            mean = _mean(time, cost[origin], departures.start[piece], departures.end[piece])
            paid += departures.trips[piece] * mean
    # Where waiting is free of tolls, no trip gains by taking a link twice.
    collected = np.minimum(
        queues.capacity * np.trapezoid(needed, bends), departures.total * needed.max(axis=1)
    )
    return float(paid - collected.sum())


def _cost_to_go(traffic: Traffic, number: int, time: Floats, toll: Floats) -> Floats:
    """By node and time: the least time and tolls to a destination, if one may wait anywhere."""
    network, destination = traffic.network, int(traffic.destinations[number])
    cost = np.full((network.n_nodes, len(time)), _FAR)
    cost[destination], line, clock = 0.0, deque([destination]), time - time[0]
    while line:
        node = line.popleft()
        for link in network.links_into[node]:
            if traffic.leads_to[number, link]:
                minutes, tail = traffic.queues.free_flow_time[link], int(network.tail[link])
                going = minutes + toll[link] + np.interp(time + minutes, time, cost[node])
                offer = np.minimum.accumulate((going + clock)[::-1])[::-1] - clock
                if (offer < cost[tail] - _SETTLED).any():
                    cost[tail] = np.minimum(cost[tail], offer)
                    line += [] if tail in line else [tail]
    return cost


def _mean(time: Floats, values: Floats, start: float, end: float) -> float:
    at = np.r_[start, time[np.searchsorted(time, start) : np.searchsorted(time, end)], end]
    return float(np.trapezoid(np.interp(at, time, values), at)) / (end - start)
