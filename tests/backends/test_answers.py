"""Optima and duals that are known beforehand."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx


@pytest.fixture(params=[1, -1], ids=["minimise", "maximise"])
def sign(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["unscaled", "scaled"])
def pose(request, sign):
    """Restates a minimisation in ways that leave its solution alone."""

    def restate(model):
        model.cost.expr, model.cost.sense = sign * model.cost.expr, sign
        if request.param:
            model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            families = model.component_objects((pyo.Var, pyo.Constraint, pyo.Objective))
            for family, factor in zip(families, (0.1, 7, 3, 0.5, 20, 2, 9), strict=False):
                model.scaling_factor.set_value(family, factor, expand=False)
        return model

    return restate


def test_hs071_has_its_published_solution(ipopt, hs071, pose, sign):
    outcome = ipopt.solve(pose(hs071))
    assert [x.value for x in hs071.x.values()] == approx([1, 4.7429994, 3.8211503, 1.3794082])
    assert outcome.objective == approx(sign * 17.0140173)


def test_hs071_multipliers_balance_the_gradient(ipopt, hs071, pose, sign):
    outcome = ipopt.solve(pose(hs071))
    a, b, c, d = (x.value for x in hs071.x.values())
    gradient = (d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c))
    for x, slope in zip(hs071.x.values(), gradient, strict=True):
        rows = outcome.duals[hs071.product] * a * b * c * d / x.value
        rows += outcome.duals[hs071.sphere] * 2 * x.value
        assert rows + outcome.reduced_costs[x] == approx(sign * slope)
    assert sign * outcome.duals[hs071.product] > 0.5
    assert sign * outcome.reduced_costs[hs071.x[1]] > 1


def test_lp_duals_are_shadow_prices(solver, diet, pose, sign):
    outcome = solver.solve(pose(diet))
    assert outcome.objective == approx(sign * 9)
    assert outcome.duals == approx({diet.energy: sign * 1.5, diet.protein: sign * 0.5})
    costs = [outcome.reduced_costs[variable] for variable in (diet.x, diet.y, diet.z)]
    assert costs == approx([0, 0, sign * 3], abs=1e-6)


@pytest.mark.parametrize(("target", "end", "slope"), [(5, 2, -6), (-3, 1, 8)])
@pytest.mark.parametrize("held_by", ["bounds", "range", "equation", "equal bounds"])
def test_qp_duals_are_slopes_at_either_end(solver, pose, sign, target, end, slope, held_by):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds={"bounds": (1, 2), "equal bounds": (end, end)}.get(held_by))
    model.y = pyo.Var()
    model.cost = pyo.Objective(expr=(model.x - target) ** 2 + (model.y - model.x) ** 2 + 10)
    rows = {"range": (4, model.x + 3, 5), "equation": model.x == end}
    model.row = pyo.Constraint(expr=rows.get(held_by, pyo.Constraint.Skip))
    outcome = solver.solve(pose(model))
    assert (model.x.value, model.y.value) == approx((end, end))
    assert outcome.objective == approx(sign * ((end - target) ** 2 + 10))
    dual = outcome.duals[model.row] if held_by in rows else outcome.reduced_costs[model.x]
    assert dual == approx(sign * slope)


def test_rosenbrock_needs_no_constraints(ipopt):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
    assert ipopt.solve(model).objective == approx(0, abs=1e-12)
    assert (model.x.value, model.y.value) == approx((1, 1))


def test_entropy_gives_logit_shares(ipopt):
    model = pyo.ConcreteModel()
    model.share = share = pyo.Var(range(4), bounds=(0, None), initialize=0.25)
    model.cost = pyo.Objective(expr=sum(share[i] * (i + pyo.log(share[i])) for i in share))
    model.whole = pyo.Constraint(expr=sum(share.values()) == 1)
    outcome = ipopt.solve(model)
    total = sum(math.exp(-i) for i in share)
    assert [share[i].value for i in share] == approx([math.exp(-i) / total for i in share])
    assert outcome.duals[model.whole] == approx(1 - math.log(total))


def test_a_model_needs_no_objective(solver):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.total = pyo.Constraint(expr=model.x + model.y == 5)
    model.difference = pyo.Constraint(expr=model.x == model.y + 1)
    assert solver.solve(model).objective is None
    assert (model.x.value, model.y.value) == approx((3, 2))


def test_a_model_needs_no_free_variable(solver, projection):
    projection.x.fix(1)
    projection.y.fix(2)
    outcome = solver.solve(projection)
    assert (outcome.objective, outcome.duals) == (5, {projection.budget: 0})


def test_only_active_blocks_count(solver, projection):
    projection.part = pyo.Block([1, 2])
    for number, block in projection.part.items():
        block.slack = pyo.Var(bounds=(0, None))
        block.cap = pyo.Constraint(expr=projection.x + block.slack == number)
    projection.part[1].deactivate()
    outcome = solver.solve(projection)
    assert outcome.objective == approx(1, abs=1e-6)
    assert projection.part[1].slack.value is None


def test_rows_that_always_hold_change_nothing(solver, projection):
    projection.unused = pyo.Var()
    projection.idle = pyo.ConstraintList()
    projection.idle.add(projection.most >= 1)
    projection.idle.add(0 * projection.unused <= 1)
    projection.idle.add(projection.x - projection.x <= 1)
    projection.idle.add((None, projection.x, math.inf))
    projection.trivial = pyo.Constraint(rule=lambda _: pyo.Constraint.Feasible)
    outcome = solver.solve(projection)
    assert outcome.objective == approx(0.5)
    assert [outcome.duals[row] for row in projection.idle.values()] == approx([0] * 4, abs=1e-6)
    assert projection.unused.value is None


def test_scaling_reaches_the_solver(solver, projection):
    """A coefficient of 1e-12 is lost in either solver's tolerances unless its row is scaled."""
    projection.budget.deactivate()
    projection.tiny = pyo.Block()
    projection.tiny.row = pyo.Constraint(expr=1e-12 * (projection.x + projection.y) <= 3e-12)
    projection.tiny.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    projection.tiny.scaling_factor[projection.tiny.row] = 1e12
    assert solver.solve(projection).duals[projection.tiny.row] == approx(-1e12)


def test_transformed_complementarity_is_solved(ipopt, projection):
    projection.either = Complementarity(expr=complements(projection.x >= 0, projection.y >= 0))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(projection, mpec_bound=1e-9)
    projection.budget.deactivate()
    projection.x.value, projection.y.value = 2, 0
    assert ipopt.solve(projection).objective == approx(1)
    assert (projection.x.value, projection.y.value) == approx((3, 0), abs=1e-6)
