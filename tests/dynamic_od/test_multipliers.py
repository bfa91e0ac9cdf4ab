"""The published algorithms, against exact programs."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import wardrop as wd
from wardrop.solvers.dynamic_od import multipliers

BOTH = [multipliers.matsumoto, multipliers.bell]


@pytest.mark.parametrize("algorithm", BOTH)
def test_one_step_by_hand(algorithm):
    first, second = islice(algorithm(np.array([[2.0, 1], [1, 2]]), np.array([0.3, 1.2])), 2)
    assert first.splits == pytest.approx([-0.2, 0.7])
    assert second.multipliers == pytest.approx(np.array([[0.6, 0], [0, 0]]))
    assert second.splits == pytest.approx([0, 0.6])
    scaled = multipliers.normalised(second.splits, np.zeros(2, int), np.full(2, 0.5))
    assert scaled == pytest.approx([0, 1])


@pytest.mark.parametrize("algorithm", BOTH)
def test_they_reach_the_optimum_within_the_bounds(algorithm):
    random = np.random.default_rng(0)
    for _ in range(20):
        rows = random.standard_normal((14, 9))
        counts = rows @ random.uniform(-0.7, 1.7, 9)
        iterates = islice(algorithm(rows.T @ rows, rows.T @ counts), 5000)
        found = next(iterate for iterate in iterates if iterate.residual < 1e-10)
        assert found.splits == pytest.approx(lsq_linear(rows, counts, (0, 1), "bvls").x, abs=1e-7)


@pytest.mark.parametrize("method", ["multiplier", "bell"])
def test_as_methods_they_solve_the_model_without_its_sums(junction, method):
    def bounds_alone(model):
        model.splits_sum_to_one.deactivate()
        model.split.setub(1)

    problem = wd.DynamicOD(junction(n=10, turns=(0.97, 0.03, 0.0)), prior_weight=1)
    result = problem.solve(method=method)
    exact = problem.solve(formulation="recursive", customize=bounds_alone)
    assert result.certified
    assert result.history["multiplier_steps"].max() > 0
    assert result.od_flows["unnormalised"].to_numpy() == pytest.approx(
        exact.od_flows["split"], abs=1e-6
    )
    assert problem.certify(result.tables, "recursive")
    scaled = result.od_flows.assign(unnormalised=0.9 * result.od_flows["unnormalised"])
    assert (
        "bounded_gap" in problem.certify({**result.tables, "od_flows": scaled}, "recursive").verdict
    )
