import heapq

import numpy as np
import pytest
from dynamic_assignment.queue_cases import (
    diverge,
    flows_of,
    random_case,
    traffic_of,
    two_routes,
    two_routes_equilibrium,
)

import wardrop as wd
from support import DEMAND, LINKS, table
from wardrop.data.dynamic_assignment.flows import RouteFlows
from wardrop.problems.dynamic_assignment.checks import gap_check, physical_checks
from wardrop.problems.dynamic_assignment.loading import Loaded, load
from wardrop.solvers.dynamic_assignment.decomposition import routes_of_slices
from wardrop.solvers.dynamic_assignment.quickest import route_times
from wardrop.solvers.shortest_paths import shortest_trees


def failed(loaded):
    return [str(check) for check in physical_checks(loaded) if not check.passed]


def free_flow_routes(traffic):
    routes = shortest_trees(traffic.network, traffic.queues.free_flow_time, traffic.pairs).routes()
    pieces = traffic.departures
    return RouteFlows(routes, pieces.pair, pieces.start, pieces.end, pieces.trips)


def by_particles(traffic, flows, count):
    """Total travel time by another method: small vehicles, one event at a time."""
    queues, paths, events = traffic.queues, flows.routes.paths(), []
    for route, start, end, trips in zip(
        flows.route, flows.start, flows.end, flows.trips, strict=True
    ):
        n = int(np.ceil(count * trips / flows.trips.sum()))
        events += [
            (start + (end - start) * (i + 0.5) / n, trips / n, paths[route]) for i in range(n)
        ]
    heapq.heapify(events)
    free, total = np.full(len(queues.capacity), -np.inf), 0.0
    while events:
        now, size, (link, *rest) = heapq.heappop(events)
        leaves = max(now + queues.free_flow_time[link], free[link])
        free[link] = leaves + size / queues.capacity[link]
        total += size * (leaves - now)
        if rest:
            heapq.heappush(events, (leaves, size, tuple(rest)))
    return total


def test_the_equilibrium_of_two_routes():
    loaded = load(traffic_of(two_routes()), two_routes_equilibrium())
    assert loaded.total_travel_time == pytest.approx(8109.375, rel=1e-11)
    assert loaded.curves.vehicles == pytest.approx([337.5, 262.5])
    time = loaded.quickest.departure
    expected = np.minimum(5 + 2 * time, 10 + (time - 2.5) / 2)
    assert loaded.quickest.travel_time[:, 0] == pytest.approx(expected)
    assert gap_check(loaded, 1e-10).passed
    assert not failed(loaded)


def test_the_gap_of_ignoring_the_second_route():
    loaded = load(traffic_of(two_routes()), flows_of((0, [0], 0, 20, 600)))
    # Trips take 5 + 2t, and could take the smaller of that and 10.
    assert loaded.total_travel_time == pytest.approx(15000)
    assert loaded.gap == pytest.approx(15000 / (75 * 7.5 + 525 * 10) - 1)


def test_a_queue_holds_up_every_destination():
    traffic = traffic_of(diverge())
    assert load(traffic, free_flow_routes(traffic)).total_travel_time == pytest.approx(480)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_particles_and_with_its_own_route_times(seed):
    traffic = traffic_of(random_case(seed))
    flows = free_flow_routes(traffic)
    loaded = load(traffic, flows)
    assert not failed(loaded)
    assert not failed(Loaded(traffic, loaded.curves))
    assert loaded.total_travel_time == pytest.approx(by_particles(traffic, flows, 10_000), rel=1e-3)
    quickest = loaded.quickest
    times = route_times(loaded.delays, flows.routes.start, flows.routes.links, quickest.departure)
    assert (quickest.travel_time - 1e-9 <= times.T).all()
    experienced = (times.T[1:] + times.T[:-1]) / 2 * np.diff(quickest.departed, axis=0)
    assert experienced.sum() == pytest.approx(loaded.total_travel_time, rel=5e-5)


def test_a_ring_of_links_that_take_no_time():
    links = table(LINKS, *((f"e{i}", i, (i + 1) % 3, 0, 600) for i in range(3)))
    demand = table(DEMAND, *((i, (i + 2) % 3, 0, 10, 100) for i in range(3)))
    traffic = traffic_of(wd.Case(links=links, demand=demand))
    flows = free_flow_routes(traffic)
    loaded = load(traffic, flows)
    assert not failed(loaded)
    assert loaded.total_travel_time == pytest.approx(by_particles(traffic, flows, 10_000), rel=2e-3)


def test_slices_become_routes_despite_a_cycle_and_an_empty_slice():
    case = two_routes()
    case.links = table(LINKS, *case.links.iloc[:, :5].to_numpy(), ("loop", "a", "a", 0, 600))
    traffic = traffic_of(wd.Case(links=case.links, demand=case.demand))
    link_flow = np.array([[75, 0, 99], [112.5, 112.5, 0], [0, 0, 0]])
    flows = routes_of_slices(traffic, link_flow, np.array([[0], [2.5], [10], [20]]))
    assert load(traffic, flows).total_travel_time == pytest.approx(8109.375)
