"""Cases for the tests of path-flows."""

from dataclasses import replace

import numpy as np
import pandas as pd

import wardrop as wd
from support import LINKS, table
from wardrop.problems.path_flows.sampling import sample_probes


def counts_of(counts):
    return table("link_id count", *counts.items())


def parallel(probes, counts, trips=100):
    """One pair, whose routes are the single links a, b, c and so on."""
    names = "abcdef"[: len(probes)]
    return wd.Case(
        links=table(LINKS, *((name, "o", "d", 10, 100) for name in names)),
        trips=table("origin destination trips", ("o", "d", trips)),
        probes=table("route count", *zip(names, probes, strict=True)),
        counts=counts_of(counts),
    )


def merge(counts, trips=(100, 200), probes=(("a c", 5), ("b c", 5))):
    """Two pairs, whose links a and b join in c."""
    return wd.Case(
        links=table(LINKS, ("a", 1, 3, 5, 500), ("b", 2, 3, 5, 500), ("c", 3, 4, 5, 500)),
        trips=table("origin destination trips", (1, 4, trips[0]), (2, 4, trips[1])),
        probes=table("route count", *probes),
        counts=counts_of(counts),
    )


def town(seed, *, side=4, pairs=12, rate=0.2, prior_error=0.0, count_error=0.0, counted=0.6):
    """A one-way grid with random routes, and the true flows that its data were drawn from."""
    random = np.random.default_rng(seed)
    cells = [(x, y) for x in range(side) for y in range(side)]
    links = [
        (f"{x}{y}{way}", f"{x}{y}", f"{x + dx}{y + dy}", random.uniform(1, 3), 400)
        for x, y in cells
        for way, dx, dy in (("e", 1, 0), ("n", 0, 1))
        if max(x + dx, y + dy) < side
    ]
    ends = [(a, b) for a in cells for b in cells if a != b and a[0] <= b[0] and a[1] <= b[1]]
    rows = {}
    for start, end in (ends[k] for k in random.choice(len(ends), pairs, replace=False)):
        size = 100 * random.lognormal()
        for _ in range(4):
            (x, y), route = start, []
            for way in random.permutation(list("e" * (end[0] - x) + "n" * (end[1] - y))):
                route.append(f"{x}{y}{way}")
                x, y = x + (way == "e"), y + (way == "n")
            key = ("{}{}".format(*start), "{}{}".format(*end), " ".join(route))
            rows[key] = np.ceil(size * random.uniform(0.2, 1))
    truth = table("origin destination route flow", *((*key, flow) for key, flow in rows.items()))
    trips = truth.groupby(["origin", "destination"], as_index=False)["flow"].sum()
    trips["trips"] = trips.pop("flow") * (1 + prior_error * random.uniform(-1, 1, len(trips)))
    loads = link_loads(truth).sample(frac=counted, random_state=seed)
    loads *= 1 + count_error * random.uniform(-1, 1, len(loads))
    case = wd.Case(links=table(LINKS, *links), trips=trips, counts=counts_of(loads))
    return replace(case, probes=sample_probes(truth, rate, seed=seed)), truth


def link_loads(route_flows):
    links = route_flows.assign(link=route_flows["route"].str.split()).explode("link")
    return links.groupby("link")["flow"].sum()


def flows(result):
    return result.route_flows["flow"].to_numpy()


def route_error(result, truth):
    both = pd.concat([t.set_index("route")["flow"] for t in (result.route_flows, truth)], axis=1)
    return float((both.fillna(0).diff(axis=1).iloc[:, 1] ** 2).sum() / len(truth)) ** 0.5
