from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from algorithms.problems import (
    ConicalCosts,
    ExponentialCosts,
    assignment_of,
    check,
    random_assignment,
    small,
    solve,
    two_roads,
)

from support import KNOWN_OBJECTIVES, reference
from wardrop.data.files.folder import read_case
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.classical.gradient_projection import gradient_projection


@pytest.mark.parametrize("name", KNOWN_OBJECTIVES)
def test_published_objectives(name):
    factors = (0.02, 0.04) if name == "Chicago-Sketch" else ()
    assignment = assignment_of(read_case(reference(f"tntp/{name}")), *factors)
    flow = solve(gradient_projection, assignment, gap=1e-14, iterations=30).link_flow
    assert assignment.costs.beckmann(flow) == pytest.approx(KNOWN_OBJECTIVES[name], rel=1e-13)


@pytest.mark.parametrize("power", [0.05, 0.5, 1, 4, 16.83, 17])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_equal_free_flow_times_share_trips_by_capacity(power, unit):
    links = [("a", "b", 1, capacity * unit, 1, power) for capacity in (1, 2, 5)]
    flow = solve(gradient_projection, small(links, [("a", "b", 16 * unit)])).link_flow
    assert flow / unit == pytest.approx([2, 4, 10], rel=1e-8)


@pytest.mark.parametrize("power", [0.05, 0.1, 0.5])
def test_a_concave_link_that_takes_a_trickle(power):
    links = [("a", "b", 1, 1, 1, power), ("a", "b", 1.1, 1, 0, 1)]
    *_, last = islice(gradient_projection(small(links, [("a", "b", 100)])), 30)
    assert last.link_flow[0] == pytest.approx(0.1 ** (1 / power), rel=1e-6, abs=0)


def test_all_flow_leaves_the_dearer_of_two_constant_links():
    assignment = small([("a", "b", 2, 1, 0, 4), ("a", "b", 1, 1, 0.5, 0)], [("a", "b", 7)])
    iterate = solve(gradient_projection, assignment, start=Routes.of([0], [7], [[0]]), iterations=2)
    assert iterate.link_flow.tolist() == [0, 7]


def test_a_start_that_goes_round_a_loop():
    links = [("a", "b", 1, 5, 1, 4), ("b", "a", 1, 5, 1, 4)]
    start = Routes.of([0], [7], [[0, 1, 0]])
    iterate = solve(gradient_projection, small(links, [("a", "b", 7)]), start=start)
    assert iterate.link_flow == pytest.approx([7, 0])


def test_pairs_trade_places_on_two_jammed_bridges():
    """Neither pair can move alone, as each bridge is a billion times steeper than its ramps."""
    bridges = [(bridge, "d", 1, 1, 1, 4) for bridge in "xy"]
    ramps = [
        (*ends, time, 1e3, 1, 1) for ends, time in {"ax": 1, "ay": 5, "bx": 5, "by": 1}.items()
    ]
    assignment = small(bridges + ramps, [("a", "d", 100), ("b", "d", 100)])
    crossed = Routes.of([0, 1], [100, 100], [[3, 1], [4, 0]])
    flow = solve(gradient_projection, assignment, start=crossed, iterations=20).link_flow
    assert flow == pytest.approx([100, 100, 100, 0, 0, 100], abs=1e-2)


@pytest.mark.parametrize("powers", [(4,), (1, 2, 8, 17), (0.1, 0.5, 0.9), (0.3, 1, 4, 17)])
@pytest.mark.parametrize("load", [0.3, 3, 100])
def test_random_networks(powers, load):
    for seed in range(9):
        solve(gradient_projection, random_assignment(seed, powers, load, 1e9 ** (seed % 3 - 1)))


@pytest.mark.parametrize("kind", [ConicalCosts, ExponentialCosts])
@pytest.mark.parametrize("seed", range(8))
def test_other_cost_functions_on_random_networks(kind, seed):
    assignment = random_assignment(seed, load=1)
    costs = kind(assignment.costs.base_time, assignment.costs.capacity)
    solve(gradient_projection, replace(assignment, costs=costs))


def test_exponential_costs_in_closed_form():
    costs = ExponentialCosts(when_empty=np.exp([0.0, 1.0]), capacity=np.array([2.0, 4.0]))
    flow = solve(gradient_projection, replace(two_roads(20), costs=costs)).link_flow
    assert flow == pytest.approx([8, 12], rel=1e-10)


def test_a_start_from_other_trips_leads_to_the_same_objective():
    light, heavy = random_assignment(2, load=2), random_assignment(2, load=3)
    start = solve(gradient_projection, light).routes()
    warm = solve(gradient_projection, heavy, start=start.select(start.pair % 4 > 0))
    cold = solve(gradient_projection, heavy)
    objective = heavy.costs.beckmann
    assert objective(warm.link_flow) == pytest.approx(objective(cold.link_flow), rel=1e-11)


def test_iterating_past_convergence_does_no_harm():
    assignment = random_assignment(3)
    for iterate in islice(gradient_projection(assignment), 30, 60):
        check(assignment, iterate)
        assert abs(iterate.gap) < 1e-14
