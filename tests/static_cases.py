"""Small static cases whose equilibria can be worked out by hand, and seeded random ones."""

import numpy as np
import pandas as pd

import wardrop as wd
from support import table

FORMULATIONS = ["route", "link", "mpec"]


def linear(links, trips, closed=()):
    """Each link is (id, from, to, a, s) and costs a + s * flow."""
    rows = [(*ends, a, 1.0, s / a if s else 0.0, 1.0) for *ends, a, s in links]
    return wd.Case(
        links=table("link_id from_node to_node free_flow_time capacity b power", *rows),
        trips=table("origin destination trips", *trips),
        nodes=table("node_id through", *((node, False) for node in closed)) if closed else None,
    )


def two_roads(trips=40.0):
    """With 40 trips: flows 30 and 10, each at a cost of 40."""
    return linear([("near", "A", "B", 10, 1), ("far", "A", "B", 20, 2)], [("A", "B", trips)])


def random_grid(seed, side=4, pairs=8):
    """Two-way, with parallel links, constant and zero costs, and powers from 0 to 6."""
    random = np.random.default_rng(seed)
    nodes = np.arange(side * side).reshape(side, side)
    ends = [
        *zip(nodes[:, :-1].flat, nodes[:, 1:].flat, strict=True),
        *zip(nodes[:-1].flat, nodes[1:].flat, strict=True),
    ]
    ends += [end[::-1] for end in ends]
    ends += [ends[i] for i in random.choice(len(ends), 3)]
    n = len(ends)
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(
        link_id=random.permutation(n),
        free_flow_time=random.uniform(1, 10, n) * (random.random(n) > 0.08),
        capacity=random.uniform(200, 2000, n),
        power=random.choice([0, 0.5, 1, 2.5, 4, 4, 6], n),
    )
    origin, destination = np.divmod(random.choice(side**4, pairs, replace=False), side**2)
    trips = {"origin": origin, "destination": destination, "trips": random.lognormal(6, 1.2, pairs)}
    return wd.Case(links=links, trips=pd.DataFrame(trips))


def flows(result, column="flow"):
    return result.link_flows.set_index("link_id")[column].to_dict()
