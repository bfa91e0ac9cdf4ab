import pytest
from dynamic_assignment.queue_cases import random_case, traffic_of, two_routes

import wardrop as wd
from support import reference
from wardrop.core.options import Options
from wardrop.core.run import Run
from wardrop.problems.dynamic_assignment.checks import physical_checks
from wardrop.problems.dynamic_assignment.route_swapping import swap_routes


def swapped(case, step=0.5, gap=1e-2, **more):
    run = Run(Options(), None, "highs")
    return swap_routes(traffic_of(case), run, step=step, gap=gap, **more), run


def test_two_routes():
    assert swapped(two_routes(), gap=1e-6)[0].total_travel_time == pytest.approx(8109.375)


@pytest.mark.parametrize("seed", range(5))
def test_many_to_many(seed):
    loaded, run = swapped(random_case(seed))
    assert 0 <= loaded.gap < 3e-3 < 0.1 < run.history[0]["gap"]
    assert all(check.passed for check in physical_checks(loaded))


@pytest.mark.parametrize(("origins", "destinations"), [(1, 3), (3, 1)])
def test_it_agrees_with_the_exact_solver(origins, destinations):
    case = random_case(7, origins, destinations)
    exact = wd.DynamicUserEquilibrium(case).solve(method="exact")
    assert exact.certified
    assert swapped(case)[0].total_travel_time == pytest.approx(exact.objective, rel=3e-3)


def test_it_says_why_it_fell_short():
    assert "A smaller step may" in swapped(random_case(0), step=5, gap=1e-6)[1].stopped
    assert "after 1 iterations" in swapped(random_case(0), gap=1e-6, max_iterations=1)[1].stopped


def test_sioux_falls_from_one_origin():
    loaded, _ = swapped(wd.read_case(reference("dynamic/siouxfalls-from-10")))
    assert loaded.total_travel_time == pytest.approx(1_019_800, rel=1e-4)
