"""What all four algorithms promise."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from algorithms.problems import check, random_assignment, small, solve, two_roads

from wardrop.data.errors import SolveError
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.classical.gradient_projection import gradient_projection
from wardrop.solvers.equilibrium.classical.link_based import biconjugate, frank_wolfe, msa

pytestmark = pytest.mark.parametrize(
    "algorithm", [msa, frank_wolfe, biconjugate, gradient_projection]
)


def test_two_parallel_links(algorithm):
    iterate = solve(algorithm, two_roads(), gap=1e-4, iterations=10_000)
    assert iterate.link_flow == pytest.approx([50 / 3, 40 / 3], rel=1e-3)


def test_braess_network(algorithm):
    links = [
        ("a", "b", 1e-9, 1, 1e10, 1),
        ("a", "c", 50, 50, 1, 1),
        ("b", "d", 50, 50, 1, 1),
        ("c", "d", 1e-9, 1, 1e10, 1),
        ("b", "c", 10, 10, 1, 1),
    ]
    iterate = solve(algorithm, small(links, [("a", "d", 6)]), gap=1e-5, iterations=10_000)
    assert iterate.link_flow == pytest.approx([4, 2, 2, 4, 2], rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_every_iterate_is_feasible_and_states_its_gap(algorithm, seed):
    assignment = random_assignment(seed, powers=(0.5, 1, 4, 17))
    for iterate in islice(algorithm(assignment), 15):
        check(assignment, iterate)


def test_results_repeat_exactly_and_are_not_overwritten(algorithm):
    assignment = random_assignment(0)
    kept = [(it.link_flow, it.routes()) for it in islice(algorithm(assignment), 8)]
    for (flow, routes), again in zip(kept, algorithm(assignment), strict=False):
        assert flow.tolist() == again.link_flow.tolist()
        assert routes.paths() == again.routes().paths()
        assert routes.flow.tolist() == again.routes().flow.tolist()


def test_no_pairs(algorithm):
    assignment = two_roads()
    assignment = replace(assignment, demand=assignment.demand.select(np.array([False])))
    for iterate in islice(algorithm(assignment), 4):
        assert (iterate.gap, iterate.link_flow.tolist(), len(iterate.routes())) == (0, [0, 0], 0)


def test_closed_nodes_free_cycles_self_loops_and_dead_ends(algorithm):
    free = ["ab", "ba", "bb", "bx", "az", "zd"]
    links = [(*ends, 0, 1, 0, 1) for ends in free] + [("b", "d", 5, 10, 1, 4)]
    assignment = small(links, [("z", "d", 1), ("a", "d", 10), ("a", "z", 2)], closed=["z"])
    for iterate in islice(algorithm(assignment), 4):
        assert iterate.link_flow == pytest.approx([10, 0, 0, 0, 2, 1, 10])
        assert iterate.gap == pytest.approx(0, abs=1e-15)


def test_a_start_at_the_answer_is_the_first_iterate(algorithm):
    assignment = random_assignment(1)
    answer = solve(gradient_projection, assignment, gap=1e-13)
    first = solve(algorithm, assignment, start=answer.routes(), iterations=1)
    assert first.link_flow == pytest.approx(answer.link_flow, rel=1e-12)


def test_a_start_is_rescaled_merged_and_left_unchanged(algorithm):
    start = Routes.of([0, 0, 0], [1, 1, 1], [[1], [0], [1]])
    iterates = algorithm(two_roads(), start)
    routes = next(iterates).routes()
    assert dict(zip(routes.paths(), routes.flow, strict=True)) == pytest.approx(
        {(0,): 10, (1,): 20}
    )
    next(iterates)
    assert (start.flow.tolist(), start.paths()) == ([1, 1, 1], [(1,), (0,), (1,)])


def test_pairs_missing_from_a_start_take_their_shortest_route(algorithm):
    links = [("a", "b", 1, 1, 0, 1), ("a", "b", 2, 1, 0, 1), ("b", "c", 1, 1, 0, 1)]
    assignment = small(links, [("a", "c", 3), ("a", "b", 5)])
    first = next(algorithm(assignment, Routes.of([1], [0], [[1]])))
    assert first.link_flow.tolist() == [3, 5, 3]
    assert first.gap == pytest.approx(5 / 16)


@pytest.mark.parametrize("charge", [-100.0, np.inf, np.nan])
def test_unusable_costs_are_refused_by_link(algorithm, charge):
    assignment = two_roads()
    costs = replace(assignment.costs, charge=np.array([0.0, charge]))
    with pytest.raises(SolveError, match="Link '1' costs"):
        next(algorithm(replace(assignment, costs=costs)))


def test_a_pair_without_a_route_is_refused(algorithm):
    assignment = two_roads()
    demand = assignment.demand
    backwards = replace(demand, origin=demand.destination, destination=demand.origin)
    with pytest.raises(SolveError, match="no route"):
        next(algorithm(replace(assignment, demand=backwards)))
