"""Time-dependent shortest paths through the queues that a set of curves implies."""

from typing import NamedTuple

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.dynamic_assignment.flows import Curves
from wardrop.data.dynamic_assignment.queues import PointQueues
from wardrop.data.network import Network
from wardrop.solvers.compiled import kernel


class Delays(NamedTuple):
    """The wait at each link's exit, by time of entry: linear between rows, and 0 beyond them."""

    first: Ints
    time: Floats
    wait: Floats
    free_flow_time: Floats

    def at(self, link: int, times: Floats) -> Floats:
        rows = slice(self.first[link], self.first[link + 1])
        return np.interp(times, self.time[rows], self.wait[rows])


class Graph(NamedTuple):
    first_out: Ints
    out: Ints
    head: Ints
    through: Flags


def delays_of(queues: PointQueues, curves: Curves) -> Delays:
    """Exact for a point queue, and from the entries alone."""
    rows = _waits(curves.first, curves.time, curves.entered, queues.capacity)
    return Delays(*rows, queues.free_flow_time)


def graph_of(network: Network) -> Graph:
    out = np.argsort(network.tail, kind="stable")
    first_out = np.searchsorted(network.tail[out], np.arange(network.n_nodes + 1))
    return Graph(first_out, out, np.array(network.head), np.array(network.through))


@kernel
def _waits(
    first: Ints, time: Floats, entered: Floats, capacity: Floats
) -> tuple[Ints, Floats, Floats]:
    knots, waits = np.empty(2 * len(time) + len(first)), np.empty(2 * len(time) + len(first))
    starts, count = np.zeros(len(first), dtype=np.int64), 0
    for link in range(len(capacity)):
        knots[count], waits[count], wait = time[first[link]], 0.0, 0.0
        count += 1
        for row in range(first[link] + 1, first[link + 1]):
            span = time[row] - time[row - 1]
            after = wait + (entered[row] - entered[row - 1]) / capacity[link] - span
            if wait > 0 and after <= 0:
                knots[count], waits[count] = time[row - 1] + span * wait / (wait - after), 0.0
                count += 1
            elif after > 0:
                if wait == 0:
                    knots[count], waits[count] = time[row - 1], 0.0
                    count += 1
                knots[count], waits[count] = time[row], after
                count += 1
            wait = max(after, 0.0)
        if wait > 0:
            knots[count], waits[count] = time[first[link + 1] - 1] + wait, 0.0
            count += 1
        starts[link + 1] = count
    return starts, knots[:count].copy(), waits[:count].copy()


@kernel
def _wait(first: Ints, time: Floats, wait: Floats, cursor: Ints, link: int, entry: float) -> float:
    """`cursor` holds the row of each link's last look-up, which is usually near the next."""
    low, high, row = first[link], first[link + 1] - 1, cursor[link]
    if entry <= time[low] or entry >= time[high]:
        return 0.0
    while time[row] > entry:
        row -= 1
    while time[row + 1] <= entry:
        row += 1
    cursor[link] = row
    return wait[row] + (wait[row + 1] - wait[row]) * (entry - time[row]) / (
        time[row + 1] - time[row]
    )


@kernel
def earliest_arrivals(
    graph: Graph, delays: Delays, origin: int, departures: Floats
) -> tuple[Floats, Ints]:
    """By departure time and node: the earliest arrival, and the last link on the way there.

    Labels are corrected in first-in, first-out order, which is sound because no later entry to a
    link leaves it sooner. A node out of reach has an infinite time and the link -1.
    """
    first, time, wait, free_flow_time = delays
    first_out, out, head, through = graph
    n = len(through)
    arrivals, via = np.full((len(departures), n), np.inf), np.full((len(departures), n), -1)
    cursor, line, in_line = first.copy(), np.empty(n + 1, dtype=np.int64), np.zeros(n, np.bool_)
    for number in range(len(departures)):
        arrival = arrivals[number]
        arrival[origin], line[0], front, back = departures[number], origin, 0, 1
        while front != back:
            node = line[front]
            front = front + 1 if front < n else 0
            in_line[node] = False
            for place in range(first_out[node], first_out[node + 1]):
                link = out[place]
                ahead, reached = head[link], arrival[node] + free_flow_time[link]
                if reached < arrival[ahead]:
                    reached += _wait(first, time, wait, cursor, link, arrival[node])
                if reached < arrival[ahead]:
                    arrival[ahead], via[number, ahead] = reached, link
                    if through[ahead] and not in_line[ahead]:
                        line[back], in_line[ahead] = ahead, True
                        back = back + 1 if back < n else 0
    return arrivals, via


@kernel
def route_times(delays: Delays, start: Ints, links: Ints, departures: Floats) -> Floats:
    """The travel time by route and departure time. `start` and `links` are as in Routes."""
    first, time, wait, free_flow_time = delays
    times, cursor = np.empty((len(start) - 1, len(departures))), first.copy()
    for route in range(len(start) - 1):
        now = times[route]
        now[:] = departures
        for link in links[start[route] : start[route + 1]]:
            cursor[link] = first[link]
            for number in range(len(now)):
                entry = now[number]
                now[number] += free_flow_time[link] + _wait(first, time, wait, cursor, link, entry)
        now -= departures
    return times
