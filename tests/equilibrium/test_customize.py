from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq
from static_cases import flows, linear, random_grid, two_roads

import wardrop as wd
from support import LINKS, reference, table
from wardrop.problems.equilibrium.generation import start

both = pytest.mark.parametrize("formulation", ["route", "link", "route-flows"])


@pytest.fixture(autouse=True, params=["all routes", "generated routes"])
def few_routes(request, monkeypatch):
    if request.param == "generated routes":
        monkeypatch.setattr(start, "_FEW_ROUTES", 0)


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
    assert flows(result) == approx({"near": 25, "far": 15})
    assert flows(result, "shadow_price") == approx({"near": 50 - 35, "far": 0})
    assert result.duals["cap"] == approx(-15)
    assert result.figures["distance_from_built_in"] == approx(5 / 30)
    assert not problem.certify(result.tables)
    assert problem.certify(result.tables, formulation, customize=cap("near", 25))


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
def test_a_changed_objective_and_a_new_variable_keep_the_model_convex(formulation):
    def widen_at_a_price(model):
        model.extra = pyo.Var(bounds=(0, None), initialize=0)
        model.cap = pyo.Constraint(expr=model.link_flow["near"] <= 20 + model.extra)
        model.beckmann.expr += model.extra**2

    result = wd.UserEquilibrium(two_roads()).solve(
        formulation=formulation, customize=widen_at_a_price
    )
    assert result.certified
    assert result.certificate.claim == "global optimum"
    # 10 + v + 2 (v - 20) = 20 + 2 (40 - v)
    assert flows(result)["near"] == approx(26)


@both
def test_a_convex_constraint_keeps_the_optimum_global(formulation):
    def circle(model):
        model.circle = pyo.Constraint(expr=sum(v**2 for v in model.link_flow.values()) <= 850)

    result = wd.UserEquilibrium(two_roads()).solve(formulation=formulation, customize=circle)
    assert result.certified
    assert result.certificate.claim == "global optimum"
    assert flows(result) == approx({"near": 25, "far": 15})


@both
def test_a_constraint_that_is_not_convex_gives_a_stationary_point(formulation):
    def outside(model):
        model.circle = pyo.Constraint(expr=sum(v**2 for v in model.link_flow.values()) >= 1250)
        model.link_flow["near"].setlb(20)

    result = wd.UserEquilibrium(two_roads()).solve(formulation=formulation, customize=outside)
    assert result.summary["claim"] == "stationary point"
    assert flows(result) == approx({"near": 35, "far": 5})


def test_a_constraint_on_any_variable_is_certified():
    def ban(model):
        model.ban = pyo.Constraint(expr=model.origin_flow["A", "near"] <= 5)

    result = wd.UserEquilibrium(two_roads()).solve(formulation="link", customize=ban)
    assert flows(result)["near"] == approx(5)
    assert result.summary["claim"] == "global optimum"


def test_a_toll_in_the_complementarity_model_moves_the_equilibrium():
    def toll(model):
        model.charge["near"] = 15

    result = wd.UserEquilibrium(two_roads()).solve(formulation="mpec", customize=toll)
    assert result.certified, result.verdict
    assert flows(result) == approx({"near": 25, "far": 15})
    assert flows(result, "cost") == approx({"near": 50, "far": 50})


@both
@pytest.mark.parametrize(("near", "excess"), [(25, 0), (24.9, 1.515), (25.1, 0)])
def test_a_candidate_is_held_to_the_customised_model(formulation, near, excess):
    problem = wd.UserEquilibrium(two_roads(), customize=cap("near", 25))
    candidate = table("link_id flow", ("near", near), ("far", 40 - near))
    verification = wd.verify(problem, candidate, formulation=formulation)
    assert verification.passed == (near == 25), verification
    exact, ours = verification.table["objective"]
    assert (exact, ours - exact) == approx((1087.5, excess), abs=1e-5)


def behind_a_costly_link():
    rows = [("in", "Z", "A", 1, 1), ("near", "A", "B", 10, 1000), ("far", "A", "B", 12, 1000)]
    return wd.Case(
        links=table(LINKS, *rows), trips=table("origin destination trips", ("Z", "B", 2000))
    )


@both
def test_a_costly_link_that_all_routes_share_hides_no_error(formulation):
    problem = wd.UserEquilibrium(behind_a_costly_link(), customize=cap("near", 1900))
    near = brentq(lambda v: 10 + 1.5 * (v / 1000) ** 4 - 12 - 1.8 * (2 - v / 1000) ** 4, 0, 2000)
    result = problem.solve(formulation=formulation)
    assert result.certified, result.verdict
    # The shared link costs 2e12 minutes, which leaves the multipliers about four digits.
    assert flows(result)["near"] == approx(near, rel=1e-3)
    wrong = result.link_flows.assign(flow=[2000, 1900, 100])
    assert not problem.certify(wrong, formulation)


def test_a_costly_link_hides_no_better_route():
    problem = wd.UserEquilibrium(behind_a_costly_link())
    result = problem.solve_model(problem.build("route-flows", routes=["in near"]))
    assert result.summary["claim"] == "optimum on these routes"


def test_a_method_that_would_ignore_customize_refuses_it():
    with pytest.raises(wd.InputError, match="takes no customize"):
        wd.UserEquilibrium(two_roads(), customize=cap("near", 25)).solve(method="msa")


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
