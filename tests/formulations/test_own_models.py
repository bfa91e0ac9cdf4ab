"""A user's own model of a static assignment, through the public API alone."""

import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from static_cases import flows, linear, two_roads

import wardrop as wd
from support import failed, table

EXAMPLES = Path(__file__).parents[2] / "examples"
MIDDLE, UPPER, LOWER = "upper_in middle lower_out", "upper_in upper_out", "lower_in lower_out"
pytestmark = pytest.mark.usefixtures("own_registry")


def braess(trips=3.0, kind=wd.UserEquilibrium, **settings):
    case = wd.example("braess")
    case.trips["trips"] = trips
    return kind(case, **settings)


def logit(model):
    model.beckmann.expr += 10 * sum(h * pyo.log(h) for h in model.route_flow.values())


def fisk(inputs):
    logit(model := wd.UserEquilibrium.formulation("route-flows").build(inputs))
    return model


def by_route(result):
    return dict(result.route_flows[["route", "flow"]].to_numpy())


def logit_flows():
    """With h on each outer route, an outer one costs 80 - 9 h and the middle one 73 - 22 h."""
    h = brentq(lambda h: np.log(h / (3 - 2 * h)) + 0.1 * (7 + 13 * h), 1e-9, 1.49)
    return {UPPER: h, LOWER: h, MIDDLE: 3 - 2 * h}


def test_the_example_of_fisks_program_gives_the_logit_shares():
    result = runpy.run_path(str(EXAMPLES / "logit_equilibrium.py"))["result"]
    assert result.summary["claim"] == "global optimum"
    assert by_route(result) == approx(logit_flows(), rel=1e-6)


def test_the_example_of_a_toll_opens_routes_that_were_unused():
    names = runpy.run_path(str(EXAMPLES / "toll_mpec.py"))

    def objective(toll):
        h = np.clip((toll - 7) / 13, 0, 1.5)
        return 2 * h * (80 - 9 * h) + (3 - 2 * h) * (73 - 22 * h) + 0.01 * toll**2

    best = minimize_scalar(objective, bounds=(7, 26.5), options={"xatol": 1e-9})
    assert names["result"].summary["claim"] == "stationary point"
    assert names["model"].toll.value == approx(best.x, rel=1e-5)
    assert by_route(names["result"])[UPPER] == approx((best.x - 7) / 13, rel=1e-5)


def test_without_all_routes_the_claim_says_so():
    problem = braess()
    logit(model := problem.build("route-flows"))
    result = problem.solve_model(model)
    assert list(by_route(result)) == [MIDDLE]
    assert result.summary["claim"] == "optimum on these routes"
    assert "global" not in result.verdict


def test_pricing_extends_the_claim_only_while_no_route_is_better():
    problem = braess()
    model = problem.build("route-flows")
    assert problem.solve_model(model).summary["claim"] == "global optimum"
    model.trips[next(iter(model.pairs))] = 6
    result = problem.solve_model(model)
    assert result.summary["claim"] == "optimum on these routes"
    assert result.od_costs["trips"].tolist() == approx([6])


def test_a_formulation_with_its_own_optimum_is_certified_by_it():
    wd.UserEquilibrium.register_formulation("fisk", like="route-flows", equivalent=False)(fisk)
    problem = braess()
    result = problem.solve(formulation="fisk")
    assert by_route(result) == approx(logit_flows(), rel=1e-6)
    assert wd.verify(problem, result)
    nudged = result.route_flows.assign(flow=lambda t: t["flow"] + [0.005, 0, -0.005])
    assert not problem.certify({**result.tables, "route_flows": nudged}, "fisk")
    rejected = wd.verify(problem, problem.solve(), formulation="fisk")
    assert not rejected
    assert rejected.table["objective_excess"].iloc[-1] > 0.01
    rows = wd.verify(problem, formulation="fisk").table
    assert rows[["method", "formulation"]].to_numpy().tolist() == [["exact", "fisk"]]


def test_a_wrong_reformulation_is_caught_and_told_the_way_out():
    wd.UserEquilibrium.register_formulation("fisk", like="route-flows")(fisk)
    result = braess().solve(formulation="fisk")
    assert failed(result.certificate) == {"relative_gap", "pair_gap", "mean_pair_gap"}
    assert "equivalent=False" in result.notes[-1]


@pytest.mark.parametrize("formulation", ["route", "link", "route-flows"])
@pytest.mark.parametrize("kind", [wd.UserEquilibrium, wd.SystemOptimum])
def test_the_result_of_a_model_that_any_solver_solved(kind, formulation):
    problem = braess(6.0, kind)
    model = problem.build(formulation, **({} if formulation == "link" else {"routes": "all"}))
    pyo.SolverFactory("wardrop_ipopt").solve(model)
    result = problem.result_of(model.clone())
    assert result.summary["claim"] == "global optimum", result.verdict
    assert flows(result)["middle"] == approx(2 if kind is wd.UserEquilibrium else 0, abs=1e-5)
    model.link_flow["upper_in"].value *= 1.002
    assert not problem.result_of(model).certified


