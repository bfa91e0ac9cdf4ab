from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from algorithms.problems import (
    ConicalCosts,
    assignment_of,
    random_assignment,
    small,
    solve,
    two_roads,
)

from support import KNOWN_OBJECTIVES, reference
from wardrop.data.files.folder import read_case
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.classical.link_based import biconjugate, frank_wolfe, msa


def test_msa_averages_the_loadings():
    on_first_road = [iterate.link_flow[0] for iterate in islice(msa(two_roads()), 5)]
    assert on_first_road == pytest.approx([30, 30 / 2, 60 / 3, 60 / 4, 90 / 5])


@pytest.mark.parametrize("power", [0.3, 1, 4, 17])
def test_the_line_search_solves_two_links_in_one_step(power):
    links = [("a", "b", 1, capacity, 1, power) for capacity in (1, 3)]
    _, second = islice(frank_wolfe(small(links, [("a", "b", 8)])), 2)
    assert second.link_flow == pytest.approx([2, 6], rel=1e-9)


def test_conjugate_directions_finish_a_quadratic_problem_that_frank_wolfe_zigzags_on():
    assignment = small([("a", "b", 1, capacity, 1, 1) for capacity in (1, 3, 9)], [("a", "b", 13)])
    start = Routes.of([0, 0, 0], [1.2, 3.3, 8.5], [[0], [1], [2]])
    iterate = solve(biconjugate, assignment, gap=1e-9, start=start, iterations=5)
    assert iterate.link_flow == pytest.approx([1, 3, 9])
    assert min(it.gap for it in islice(frank_wolfe(assignment, start), 5)) > 1e-6


@pytest.mark.parametrize("algorithm", [frank_wolfe, biconjugate])
@pytest.mark.parametrize("seed", range(5))
def test_the_objective_never_rises(algorithm, seed):
    assignment = random_assignment(seed, powers=(0.5, 4, 17))
    flows = [iterate.link_flow for iterate in islice(algorithm(assignment), 40)]
    for before, after in pairwise(map(assignment.costs.beckmann, flows)):
        assert after <= before * (1 + 1e-14)


@pytest.mark.parametrize("algorithm", [frank_wolfe, biconjugate])
def test_other_cost_functions(algorithm):
    costs = ConicalCosts(when_empty=np.ones(2), capacity=np.array([5.0, 10.0]))
    iterate = solve(algorithm, replace(two_roads(), costs=costs), gap=1e-9)
    assert iterate.link_flow == pytest.approx([10, 20])


@pytest.mark.parametrize(
    ("algorithm", "gap"), [(msa, 1e-3), (frank_wolfe, 1e-4), (biconjugate, 1e-6)]
)
@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_the_gap_bounds_the_distance_to_the_published_objective(algorithm, gap, name):
    assignment = assignment_of(read_case(reference(f"tntp/{name}")))
    flow = solve(algorithm, assignment, gap, iterations=2000).link_flow
    above = assignment.costs.beckmann(flow) - KNOWN_OBJECTIVES[name]
    assert 0 <= above <= gap * (flow @ assignment.costs.cost(flow))
