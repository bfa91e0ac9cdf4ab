"""Networks with one origin or one destination, for the tests and the benchmark."""

import numpy as np
import pandas as pd

import wardrop as wd
from support import DEMAND, LINKS, table

_ROUTES = [("near", "a", "b", 5, 600), ("far", "a", "b", 10, 600)]


def two_feeders():
    """The traffic of two_routes from two origins, so that it is sliced by the time of arrival."""
    feeders = [("pa", "p", "a", 0, 6000), ("qa", "q", "a", 0, 6000)]
    demand = table(DEMAND, ("p", "b", 0, 20, 400), ("q", "b", 0, 20, 200))
    return wd.Case(links=table(LINKS, *_ROUTES, *feeders), demand=demand)


def random_case(seed):
    """A congested two-way ring with chords and parallel links; even seeds have one destination.

    Some have routes that tie, zones on connectors of no length, or links that never congest.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(6, 16))
    ends = [(i, (i + 1) % n) for i in range(n)] + [((i + 1) % n, i) for i in range(n)]
    ends += [tuple(rng.choice(n, 2, replace=False)) for _ in range(n)] + [ends[0]]
    links = pd.DataFrame(ends, columns=["from_node", "to_node"])
    links["free_flow_time"] = rng.uniform(1, 6, len(ends)).round(rng.choice([0, 3]))
    links["capacity"] = (60 * rng.uniform(3, 25, len(ends))).round(rng.choice([-2, 3]))
    links["b"] = np.where(rng.random(len(ends)) < 0.05, 0.0, 0.15)
    zones, nodes = rng.choice(n, int(rng.integers(3, 7)), replace=False).tolist(), None
    if rng.random() < 0.5:
        joins = [(f"z{z}", (z + away) % n) for z in zones for away in (0, 2)[: rng.integers(1, 3)]]
        connectors = pd.DataFrame(joins + [j[::-1] for j in joins], columns=links.columns[:2])
        links = pd.concat([links, connectors.assign(free_flow_time=0.0, capacity=6000.0, b=0.15)])
        zones = [f"z{zone}" for zone in zones]
        nodes = pd.DataFrame({"node_id": zones, "through": rng.random(len(zones)) < 0.3})
    rows = [
        (zone, zones[0], start, start + rng.uniform(2, 10), rng.uniform(10, 150))
        for zone in zones[1:]
        for start in rng.uniform(0, 15, rng.integers(1, 5))
    ]
    pair = ["destination", "origin"] if seed % 2 else ["origin", "destination"]
    return wd.Case(
        links=links.reset_index(drop=True).assign(link_id=[f"e{e}" for e in range(len(links))]),
        nodes=nodes,
        demand=pd.DataFrame(rows, columns=[*pair, "start", "end", "trips"]),
        name=f"random {seed}",
    )
