import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from static_cases import FORMULATIONS, flows, linear, random_grid, two_roads

import wardrop as wd
from support import reference

WAYS = [*({"formulation": name} for name in FORMULATIONS), {"method": "gradient-projection"}]


@pytest.mark.parametrize("way", WAYS)
def test_braess_paradox_and_its_cure_by_tolls(way):
    case = wd.example("braess")
    without = replace(case, links=case.links[case.links["link_id"] != "middle"])
    minutes = [wd.UserEquilibrium(c).solve(**way).od_costs["cost"].item() for c in (without, case)]
    assert minutes == approx([83, 92])

    best = wd.SystemOptimum(case).solve(**way)
    assert best.certified
    assert best.objective == approx(6 * 83)
    assert best.figures["price_of_anarchy"] == approx(92 / 83)
    assert best.link_flows["marginal_toll"].tolist() == approx([30, 3, 3, 30, 0], abs=1e-6)
    case.links["toll"] = best.link_flows["marginal_toll"]
    cured = wd.UserEquilibrium(case, toll_factor=1).solve(**way)
    assert flows(cured) == approx(flows(best), abs=1e-6)


def test_pigou_has_a_price_of_anarchy_of_four_thirds():
    case = linear([("fixed", 1, 2, 1, 0), ("crowded", 1, 2, 1e-9, 1)], [(1, 2, 1)])
    assert wd.SystemOptimum(case).solve().figures["price_of_anarchy"] == approx(4 / 3, rel=1e-4)


def test_the_equilibrium_is_rejected_as_a_system_optimum():
    selfish = wd.UserEquilibrium(two_roads()).solve()
    assert not wd.SystemOptimum(two_roads()).certify(selfish.tables)


def test_sioux_falls_has_the_published_system_optimum():
    best = wd.SystemOptimum(wd.read_case(reference("tntp/SiouxFalls"))).solve(gap=1e-10)
    assert best.objective == approx(7_194_256, abs=1)
    assert best.figures["equilibrium_total_cost"] == approx(7_480_225, abs=1)


def conical(flow, link):
    spare = 1 - flow / 20
    return link.free_flow_time * (2 + pyo.sqrt(16 * spare**2 + 49 / 36) - 4 * spare - 7 / 6)


def exponential(flow, link):
    return link.free_flow_time * pyo.exp(flow / 15)


def root(flow, link):
    return link.free_flow_time + 4 * flow**0.5


def timers(function):
    links = two_roads().links.itertuples()
    return [lambda flow, link=link: function(flow, link) for link in links]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("function", [conical, exponential, root])
def test_a_users_cost_gives_the_root_of_the_cost_difference(function, way):
    near, far = timers(function)
    flow = brentq(lambda v: near(v) - far(40 - v), 0, 40, xtol=1e-13)
    result = wd.UserEquilibrium(two_roads(), cost=function).solve(gap=1e-11, **way)
    assert result.certified
    assert flows(result)["near"] == approx(flow, rel=1e-9)
    assert result.objective == approx(quad(near, 0, flow)[0] + quad(far, 0, 40 - flow)[0])


@pytest.mark.parametrize("way", WAYS)
def test_a_users_cost_gives_the_least_total_cost(way):
    near, far = timers(exponential)
    least = minimize_scalar(lambda v: v * near(v) + (40 - v) * far(40 - v), bounds=(0, 40))
    result = wd.SystemOptimum(two_roads(), cost=exponential).solve(**way)
    assert result.certified
    assert result.objective == approx(least.fun)


def test_bpr_as_a_users_cost_changes_nothing():
    def bpr(flow, link):
        return link.free_flow_time * (1 + link.b * (flow / link.capacity) ** link.power)

    problem = wd.UserEquilibrium(random_grid(3), gap=1e-10)
    assert problem.solve(cost=bpr).objective == approx(problem.solve().objective, rel=1e-9)


def test_a_kinked_cost_may_read_a_column_of_its_own():
    def queue(flow, link):
        return link.free_flow_time + pyo.Expr_if(flow <= link.limit, 0, flow - link.limit)

    case = two_roads()
    case.links["limit"] = ["25", "100"]
    result = wd.UserEquilibrium(case, cost=queue).solve(method="gradient-projection")
    assert flows(result) == approx({"near": 35, "far": 5})


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda flow, link: math.exp(flow), "fails .*Pyomo symbol"),
        (lambda flow, link: link.lanes * flow, "fails .*lanes"),
        (lambda flow, link: 100 - flow, "negative, undefined or falling"),
        (lambda flow, link: 1 / (20 - flow), "beyond a pole"),
    ],
)
def test_an_unusable_cost_function_is_refused(function, message):
    with pytest.raises(wd.InputError, match=message):
        wd.UserEquilibrium(two_roads(), cost=function).solve()
