"""What a solver would ignore or get wrong is refused by name."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import UnsupportedModelError


def derivative(model):
    model.time = ContinuousSet(bounds=(0, 1))
    model.position = pyo.Var(model.time)
    return DerivativeVar(model.position)


def logical(model):
    model.on = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=~model.on)


def special_ordered_set(model):
    model.pick = pyo.Var([1, 2], bounds=(0, 1))
    return pyo.SOSConstraint(var=model.pick, sos=1)


@pytest.mark.parametrize(
    ("component", "advice"),
    [
        (lambda m: Complementarity(expr=complements(m.x >= 0, m.y >= 0)), "mpec.simple_nonlinear"),
        (lambda m: Disjunction(expr=[[m.x == 0], [m.y == 0]]), "gdp.bigm"),
        (logical, "logical_to_linear"),
        (derivative, "dae.finite_difference"),
        (special_ordered_set, "SOSConstraint"),
        (lambda m: pyo.Objective(expr=m.x), "Deactivate all but one"),
        (lambda m: pyo.Constraint(expr=(m.y, m.x, 4)), "two constraints"),
    ],
)
def test_a_component_is_refused_even_after_a_solve(solver, projection, component, advice):
    solver.solve(projection)
    projection.extra = component(projection)
    with pytest.raises(UnsupportedModelError, match=f"extra.*{advice}"):
        solver.solve(projection)


def test_a_deactivated_component_is_not_refused(solver, projection):
    projection.extra = Complementarity(expr=complements(projection.x >= 0, projection.y >= 0))
    projection.extra.deactivate()
    assert solver.solve(projection).objective == pytest.approx(0.5)


def test_an_abstract_model_is_refused(solver):
    with pytest.raises(UnsupportedModelError, match="create_instance"):
        solver.solve(pyo.AbstractModel())


@pytest.mark.parametrize("name", ["target", "most", "weight"])
def test_a_param_that_is_not_a_number_is_named(solver, projection, name):
    projection.component(name).value = math.nan
    with pytest.raises(UnsupportedModelError, match=f"finite number for .*{name}"):
        solver.solve(projection)


def test_a_variable_fixed_at_nothing_is_named(solver, projection):
    projection.y.fix()
    with pytest.raises(UnsupportedModelError, match=r"finite number for .*y"):
        solver.solve(projection)


@pytest.mark.parametrize("factor", [0, -1, math.inf])
def test_a_scaling_factor_must_be_positive(solver, projection, factor):
    projection.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    projection.scaling_factor[projection.x] = factor
    with pytest.raises(UnsupportedModelError, match="scaling_factor"):
        solver.solve(projection)


def test_ipopt_refuses_integers_until_they_are_fixed(ipopt, projection):
    projection.y.domain = pyo.Integers
    with pytest.raises(UnsupportedModelError, match="treat y as continuous"):
        ipopt.solve(projection)
    projection.y.fix(1)
    assert ipopt.solve(projection).objective == pytest.approx(1)


def test_ipopt_refuses_a_step_function(ipopt, projection):
    projection.miss.expr = pyo.floor(projection.x)
    with pytest.raises(UnsupportedModelError, match="floor"):
        ipopt.solve(projection)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda m: m.cost.set_value(m.x**2 + m.y**2 + 3 * m.x * m.y), "not convex"),
        (lambda m: m.cost.set_value(m.x * m.y), "not convex"),
        (lambda m: m.cost.set_value(1e6 * m.x**2 - 1e-6 * m.y**2), "not convex"),
        (lambda m: m.cost.set_sense(pyo.maximize), "not convex"),
        (lambda m: m.cost.set_value(m.x**4), "neither linear nor quadratic"),
        (lambda m: m.budget.set_value(m.x**2 <= 1), "budget is a nonlinear constraint"),
        (lambda m: setattr(m.x, "domain", pyo.Integers), "integer variables and a quadratic"),
    ],
)
def test_highs_refuses_what_it_cannot_prove(highs, projection, change, fault):
    change(projection)
    with pytest.raises(UnsupportedModelError, match=fault):
        highs.solve(projection)


def test_an_unknown_option_is_named(solver, projection):
    with pytest.raises(InputError, match="no_such_option"):
        solver.solve(projection, options={"no_such_option": 1})


@pytest.mark.parametrize("options", [{"tol": -1.0}, {"mu_strategy": "none"}, {"max_iter": "many"}])
def test_ipopt_refuses_a_bad_setting(ipopt, projection, options):
    with pytest.raises(InputError, match="refused an option"):
        ipopt.solve(projection, options=options)


def test_ipopt_takes_numbers_of_any_type(ipopt, projection):
    options = {"bound_relax_factor": 0, "max_iter": np.int64(50), "tol": np.float32(1e-9)}
    assert ipopt.solve(projection, options=options | {"s_max": 100}).objective == pytest.approx(0.5)
