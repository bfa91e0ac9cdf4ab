"""From link flows by slice, with one origin or one destination, to route flows for the loader."""

import numpy as np

from wardrop.data.arrays import Floats, members
from wardrop.data.dynamic_assignment.flows import RouteFlows
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.routes import Routes
from wardrop.solvers.peeling import Walk
from wardrop.solvers.shortest_paths import shortest_trees

_NEGLIGIBLE = 1e-9


def routes_of_slices(traffic: Traffic, link_flow: Floats, departure: Floats) -> RouteFlows:
    """Split each slice into routes, and send each pair's true departures along them.

    `link_flow` holds vehicles by slice and link. A pair's part of slice k sets out between
    departure[k, pair] and departure[k + 1, pair]. Every trip is sent whatever the flows are: the
    first and last slices take those outside all slices, and a pair for which a slice has no flow
    keeps the routes that it had before, at first the quickest in an empty network.
    """
    network, pairs, departures = traffic.network, traffic.pairs, traffic.departures
    if len(traffic.destinations) == 1:
        root, ends, near, far = pairs.destination[0], pairs.origin, network.tail, network.head
    else:
        root, ends, near, far = pairs.origin[0], pairs.destination, network.head, network.tail
    direction = 1 if ends is pairs.origin else -1
    walk = Walk(members(near, network.n_nodes), far.tolist())
    usable = network.through[far] | (far == root)
    bounds = np.array(np.broadcast_to(departure, (len(link_flow) + 1, len(pairs))))
    bounds[0], bounds[-1] = departures.first, departures.last
    bounds = np.maximum.accumulate(bounds)
    trips = np.diff(departures.departed(bounds), axis=0)
    free = shortest_trees(network, traffic.queues.free_flow_time, pairs).routes().paths()
    shares = [{path[::direction]: 1.0} for path in free]
    numbers: dict[tuple[int, tuple[int, ...]], int] = {}
    rows = []
    for number, flow in enumerate(link_flow):
        remaining = np.where(usable, flow, 0.0).tolist()
        # Small pairs first, so that the rounding errors of large ones cannot use up their flow.
        for pair in np.argsort(trips[number]).tolist():
            if trips[number, pair] > 0:
                way = int(ends[pair]), int(root)
                if taken := walk.take(*way, float(trips[number, pair]), remaining, _NEGLIGIBLE):
                    total = sum(taken.values())
                    shares[pair] = {path: amount / total for path, amount in taken.items()}
                for path, share in shares[pair].items():
                    route = numbers.setdefault((pair, path[::direction]), len(numbers))
                    rows.append((route, *bounds[number : number + 2, pair], share))
    routes = Routes.of([key[0] for key in numbers], [0.0] * len(numbers), [k[1] for k in numbers])
    route_of, start, end, share_of = np.array(rows).T
    return RouteFlows.of_shares(departures, routes, route_of.astype(np.int64), start, end, share_of)
