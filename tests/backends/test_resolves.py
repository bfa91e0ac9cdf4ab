"""A second solve sees every change to the model, and translates it again only if it must."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from wardrop.solvers.backends.base import Status
from wardrop.solvers.backends.translation.program import Program


def add_cap(model):
    model.cap = pyo.Constraint(expr=model.x <= 1)


def swap_objective(model):
    model.cost.deactivate()
    model.other = pyo.Objective(expr=model.y, sense="maximize")


# The change to the projection, the new optimum, and whether the translation still holds.
CHANGES = {
    "objective Param": (lambda m: m.target.set_value(6), (3, 0), True),
    "bound Param": (lambda m: m.most.set_value(2.5), (2.25, 0.25), True),
    "matrix Param": (lambda m: m.weight.set_value(0.5), (2.6, 0.8), True),
    "variable bound": (lambda m: m.x.setub(1), (1, 1), True),
    "fix": (lambda m: m.y.fix(2), (1, 2), False),
    "add constraint": (add_cap, (1, 1), False),
    "deactivate": (lambda m: m.budget.deactivate(), (3, 1), False),
    "delete": (lambda m: m.del_component("budget"), (3, 1), False),
    "rewrite constraint": (lambda m: m.budget.set_value(m.x + m.y == 6), (4, 2), False),
    "rewrite Expression": (lambda m: m.miss.set_value((m.x - 1) ** 2), (1, 1), False),
    "swap objective": (swap_objective, (0, 3), False),
}


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_moves_the_optimum(solver, projection, name, warm_start):
    change, optimum, _ = CHANGES[name]
    solver.solve(projection)
    change(projection)
    assert solver.solve(projection, warm_start=warm_start).solved
    assert (projection.x.value, projection.y.value) == approx(optimum, abs=1e-6)


@pytest.mark.parametrize("name", CHANGES)
def test_only_a_new_structure_is_translated_again(projection, name):
    change, _, holds = CHANGES[name]
    first = Program(projection)
    change(projection)
    assert (Program.of(projection, first) is first) == holds


def test_a_fixed_variable_can_move_and_be_freed(solver, projection):
    for y in (2, 1):
        projection.y.fix(y)
        solver.solve(projection)
        assert projection.x.value == approx(3 - y)
    projection.y.unfix()
    assert solver.solve(projection).objective == approx(0.5)


def test_the_sense_can_change(solver, diet):
    diet.most = pyo.Constraint(expr=diet.x + diet.y + diet.z <= 10)
    assert solver.solve(diet).objective == approx(9)
    diet.cost.sense = pyo.maximize
    outcome = solver.solve(diet)
    assert (outcome.objective, outcome.duals[diet.most]) == approx((50, 5))


def test_one_solver_serves_several_models(solver, diet, projection):
    outcomes = [solver.solve(model, warm_start=True) for model in (diet, projection, diet)]
    assert [outcome.objective for outcome in outcomes] == approx([9, 0.5, 9])


def test_a_block_sees_changes_outside_it(solver, projection):
    projection.part = part = pyo.Block()
    part.cost = pyo.Objective(expr=projection.miss + (projection.y - projection.x) ** 2)
    assert solver.solve(part).objective == approx(0, abs=1e-6)
    projection.y.fix(1)
    assert solver.solve(part).objective == approx(2)


def test_a_constant_row_is_checked_at_each_solve(solver, projection):
    projection.check = pyo.Constraint(expr=projection.target <= 4)
    assert solver.solve(projection).solved
    projection.target = 5
    assert solver.solve(projection).status is Status.INFEASIBLE


def test_a_quadratic_term_can_start_at_zero(solver, projection):
    projection.cost.expr = projection.weight * projection.x**2 - 4 * projection.x
    for weight, x in ((0, 3), (2, 1), (0, 3)):
        projection.weight = weight
        solver.solve(projection, warm_start=True)
        assert projection.x.value == approx(x)


@pytest.mark.parametrize(
    "body",
    [
        lambda p, x: p * x**3,
        lambda p, x: (p * x) ** 3,
        lambda p, x: x ** (3 * p),
        lambda p, x: pyo.Expr_if(p >= 0.5, x**3, 0),
    ],
)
@pytest.mark.parametrize("as_variable", [False, True])
def test_a_nonlinear_term_can_start_switched_off(ipopt, body, as_variable):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 5), initialize=1)
    model.p = pyo.Var(initialize=0) if as_variable else pyo.Param(initialize=0, mutable=True)
    if as_variable:
        model.p.fix()
    model.most = pyo.Objective(expr=model.x, sense="maximize")
    model.row = pyo.Constraint(expr=body(model.p, model.x) <= 8)
    assert ipopt.solve(model).objective == approx(5)
    model.p = 1
    assert ipopt.solve(model).objective == approx(2)


def test_multipliers_shorten_ipopts_second_solve(ipopt, hs071):
    ipopt.solve(hs071)
    hs071.least = 25.1
    nearby = hs071.clone()
    warm = ipopt.solve(hs071, warm_start=True)
    cold = ipopt.solve(nearby)
    assert warm.objective == approx(cold.objective)
    assert warm.iterations < cold.iterations


def test_the_basis_shortens_highs_second_solve(highs, diet):
    cold = highs.solve(diet, options={"presolve": "off"})
    warm = highs.solve(diet, options={"presolve": "off"}, warm_start=True)
    assert warm.objective == approx(9)
    assert warm.iterations == 0 < cold.iterations
