import pytest
from algorithms.problems import assignment_of, solve
from grid_cases import grid_case

from wardrop.solvers.equilibrium.classical.gradient_projection import gradient_projection


def test_every_two_zones_are_joined_and_the_grid_is_solved():
    assignment = assignment_of(grid_case(side=12, zones=30))
    assert assignment.network.n_links == 4 * 12 * 11 + 2 * 30
    assert len(assignment.demand) == 30 * 29
    solve(gradient_projection, assignment)


def test_the_seed_decides_the_case():
    first, again, other = (grid_case(side=5, zones=6, seed=seed) for seed in (1, 1, 2))
    assert first.links.equals(again.links)
    assert first.trips.equals(again.trips)
    assert not first.trips.equals(other.trips)


def test_more_zones_than_junctions_are_refused():
    with pytest.raises(ValueError, match="zones is 10"):
        grid_case(side=3, zones=10)
