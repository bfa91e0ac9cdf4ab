"""Small random networks, and every route through them. Nothing here uses Wardrop's own code."""

import numpy as np
import pandas as pd

from support import table


def ring(rng, most_nodes=6, spread=0.0):
    """A one-way ring with chords and parallel links. Times may tie, or be 0.

    Times and capacities range over `spread` orders of magnitude more than usual.
    """
    n = int(rng.integers(3, most_nodes + 1))
    ends = [(node, (node + 1) % n) for node in range(n)]
    ends += [rng.choice(n, 2, replace=False) for _ in range(rng.integers(2, n + 3))]
    m = len(ends)
    times = 10 ** rng.uniform(-spread / 2, 0.8 + spread / 2, m)
    capacity = 1000 * 10 ** rng.uniform(-0.5 - spread, 0.3 + spread / 2, m)
    if rng.random() < 0.4:
        times, capacity = rng.integers(1, 4, m) * 1.0, 500 * np.ceil(capacity / 500)
    return pd.DataFrame(
        {
            "link_id": [f"L{a}" for a in range(m)],
            "from_node": [f"n{tail}" for tail, _ in ends],
            "to_node": [f"n{head}" for _, head in ends],
            "free_flow_time": times * (rng.random(m) > 0.12),
            "capacity": capacity,
        }
    )


def some_pairs(rng, links, most=4):
    nodes = links["from_node"].unique().tolist()
    drawn = (rng.choice(nodes, 2, replace=False).tolist() for _ in range(rng.integers(1, most + 1)))
    return table("origin destination", *sorted(set(map(tuple, drawn))))


def unit_of_flow(rng):
    return 10.0 ** rng.choice([0, 0, 0, 0, -3, -1, 2, 4])


def routes_between(case, origin, destination):
    """Each is a tuple of link ids, and passes no node twice and no closed one."""
    closed = set() if case.nodes is None else set(case.nodes.query("~through")["node_id"])
    links = case.links[["link_id", "from_node", "to_node"]].to_numpy().tolist()

    def onward(node, seen):
        if node == destination:
            yield ()
        elif node == origin or node not in closed:
            for link, tail, head in links:
                if tail == node and head not in seen:
                    yield from ((link, *rest) for rest in onward(head, seen | {head}))

    return list(onward(origin, {origin}))


def by_pair(frame, column):
    return frame.groupby(["origin", "destination"])[column].sum().to_dict()


def is_connected(case):
    trips = case.trips if case.demand is None else case.demand
    return all(routes_between(case, *pair) for pair in by_pair(trips, "trips"))


def route_loads(case, flows):
    """By link id, from flows by route."""
    loads = dict.fromkeys(case.links["link_id"], 0.0)
    for route, flow in flows.items():
        for link in route:
            loads[link] += flow
    return loads


def route_flows(frame):
    return frame.groupby(frame["route"].str.split().map(tuple))["flow"].sum().to_dict()
