"""Commutes with known answers, and seeded random ones."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

import wardrop as wd
from support import LINKS, table
from wardrop.data.examples.commute import commute

TRIPS = "origin destination trips"


def bottleneck(**changes):
    case = commute()
    return replace(case, schedule={**case.schedule, **changes})


def bottleneck_level(cost, theta, per_slice=10, trips=600):
    """The level C at which waits of max(0, C - cost) let every trip through."""

    def surplus(level):
        return per_slice * np.exp(np.minimum(theta * (level - cost), 0)).sum() - trips

    return brentq(surplus, -1e3, 1e3, xtol=1e-12)


def tandem(theta, feeder=False):
    """Two bottlenecks in a row. At theta 0.1 the first origin's clock runs backwards."""
    links = [("12", 1, 2, 5, 120), ("23", 2, 3, 5, 600)] + feeder * [("01", 0, 1, 5, 600)]
    trips = [(1, 3, 200), (2, 3, 400)] + feeder * [(0, 3, 1)]
    schedule = bottleneck(theta=theta, first_arrival=-120).schedule
    return wd.Case(links=table(LINKS, *links), trips=table(TRIPS, *trips), schedule=schedule)


def random_commute(seed, theta=2.0):
    """A two-way ring with chords, a parallel link, and zones on connectors that take no time.

    Odd seeds have open zones, whose connectors make cycles of no length, and two work starts.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 9))
    ends = [(i, (i + 1) % n) for i in range(n)] + [((i + 1) % n, i) for i in range(n)]
    ends += [tuple(rng.choice(n, 2, replace=False)) for _ in range(n // 2)] + [ends[0]]
    rows = [(a, b, rng.uniform(2, 8), rng.uniform(300, 1200), 0.15) for a, b in ends]
    zones = [f"z{zone}" for zone in range(4)]
    for zone, node in zip(zones, rng.permutation(n), strict=False):
        rows += [(zone, node, 0, 6000, 0), (node, zone, 0, 6000, 0.15)]
    return wd.Case(
        links=table(f"{LINKS} b", *((f"e{number}", *row) for number, row in enumerate(rows))),
        nodes=table("node_id through", *((zone, bool(seed % 2)) for zone in zones)),
        trips=table(TRIPS, *((zone, "z0", rng.uniform(50, 250)) for zone in zones[1:])),
        schedule={
            "theta": theta,
            "work_start": [475, 485] if seed % 2 else 480,
            "early": rng.uniform(0.3, 0.6),
            "late": rng.uniform(1, 2.5),
            "first_arrival": 425,
            "last_arrival": 505,
        },
    )


def to_one_destination(case, destination, scale=1.0, **changes):
    trips = case.trips[case.trips["destination"] == destination]
    schedule = bottleneck(**{"first_arrival": -90, "last_arrival": 30, **changes}).schedule
    return replace(case, trips=trips.assign(trips=scale * trips["trips"]), schedule=schedule)


def small_commute(seed):
    """Up to 6 nodes and 13 links, at any scale of flow, with ties and links that take no time.

    The window nearly always holds the peak: it is sized by the narrowest link of a tree to node 0.
    """
    rng = np.random.default_rng(seed)
    n, scale = int(rng.integers(2, 7)), 10.0 ** rng.integers(-2, 4)
    ends = [(node, int(rng.integers(node))) for node in range(1, n)]
    ends += [tuple(rng.choice(n, 2, replace=False)) for _ in range(rng.integers(9))]
    minutes = rng.uniform(0.5, 10, len(ends))
    capacity = 60 * scale * rng.uniform(2, 20, len(ends))
    if rng.random() < 0.5:
        minutes, capacity = minutes.round(), 300 * scale * np.ceil(capacity / (300 * scale))
    minutes[rng.random(len(ends)) < 0.1] = 0
    capacity[n - 1 :] *= rng.choice([1e-2, 1, 1e3], len(ends) - n + 1, p=[0.05, 0.85, 0.1])
    origins = 1 + rng.choice(n - 1, rng.integers(1, min(n, 4)), replace=False)
    share = rng.uniform(0.2, 1, len(origins)) * rng.choice([1e-3, 1], len(origins), p=[0.1, 0.9])
    peak = rng.uniform(5, 50)
    trips = peak * capacity[: n - 1].min() / 60 * share / share.sum()
    early, late = rng.uniform(0.2, 0.8), rng.uniform(0.8, 4)
    work_start = 480 + 10 * np.arange(rng.choice([1, 1, 2]))
    rows = zip(ends, minutes, capacity, strict=True)
    return wd.Case(
        links=table(LINKS, *((f"e{a}", *end, *rest) for a, (end, *rest) in enumerate(rows))),
        trips=table(TRIPS, *((origin, 0, q) for origin, q in zip(origins, trips, strict=True))),
        schedule={
            "theta": float(rng.choice([0.2, 0.5, 1, 2, 5, 20])),
            "work_start": work_start.tolist(),
            "early": early,
            "late": late,
            "first_arrival": round(470 - peak * late / (early + late)),
            "last_arrival": round(work_start[-1] + 10 + peak * early / (early + late)),
        },
    )
