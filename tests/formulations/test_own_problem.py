"""A whole problem, written outside the package."""

import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx
from static_cases import two_roads

import wardrop as wd
from support import table

EXAMPLE = Path(__file__).parents[2] / "examples/elastic_demand.py"


@pytest.fixture
def problem():
    # Trips are 40 - u at a cost of u = 10 + v_near = 20 + 2 v_far, so that u = 24.
    return runpy.run_path(str(EXAMPLE))["ElasticEquilibrium"](two_roads(), sensitivity=1 / 40)


def test_it_is_solved_certified_and_saved(problem, tmp_path):
    result = problem.solve()
    assert result.summary["claim"] == "global optimum"
    assert dict(result.link_flow.to_numpy()) == approx({"near": 14, "far": 2})
    assert result.trips_made["trips_made"].tolist() == approx([16])
    assert wd.verify(problem, result.save(tmp_path))
    assert (tmp_path / "report.html").exists()
    assert "trips_made" in wd.explain(problem.build())
    assert problem.solve_model(problem.build()).objective == approx(result.objective)


def test_a_heuristic_gets_an_excess_and_is_rejected(problem):
    verification = wd.verify(problem, table("link_id link_flow", ("near", 14.1), ("far", 2)))
    assert not verification
    exact, ours = verification.table["objective"]
    assert ours - exact == approx(0.1**2, rel=1e-3)


def test_options_and_customize_reach_it(problem):
    assert problem.solve(sensitivity=0.05).trips_made["trips_made"].tolist() == approx([20 / 3])
    closed = problem.solve(customize=lambda model: model.link_flow["far"].setub(0))
    assert closed.certified
    assert dict(closed.link_flow.to_numpy()) == approx({"near": 15, "far": 0}, abs=1e-6)
    with pytest.raises(wd.InputError, match="Did you mean 'sensitivity'"):
        problem.solve(sensitivty=1)


def test_a_maximum_is_compared_the_right_way_round():
    def widest(case):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(case.links["link_id"], bounds=(0, 2))
        model.total = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
        return model

    class Widest(wd.Problem, formulations={"lp": wd.Formulation(widest, "x[link_id]")}):
        pass

    rows = wd.verify(Widest(two_roads()), table("link_id x", ("near", 2), ("far", 1))).table
    assert rows["objective_excess"].tolist() == approx([0, 0.25])


def test_a_problem_is_told_what_it_lacks():
    with pytest.raises(wd.InputError, match="has no formulation"):
        wd.Problem(two_roads())
    with pytest.raises(wd.InputError, match="Name the decisions"):
        type("Mine", (wd.Problem,), {}, formulations={"one": wd.Formulation(print)})
    needy = wd.Formulation(print, "x", inputs=["counts"])
    with pytest.raises(wd.InputError, match="one needs counts"):
        type("Mine", (wd.Problem,), {}, formulations={"one": needy})(two_roads()).solve()
