"""The models that users see, and what they can ask of a run."""

import itertools

import pyomo.environ as pyo
import pytest
from due.slice_cases import two_feeders
from dynamic_assignment.queue_cases import two_routes
from pyomo.mpec import Complementarity
from pytest import approx

import wardrop as wd
from support import DEMAND, LINKS, table
from wardrop.core.run import Run
from wardrop.models.reformulate import minimise_products

Due = wd.DynamicUserEquilibrium


@pytest.mark.parametrize("formulation", Due.formulations())
def test_every_formulation_keeps_its_conditions_and_exports(formulation, tmp_path):
    model = Due(two_feeders(), step=5).build(formulation)
    assert model.route_choice.ctype is Complementarity
    assert "flow_conservation" in wd.explain(model)
    wd.export(model, tmp_path / "slice.nl")
    assert (tmp_path / "slice.nl").stat().st_size


@pytest.mark.parametrize(("formulation", "solver"), [("chain", "ipopt"), ("milp", "highs")])
def test_the_built_slice_is_the_middle_one_and_solves_by_itself(formulation, solver):
    model = Due(two_routes()).build(formulation)
    if formulation == "chain":
        minimise_products(model)
    pyo.assert_optimal_termination(pyo.SolverFactory(f"wardrop_{solver}").solve(model))
    assert model.previous_time["a"].value == approx(9.5)
    assert model.flow.extract_values() == approx({"near": 7.5, "far": 7.5})
    assert model.wait.extract_values() == approx({"near": 8.75, "far": 3.75})


def test_one_model_serves_all_slices_and_customize_chooses_among_ties():
    links = table(LINKS, ("left", "a", "b", 5, 6000), ("right", "a", "b", 5, 6000))
    case, seen = wd.Case(links=links, demand=table(DEMAND, ("a", "b", 0, 10, 90))), []

    def two_to_one(model):
        seen.append(model)
        model.split = pyo.Constraint(expr=model.flow["left"] == 2 * model.flow["right"])

    result = Due(case).solve(customize=two_to_one)
    assert result.certified
    assert result.link_totals["vehicles"].tolist() == approx([60, 30])
    assert len(seen) == 1


def test_a_constraint_that_rules_out_equilibrium_is_not_certified():
    result = Due(two_routes()).solve(customize=lambda model: model.flow["far"].fix(0))
    assert not result.certified
    assert "customize" in result.verdict


def test_the_time_limit_leaves_an_uncertified_answer_with_every_trip(monkeypatch):
    looks = itertools.count()
    monkeypatch.setattr(Run, "out_of_time", property(lambda _: next(looks) > 20))
    result = Due(two_routes()).solve()
    assert not result.certified
    assert "time limit" in result.verdict
    assert result.route_flows["trips"].sum() == approx(600)


def test_what_would_not_end_is_refused():
    with pytest.raises(wd.InputError, match="at least 20,000,000 slices"):
        Due(two_routes()).solve(step=1e-6)
    links = table(LINKS, *((f"e{n}", "a", "b", 1 + n, 600) for n in range(501)))
    with pytest.raises(wd.InputError, match=r"1,002 binary variables.*chain"):
        Due(wd.Case(links=links, demand=two_routes().demand)).solve(formulation="milp")


def test_the_report_shows_each_slice(tmp_path):
    result = Due(two_feeders(), step=3.75).solve()
    assert "error in each slice" in (result.save(tmp_path) / "report.html").read_text()
    assert result.history["gap"].max() <= 1e-8