def test_a_system_optimum_with_a_wider_road():
    problem = wd.SystemOptimum(two_roads())
    model = problem.build("link")
    model.capacity["far"] = 2 * model.capacity["far"].value
    result = problem.solve_model(model)
    # The marginal costs are 10 + 2 v and 20 + 2 (40 - v).
    assert flows(result) == approx({"near": 22.5, "far": 17.5})
    assert result.figures["total_cost"] == approx(22.5 * 32.5 + 17.5 * 37.5)
    assert result.objective == approx(result.figures["total_cost"])
    model.origin_flow["A", "near"].value = model.link_flow["near"].value = 22.6
    model.origin_flow["A", "far"].value = model.link_flow["far"].value = 17.4
    assert not problem.result_of(model).certified


def test_a_binary_in_a_linear_model_goes_to_highs():
    def pay_to_open(model):
        model.is_open = pyo.Var(domain=pyo.Binary)
        model.gate = pyo.Constraint(expr=model.link_flow["bridge"] <= 100 * model.is_open)
        model.beckmann.expr += 50 * model.is_open

    case = linear([("bridge", 1, 2, 1, 0), ("ferry", 1, 2, 5, 0)], [(1, 2, 10)])
    result = wd.UserEquilibrium(case).solve(customize=pay_to_open)
    assert result.certified, result.verdict
    assert result.summary["solver"]["name"] == "HiGHS"
    assert (result.objective, flows(result)["ferry"]) == approx((50, 10))


@pytest.mark.parametrize(
    "routes", [[UPPER, LOWER], table("route", [UPPER], [LOWER]), [UPPER.split(), LOWER.split()]]
)
def test_routes_of_ones_own(routes):
    result = braess(6.0).solve(formulation="route-flows", routes=routes)
    assert by_route(result) == approx({UPPER: 3, LOWER: 3})
    assert result.summary["claim"] == "optimum on these routes"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"routes": [UPPER, "upper_in lower_out"]}, "routes table.*no route of a pair"),
        ({"routes": [UPPER, "nowhere", ""]}, "routes table.*no route of a pair"),
        ({"routes": []}, "no route from"),
        ({"routes": table("path", [UPPER])}, "no column route"),
        ({"routes": "some"}, "Make it 'all'"),
        ({"routes": "all", "formulation": "link"}, "takes no option routes"),
        ({"routes": "all", "method": "msa"}, "takes no routes"),
        ({"customize": 3}, "function of a Pyomo model"),
    ],
)
def test_what_cannot_be_used_is_refused(settings, message):
    with pytest.raises(wd.InputError, match=message):
        braess().solve(**settings)


def test_a_model_goes_back_only_to_its_own_problem():
    model = braess(3.0).build("link")
    assert braess(3.0).solve_model(model).certified
    for stranger in (braess(4.0), braess(3.0, wd.SystemOptimum)):
        with pytest.raises(wd.InputError, match="another problem or case"):
            stranger.solve_model(model)


def test_a_formulation_that_lacks_a_part_is_told_which():
    wd.UserEquilibrium.register_formulation("empty")(lambda inputs: pyo.ConcreteModel())
    with pytest.raises(wd.InputError, match=r"lacks link_flow\[link\] and origin_flow"):
        braess().solve(formulation="empty")


def test_a_later_built_in_name_gives_way_to_a_users():
    wd.UserEquilibrium.register_formulation("route-flows", like="link")(lambda _: None)
    with pytest.raises(wd.InputError, match="gave NoneType"):
        braess().solve(formulation="route-flows")
    with pytest.raises(wd.InputError, match="is a built-in"):
        wd.UserEquilibrium.register_formulation("link")


def test_released_names_and_a_users_own_live_side_by_side():
    def as_written_before(model):
        model.capacity = pyo.Constraint(expr=model.link_flow["near"] <= 20)
        model.beckmann.expr += 1

    result = wd.SystemOptimum(two_roads()).solve(customize=as_written_before)
    assert result.objective == approx(20 * 30 + 20 * 60 + 1)
    assert result.duals["capacity"] == approx(50 - 100)


def test_a_plugin_of_the_first_release_takes_customize():
    @wd.UserEquilibrium.register_formulation("two-arguments")
    def textbook(assignment, routes):
        links, paths = list(assignment.network.link_ids), routes.paths()
        model = pyo.ConcreteModel()
        model.link_flow = v = pyo.Var(links, initialize=0)
        model.route_flow = h = pyo.Var(range(len(paths)), bounds=(0, None))
        costs = [assignment.costs.integral(a, v[link]) for a, link in enumerate(links)]
        model.beckmann = pyo.Objective(expr=sum(costs))
        model.demand = pyo.Constraint(expr=sum(h.values()) == assignment.demand.trips[0])
        loads = {i: v[i] == sum(h[r] for r in h if a in paths[r]) for a, i in enumerate(links)}
        model.loading = pyo.Constraint(links, rule=loads)
        return model

    problem = wd.UserEquilibrium(two_roads())
    assert problem.solve(formulation="two-arguments").certified
    result = problem.solve(
        formulation="two-arguments", customize=lambda m: m.link_flow["near"].setub(25)
    )
    assert result.certified
    assert result.duals["link_flow_bounds"]["near"] == approx(-15)


def test_the_reference_of_verify_is_tight_whatever_the_candidate_is_allowed():
    from support import reference

    problem = wd.UserEquilibrium(wd.read_case(reference("tntp/SiouxFalls")))
    published = reference("tntp/SiouxFalls") / "SiouxFalls_flow.tntp"
    verification = wd.verify(problem, published, gap=1e-4, max_iterations=1)
    assert verification.differences["difference"].abs().max() < 0.01
