"""Assignments to solve, and a check of an iterate that shares no code with the algorithms."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pytest

from support import table
from wardrop.data.assignment import Assignment
from wardrop.data.case import Case
from wardrop.data.costs import BprCosts
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.solvers.shortest_paths import connected, shortest_trees


def assignment_of(case, *factors):
    network = Network.of(case)
    return _routable(network, BprCosts.of(case, *factors), Demand.of(case.trips, network))


def _routable(network, costs, demand):
    demand = demand.select((demand.trips > 0) & (demand.origin != demand.destination))
    return Assignment(network, costs, demand.select(connected(network, demand)))


def small(links, trips, closed=()):
    """From links (from, to, free-flow time, capacity, b, power) and trips (from, to, trips)."""
    links = table("from_node to_node free_flow_time capacity b power", *links)
    nodes = table("node_id through", *[(node, False) for node in closed]) if closed else None
    trips = table("origin destination trips", *trips)
    return assignment_of(Case(links=links.assign(link_id=links.index), nodes=nodes, trips=trips))


def two_roads(trips=30.0):
    """Costs of 10 + x and 20 + x / 2: 30 trips split as 50/3 and 40/3."""
    return small([("a", "b", 10, 10, 1, 1), ("a", "b", 20, 40, 1, 1)], [("a", "b", trips)])


def random_assignment(seed, powers=(4,), load=3.0, unit=1.0):
    """With parallel links, self-loops, dead ends, closed nodes, and free and constant links."""
    random = np.random.default_rng(seed)
    n_nodes = random.integers(8, 30)
    n_links = 4 * n_nodes
    tail, head = random.integers(n_nodes, size=(2, n_links))
    through = random.random(n_nodes) > 0.1
    network = Network(pd.RangeIndex(n_nodes), pd.RangeIndex(n_links), tail, head, through)
    time = random.uniform(1, 10, n_links) * (random.random(n_links) > 0.1)
    delay = time * random.choice([0, 0.15, 0.15, 1], n_links)
    capacity = unit * 10 ** random.uniform(2, 3.5, n_links)
    power = np.where(delay > 0, random.choice(powers, n_links), 1.0)
    pairs = random.permutation(n_nodes**2)[: n_nodes**2 // 3]
    trips = unit * load * 3000 / len(pairs) * random.lognormal(sigma=1.5, size=len(pairs))
    costs = BprCosts(time, delay, capacity, power, np.zeros(n_links))
    return _routable(network, costs, Demand(*np.divmod(pairs, n_nodes), trips))


@dataclass
class ConicalCosts:
    """Spiess's function with alpha = 4. Like the next, it has only what the algorithms need."""

    when_empty: np.ndarray
    capacity: np.ndarray

    def cost(self, flow):
        room = 4 * (1 - flow / self.capacity)
        return self.when_empty * (2 + np.hypot(room, 7 / 6) - room - 7 / 6)

    def slope(self, flow):
        room = 4 * (1 - flow / self.capacity)
        return self.when_empty * 4 / self.capacity * (1 - room / np.hypot(room, 7 / 6))


@dataclass
class ExponentialCosts:
    when_empty: np.ndarray
    capacity: np.ndarray

    def cost(self, flow):
        return self.when_empty * np.exp(flow / self.capacity)

    def slope(self, flow):
        return self.cost(flow) / self.capacity


def solve(algorithm, assignment, gap=1e-12, start=None, iterations=100):
    """The first iterate within the gap, checked."""
    for iterate in islice(algorithm(assignment, start), iterations):
        if iterate.gap <= gap:
            check(assignment, iterate)
            return iterate
    return pytest.fail(f"the gap is still {iterate.gap} after {iterations} iterations")


def check(assignment, iterate):
    network, demand, flow = assignment.network, assignment.demand, iterate.link_flow
    routes = iterate.routes()
    assert routes.are_paths(demand, network).all()
    assert (routes.flow > 0).all()
    assert len(set(zip(routes.pair.tolist(), routes.paths(), strict=True))) == len(routes)
    np.testing.assert_allclose(np.bincount(routes.pair, routes.flow), demand.trips, rtol=1e-12)
    np.testing.assert_allclose(routes.link_flow(network.n_links), flow, rtol=1e-11)

    cost = assignment.costs.cost(flow)
    total, least = flow @ cost, demand.trips @ shortest_trees(network, cost, demand).pair_cost
    assert iterate.gap * total == pytest.approx(total - least, rel=0, abs=2e-14 * total)
