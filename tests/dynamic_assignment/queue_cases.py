"""Small dynamic cases with known answers, and seeded random ones."""

import numpy as np

import wardrop as wd
from support import DEMAND, LINKS, table
from wardrop.data.dynamic_assignment.flows import RouteFlows
from wardrop.data.routes import Routes
from wardrop.problems.dynamic_assignment.inputs import read_inputs


def two_routes():
    """DUE 8109.375 vehicle-minutes, DSO 7437.5.

    The trip takes 5 + 2 t minutes until t = 2.5, and then 10 + (t - 2.5) / 2 by either route.
    """
    links = table(LINKS, ("near", "a", "b", 5, 600), ("far", "a", "b", 10, 600))
    return wd.Case(links=links, demand=table(DEMAND, ("a", "b", 0, 20, 600)))


def diverge():
    """No route choice. 480 vehicle-minutes in order of arrival, 413.33 with overtaking."""
    links = table(LINKS, ("12", 1, 2, 1, 120), ("23", 2, 3, 1, 30), ("24", 2, 4, 1, 600))
    return wd.Case(links=links, demand=table(DEMAND, (1, 3, 0, 10, 20), (1, 4, 0, 10, 20)))


def random_case(seed, origins=3, destinations=3, whole_minutes=False):
    """A congested two-way ring with chords, parallel links and closed zones on connectors."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 10))
    ends = [(i, (i + 1) % n) for i in range(n)] + [((i + 1) % n, i) for i in range(n)]
    ends += [tuple(rng.choice(n, 2, replace=False)) for _ in range(n)] + [ends[0]]
    times = rng.uniform(1, 5, len(ends))
    times = times.round() if whole_minutes else times
    rows = [(a, b, t, rng.uniform(300, 1200)) for (a, b), t in zip(ends, times, strict=True)]
    zones = [f"z{zone}" for zone in range(origins + destinations)]
    for number, zone in enumerate(zones):
        rows += [(zone, number % n, 0, 6000), (number % n, zone, 0, 6000)]
    demand = [
        (origin, destination, start, start + rng.uniform(4, 12), rng.uniform(0.3, 1) * 900)
        for origin in zones[:origins]
        for destination in zones[origins:]
        for start in rng.uniform(0, 10, 2)
    ]
    demand = table(DEMAND, *demand)
    return wd.Case(
        links=table(LINKS, *((f"e{number}", *row) for number, row in enumerate(rows))),
        nodes=table("node_id through", *((zone, False) for zone in zones)),
        demand=demand.assign(trips=demand["trips"] / (origins * destinations)),
    )


def traffic_of(case):
    return read_inputs(case, [])


def flows_of(*rows):
    """Each row is a pair, a path of link positions, start, end and trips."""
    pair, paths, *numbers = zip(*rows, strict=True)
    routes = Routes.of(pair, [0] * len(rows), paths)
    return RouteFlows(routes, np.arange(len(rows)), *np.array(numbers, dtype=float))


def two_routes_equilibrium():
    return flows_of((0, [0], 0, 2.5, 75), (0, [0], 2.5, 20, 262.5), (0, [1], 2.5, 20, 262.5))
