"""Integer programs, and the quadratic programs on which HiGHS's default method stalls."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy.optimize import nnls


def least_squares(matrix, counts):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(matrix.shape[1]), bounds=(0, None))
    fitted = (sum(a * x[j] for j, a in enumerate(row)) for row in matrix.tolist())
    errors = (fit - count for fit, count in zip(fitted, counts.tolist(), strict=True))
    model.cost = pyo.Objective(expr=sum(error**2 for error in errors))
    return model


@pytest.mark.parametrize(
    ("n", "rank"), [(9, 1), (9, 4), (9, 20), (60, 10), (150, 30), (250, 300), (552, 76)]
)
def test_dense_least_squares_agree_with_scipy(highs, n, rank):
    random = np.random.default_rng(n + rank)
    matrix, counts = random.random((rank, n)), random.normal(5, 3, rank)
    model = least_squares(matrix, counts)
    assert highs.solve(model).solved
    x = np.array([variable.value for variable in model.x.values()])
    assert x.min() >= -1e-8
    assert matrix @ x == pytest.approx(matrix @ nnls(matrix, counts)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("origins", "exits", "rank"), [(3, 3, 2), (3, 3, 5), (8, 8, 9), (24, 23, 76)]
)
@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_singular_split_estimates_close_their_gap(highs, origins, exits, rank, size):
    random = np.random.default_rng(rank)
    matrix = size * random.random((rank, origins * exits))
    counts = size * origins * random.random(rank)
    model = least_squares(matrix, counts)
    model.whole = pyo.Constraint(
        range(origins), rule=lambda m, i: sum(m.x[i * exits + j] for j in range(exits)) == 1
    )
    assert highs.solve(model).solved
    x = np.array([variable.value for variable in model.x.values()])
    gradient = (2 * matrix.T @ (matrix @ x - counts)).reshape(origins, exits)
    # By convexity, no feasible point is better by more than this.
    gap = gradient.ravel() @ x - gradient.min(axis=1).sum()
    assert x.reshape(origins, exits).sum(axis=1) == pytest.approx(1)
    assert gap <= 1e-6 * (counts @ counts)


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_milp_gives_whole_numbers_and_no_duals(highs, knapsack, warm_start):
    outcome = highs.solve(knapsack, warm_start=warm_start)
    assert [take.value for take in knapsack.take.values()] == [0, 1, 1]
    assert (outcome.objective, outcome.duals) == (220, {})


def test_a_new_domain_is_seen(highs, knapsack):
    highs.solve(knapsack)
    knapsack.take.domain = pyo.UnitInterval
    outcome = highs.solve(knapsack)
    assert (outcome.objective, outcome.duals[knapsack.room]) == pytest.approx((240, 4))


def test_a_transformed_disjunction_is_solved(highs, diet):
    for variable in (diet.x, diet.y):
        variable.setub(10)
    diet.one_food = Disjunction(expr=[[diet.x == 0], [diet.y == 0]])
    pyo.TransformationFactory("gdp.bigm").apply_to(diet)
    assert highs.solve(diet).objective == pytest.approx(12)


def test_a_milp_has_a_bound_in_its_own_sense_and_units(highs, knapsack, diet):
    knapsack.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    knapsack.scaling_factor[knapsack.worth] = 0.01
    assert highs.solve(knapsack).bound == pytest.approx(220)
    early = highs.solve(knapsack, options={"mip_rel_gap": 10.0, "presolve": "off"})
    assert early.objective <= 220 <= early.bound + 1e-9
    assert highs.solve(diet).bound is None


def test_the_number_of_threads_may_change(highs, knapsack):
    for options in ({}, {"threads": 2}, {"threads": 1}, {}, {"threads": 3}):
        assert highs.solve(knapsack, options=options).objective == 220
