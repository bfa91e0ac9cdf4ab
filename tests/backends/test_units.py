"""Models in awkward units get the right answer, and a point that breaks its model is refused."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog, nnls

from wardrop.solvers.backends import scaling
from wardrop.solvers.backends.base import Status


def two_variables(most=1e12):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, most)), pyo.Var(bounds=(0, None))
    return model, model.x, model.y


@pytest.mark.parametrize("tiny", [1e-9, 1e-10, 1e-16])
@pytest.mark.parametrize("bounded", [True, False])
def test_a_tiny_coefficient_still_binds(highs, tiny, bounded):
    model, x, y = two_variables(100 / tiny if bounded else None)
    model.gain = pyo.Objective(expr=x, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=tiny * x + y <= 1)
    outcome = highs.solve(model)
    assert (x.value, outcome.objective, outcome.duals[model.room]) == approx([1 / tiny] * 3)


def test_a_tiny_coefficient_still_helps(highs):
    model, x, y = two_variables()
    model.gain = pyo.Objective(expr=y, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=y - 1e-10 * x <= 1)
    assert highs.solve(model).objective == approx(101)


def test_a_point_that_breaks_the_model_is_not_loaded(highs, monkeypatch):
    monkeypatch.setattr(scaling, "equilibrated", lambda numbers, _: numbers)
    model, x, y = two_variables()
    model.gain = pyo.Objective(expr=x, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=1e-10 * x + y <= 1)
    outcome = highs.solve(model)
    assert (outcome.status, x.value) == (Status.FAILED, None)
    assert "breaks room" in outcome.message


def test_another_solvers_point_is_checked_too(external):
    model, x, y = two_variables()
    model.gain = pyo.Objective(expr=x, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=1e-10 * x + y <= 1)
    outcome = external.solve(model)
    assert x.value == (approx(1e10) if outcome.solved else None)


def test_a_row_below_ipopts_tolerance_is_not_taken_for_satisfied(ipopt, projection):
    projection.budget.set_value(1e-12 * (projection.x + projection.y) <= -1e-12)
    assert not ipopt.solve(projection).solved
    assert projection.x.value is None


def test_a_loose_tolerance_is_the_callers_choice(ipopt, hs071):
    loose = dict.fromkeys(("tol", "constr_viol_tol", "dual_inf_tol", "compl_inf_tol"), 100.0)
    assert ipopt.solve(hs071, options=loose).solved
    assert abs(pyo.value(hs071.sphere.body) - 40) > 0.1


def test_nothing_leaks_through_a_big_m(highs):
    model, x, y = two_variables(None)
    model.open = pyo.Var(domain=pyo.Binary)
    model.cost = pyo.Objective(expr=10 * model.open + x + 5 * y)
    model.need = pyo.Constraint(expr=x + y >= 1)
    model.gate = pyo.Constraint(expr=x <= 1e9 * model.open)
    assert highs.solve(model).objective == approx(5)


def in_units(random, n, digits):
    """Variables whose units are drawn over so many powers of ten, and their plain values."""
    model, units = pyo.ConcreteModel(), (10 ** random.uniform(*digits, n)).tolist()
    model.x = pyo.Var(range(n), bounds=(0, None))
    return model, np.array([model.x[j] / unit for j, unit in enumerate(units)])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("digits", [(-12, 12), (-9, -8), (7, 11)])
def test_an_lp_has_one_optimum_in_any_units(highs, seed, digits):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.1, 1, (8, 12)) * (random.random((8, 12)) < 0.5) + np.eye(8, 12)
    needs, costs = random.uniform(1, 2, 8), random.uniform(1, 2, 12)
    model, x = in_units(random, 12, digits)
    *units, money = (10 ** random.uniform(*digits, 9)).tolist()
    model.cost = pyo.Objective(expr=money * (costs @ x))
    model.rows = pyo.Constraint(
        range(8), rule=lambda _, i: units[i] * (matrix[i] @ x) >= units[i] * needs[i]
    )
    assert highs.solve(model).objective / money == approx(linprog(costs, -matrix, -needs).fun)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [10, 120])
@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize("size", [1e7, 1e10])
def test_least_squares_on_huge_counts(highs, seed, n, relative, size):
    random = np.random.default_rng(seed)
    matrix = random.random((n, n)) * (random.random((n, n)) < 4 / n) + np.eye(n)
    counts = size * random.uniform(0.1, 2, n)
    weights = 1 / counts if relative else np.ones(n)
    model = pyo.ConcreteModel()
    model.x, model.error = pyo.Var(range(n), bounds=(0, None)), pyo.Var(range(n))
    model.cost = pyo.Objective(expr=sum((weights[i] * model.error[i]) ** 2 for i in range(n)))
    model.fit = pyo.ConstraintList()
    for i, row in enumerate(matrix):
        flow = sum(row[j] * model.x[j] for j in np.flatnonzero(row).tolist())
        model.fit.add(flow + model.error[i] == counts[i])
    assert highs.solve(model).solved
    best = nnls(weights[:, None] * matrix, weights * counts)[0]
    assert [x.value for x in model.x.values()] == approx(best, abs=1e-4 * size)


@pytest.mark.parametrize("seed", range(30))
def test_negligible_coefficients_do_not_mislead_the_scaling(highs, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(10, 14)) * (random.random((10, 14)) < 0.3)
    limits = matrix @ random.random(14) + random.random(10)
    costs = random.normal(size=14)
    noise = (random.random((10, 14)) < seed / 30) * 10 ** random.uniform(-18, -9, (10, 14))
    model, x = in_units(random, 14, (0, 0))
    model.x.setub(5)
    model.cost = pyo.Objective(expr=costs @ x)
    model.rows = pyo.Constraint(range(10), rule=lambda _, i: (matrix + noise)[i] @ x <= limits[i])
    best = linprog(costs, matrix, limits, bounds=(0, 5)).fun
    assert highs.solve(model).objective == approx(best)


def test_a_tiny_coefficient_binds_in_a_milp_too(highs):
    model, x, y = two_variables()
    y.domain = pyo.Binary
    model.gain = pyo.Objective(expr=x + y, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=1e-10 * x + y <= 1)
    outcome = highs.solve(model)
    assert (outcome.objective, outcome.bound, y.value) == approx((1e10, 1e10, 0))
