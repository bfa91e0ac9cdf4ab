"""How far slices are from equilibrium, by the case's own demand and with no model."""

from itertools import pairwise

import numpy as np

from wardrop.core.certificate import Check
from wardrop.data.arrays import Floats, sum_by
from wardrop.problems.due.anchored import Anchored, State
from wardrop.problems.dynamic_assignment.loading import Loaded, load

TOLERANCE = 1e-8
_SAME_COUNTS = 1e-5


def errors(anchored: Anchored, before: State, after: State) -> Floats:
    """Route choice and queueing by link, then conservation and the order of time by node."""
    network, advance, n = anchored.network, after.time - before.time, anchored.n_nodes
    tail, head, rate = network.tail, network.head, network.typical_rate
    detour = after.time[tail] + network.free_flow_time + after.wait - after.time[head]
    spare = network.capacity * (after.wait - before.wait + advance[tail]) - after.flow
    gained = sum_by(head, after.flow, n) - sum_by(tail, after.flow, n)
    trips = anchored.trips_between(before.time, after.time)
    surplus = gained - trips if anchored.has_one_origin else gained + trips
    parts = (
        np.minimum(after.flow / rate, detour),
        np.minimum(after.wait, spare / rate),
        surplus[:-1] / rate,
        np.minimum(advance, 0.0),
    )
    return np.abs(np.concatenate(parts))


def slice_checks(anchored: Anchored, states: list[State], loaded: Loaded) -> list[Check]:
    """That the slices are in equilibrium, hold all trips, and are what the curves come from."""
    network = anchored.network
    places = [
        *(f"{row} of link {link}" for row in ("the use", "the queue") for link in network.link_ids),
        *(f"the balance of node {node}" for node in network.node_ids[:-1]),
        *(f"the time of node {node}" for node in network.node_ids),
    ]
    by_slice = [errors(anchored, *pair) for pair in pairwise(states)]
    pairs, first = anchored.traffic.pairs, states[0]
    outside = pairs.trips - anchored.departed(states[-1].time) + anchored.departed(first.time)
    checks = [
        Check.of_worst(
            "complementarity",
            np.array([max(first.wait.max(), -first.wait.min()), *map(np.max, by_slice)]),
            TOLERANCE,
            "The largest residual of any slice's equilibrium conditions, in minutes",
            lambda k: f"slice {k}, {places[np.argmax(by_slice[k - 1])] if k else 'a wait'}",
        ),
        Check.of_worst(
            "slice_coverage",
            outside / anchored.departures.total,
            TOLERANCE,
            "The most trips of a pair that are in no slice, as a share of all trips",
            lambda pair: f"pair {pairs.names(anchored.traffic.network)[pair]}",
        ),
    ]
    if all(check.passed for check in checks):
        checks.append(_same_curves(load(anchored.traffic, anchored.route_flows(states)), loaded))
    return checks


def _same_curves(ours: Loaded, theirs: Loaded) -> Check:
    network, differences = ours.traffic.network, []
    for link in range(network.n_links):
        times = np.r_[ours.curves.of_link(link)[0], theirs.curves.of_link(link)[0]]
        apart = ours.curves.at(link, times)[0] - theirs.curves.at(link, times)[0]
        differences.append(np.abs(apart).max())
    return Check.of_worst(
        "slice_loads",
        np.array(differences) / ours.traffic.departures.total,
        _SAME_COUNTS,
        "The largest share of all trips by which entries differ from a loading of the slices",
        lambda link: f"link {network.link_ids[link]}",
    )
