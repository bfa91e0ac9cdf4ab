"""Other solvers, by their Pyomo names."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import Status
from wardrop.solvers.backends.factory import backend


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_have_the_same_signs_as_ours(external, diet, sign):
    diet.cost.expr, diet.cost.sense = sign * diet.cost.expr, sign
    outcome = external.solve(diet, time_limit=60, warm_start=True)
    assert (outcome.objective, diet.x.value) == pytest.approx((sign * 9, 3))
    assert outcome.duals == pytest.approx({diet.energy: sign * 1.5, diet.protein: sign * 0.5})
    assert outcome.reduced_costs[diet.z] == pytest.approx(sign * 3)
    assert not list(diet.component_objects(pyo.Suffix))


def test_the_models_own_suffix_is_filled(external, diet):
    diet.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    external.solve(diet)
    assert diet.dual[diet.energy] == pytest.approx(1.5)


def test_a_milp_is_solved_quietly(external, knapsack, capfd):
    outcome = external.solve(knapsack)
    assert (outcome.objective, outcome.duals) == (pytest.approx(220), {})
    assert outcome.bound == pytest.approx(220)
    assert capfd.readouterr().out == ""


def test_a_scaling_suffix_does_no_harm(external, diet):
    diet.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    diet.scaling_factor[diet.energy] = 10
    assert external.solve(diet).duals[diet.energy] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda m: m.energy.set_value(m.x + m.y + m.z <= 1), Status.INFEASIBLE),
        (lambda m: m.cost.set_sense(pyo.maximize), Status.UNBOUNDED),
    ],
)
def test_a_model_with_no_optimum_is_left_alone(external, diet, change, status):
    change(diet)
    outcome = external.solve(diet)
    # GLPK's presolver does not tell the two apart.
    assert outcome.status is (Status.FAILED if external.info.name == "glpk" else status)
    assert status in outcome.message
    assert diet.x.value is None


def test_a_model_beyond_the_solver_fails_every_time(external, projection):
    projection.miss.expr = projection.x**4
    assert [external.solve(projection).status for _ in range(2)] == [Status.FAILED] * 2


def test_a_complementarity_is_not_dropped(external, diet):
    diet.either = Complementarity(expr=complements(diet.x >= 0, diet.y >= 0))
    with pytest.raises(InputError, match="either is a Complementarity"):
        external.solve(diet)


def test_options_reach_the_solver(diet):
    options = {"simplex_iteration_limit": 0, "presolve": "off"}
    assert backend("appsi_highs").solve(diet, options=options).status is Status.ITERATION_LIMIT


def test_the_solver_is_named_with_its_version(highs):
    assert str(backend("appsi_highs").info) == f"appsi_highs {highs.info.version} through Pyomo"


def test_an_unknown_name_is_refused_quietly(capfd, caplog):
    with pytest.raises(InputError, match="'no_such_solver' is not installed"):
        backend("no_such_solver")
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize("name", ["mpec_nlp", "mpec_minlp"])
def test_a_meta_solver_handles_a_complementarity_and_leaves_it_in_place(diet, name):
    """Without y the cheapest diet is 6 of x, and without x it is 4 of y. Both cost 12."""
    diet.either = Complementarity(expr=complements(diet.x >= 0, diet.y >= 0))
    solver, parts = backend(name), list(diet.component_objects())
    assert [solver.solve(diet, time_limit=60).objective for _ in range(2)] == pytest.approx(
        [12] * 2
    )
    assert diet.x.value * diet.y.value == pytest.approx(0, abs=1e-6)
    assert list(diet.component_objects()) == parts
    diet.energy.set_value(diet.x + diet.y + diet.z <= 1)
    assert solver.solve(diet).status is Status.INFEASIBLE
    assert pyo.value(diet.cost) == pytest.approx(12)


@pytest.mark.parametrize(("name", "options"), [("gdpopt", {}), ("gdpopt.ric", {"iterlim": 9})])
def test_gdpopt_chooses_the_better_disjunct(projection, name, options):
    for variable in (projection.x, projection.y):
        variable.setub(10)
    projection.one = Disjunction(expr=[[projection.x <= 1], [projection.y <= 0]])
    outcome = backend(name).solve(projection, options=options, time_limit=60)
    assert (outcome.objective, projection.x.value) == pytest.approx((1, 3), abs=1e-3)
    assert [part.indicator_var.value for part in projection.one.disjuncts] == [False, True]
