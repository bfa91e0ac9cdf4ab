from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pytest import approx
from static_cases import flows, linear, random_grid, two_roads

import wardrop as wd
from support import reference
from wardrop.core.customization import Customization

both = pytest.mark.parametrize("formulation", ["route", "link"])


def cap(link, most):
    def customize(model):
        model.cap = pyo.Constraint(expr=model.link_flow[link] <= most)

    return customize


@both
def test_a_capacity_has_the_shadow_price_that_equalises_costs(formulation):
    # The only route at the start is the capped one, so the first route model needs overflow.
    problem = wd.UserEquilibrium(two_roads())
    result = problem.solve(formulation=formulation, customize=cap("near", 25), gap=1e-10)
    assert result.certificate.claim == "global optimum"
    assert "subject to the added constraints" in result.verdict
    assert flows(result) == approx({"near": 25, "far": 15})
    assert flows(result, "shadow_price") == approx({"near": 50 - 35, "far": 0})
    assert result.duals["cap"] == approx(-15)
    assert not problem.certify(result.tables)


@both
@pytest.mark.parametrize(
    ("customize", "near"),
    [
        (lambda model: model.link_flow["near"].setub(25), 25),
        (lambda model: model.link_flow["near"].fix(0), 0),
        (lambda model: model.link_flow["far"].setlb(18), 22),
        (cap("near", 35), 30),
        (lambda model: None, 30),
    ],
)
def test_bounds_and_fixed_values_count_as_constraints(formulation, customize, near):
    result = wd.UserEquilibrium(two_roads()).solve(formulation=formulation, customize=customize)
    assert result.certified, result.verdict
    assert flows(result) == approx({"near": near, "far": 40 - near}, abs=1e-6)


def test_a_detour_far_dearer_than_the_first_penalty_is_found():
    case = linear([("near", 1, 2, 1, 0), ("ferry", 1, 2, 5000, 0)], [(1, 2, 10)])
    result = wd.UserEquilibrium(case).solve(customize=cap("near", 6))
    assert result.certified
    assert result.duals["cap"] == approx(-4999)


@both
def test_constraints_that_no_flow_meets_are_reported(formulation):
    def cap_both(model):
        model.cap = pyo.Constraint(model.links, rule=lambda m, link: m.link_flow[link] <= 15)

    with pytest.raises(wd.SolveError, match="infeasible"):
        wd.UserEquilibrium(two_roads()).solve(formulation=formulation, customize=cap_both)


@both
def test_a_changed_objective_and_a_new_variable_give_a_stationary_point(formulation):
    def widen_at_a_price(model):
        model.extra = pyo.Var(bounds=(0, None), initialize=0)
        model.cap = pyo.Constraint(expr=model.link_flow["near"] <= 20 + model.extra)
        model.beckmann.expr += model.extra**2

    result = wd.UserEquilibrium(two_roads()).solve(
        formulation=formulation, customize=widen_at_a_price
    )
    assert result.certified
    assert result.certificate.claim == "stationary point"
    # 10 + v + 2 (v - 20) = 20 + 2 (40 - v)
    assert flows(result)["near"] == approx(26)


@both
def test_a_nonlinear_constraint_is_not_called_a_global_optimum(formulation):
    def circle(model):
        model.circle = pyo.Constraint(expr=sum(v**2 for v in model.link_flow.values()) <= 850)

    result = wd.UserEquilibrium(two_roads()).solve(formulation=formulation, customize=circle)
    assert result.certified
    assert result.certificate.claim == "stationary point"
    assert flows(result) == approx({"near": 25, "far": 15})


def test_a_constraint_that_the_certificate_cannot_price_is_not_certified():
    def ban(model):
        model.ban = pyo.Constraint(expr=model.origin_flow["A", "near"] <= 5)

    result = wd.UserEquilibrium(two_roads()).solve(formulation="link", customize=ban)
    assert flows(result)["near"] == approx(5)
    assert not result.certified
    assert "in link_flow" in result.verdict


def test_the_complementarity_model_refuses_added_constraints():
    with pytest.raises(wd.InputError, match="Use the formulation route or link"):
        wd.UserEquilibrium(two_roads()).solve(formulation="mpec", customize=cap("near", 25))


def test_wrong_multipliers_cannot_certify_a_wrong_answer(monkeypatch):
    def secretly_tighter(model):
        cap("near", 25)(model)
        model.hidden = pyo.Constraint(expr=model.link_flow["near"] <= 20)

    honest = Customization.at

    def blame_the_cap(self, solution, duals):
        self.constraints = self.constraints[:1]
        return honest(self, solution, {self.constraints[0]: -30.0})

    monkeypatch.setattr(Customization, "at", blame_the_cap)
    result = wd.UserEquilibrium(two_roads()).solve(formulation="link", customize=secretly_tighter)
    assert flows(result)["near"] == approx(20)
    assert result.certificate.residuals["relative_gap"] == approx(30 * 5 / (20 * 30 + 20 * 60))


@pytest.mark.parametrize("seed", range(6))
def test_generated_routes_reach_the_optimum_of_the_link_model(seed):
    problem = wd.UserEquilibrium(random_grid(seed))
    busiest = problem.solve().link_flows.nlargest(1, "flow").iloc[0]
    halve = cap(busiest["link_id"], busiest["flow"] / 2)
    by_route, by_link = (problem.solve(formulation=f, customize=halve) for f in ("route", "link"))
    assert by_route.certified, by_route.verdict
    assert by_route.objective == approx(by_link.objective, rel=1e-8)


def test_the_shadow_price_as_a_toll_keeps_the_cap_on_sioux_falls():
    case = wd.read_case(reference("tntp/SiouxFalls"))
    capped = wd.UserEquilibrium(case).solve(customize=cap("28", 15_000), gap=1e-10)
    assert capped.certified
    tolled = replace(case, links=case.links.assign(toll=capped.link_flows["shadow_price"]))
    free = wd.UserEquilibrium(tolled, toll_factor=1).solve(gap=1e-10)
    assert flows(free)["28"] == approx(15_000)
