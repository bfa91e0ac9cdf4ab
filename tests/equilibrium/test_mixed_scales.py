"""A huge cost or a huge pair must hide nothing, from the certificate or from the methods."""

import pytest
from pytest import approx
from scipy.optimize import brentq
from static_cases import flows, linear

import wardrop as wd
from support import LINKS, failed, failures, reference, table
from wardrop.problems.equilibrium.generation import start

TRIPS = "origin destination trips"
WAYS = [
    *({"formulation": name} for name in ("route", "route-flows", "link", "mpec")),
    *({"method": name} for name in ("gradient-projection", "biconjugate", "frank-wolfe")),
]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: next(iter(way.values())))


def bpr(time, capacity, flow, b=0.15, power=4):
    return time * (1 + b * (flow / capacity) ** power)


def on_near(b=0.15):
    return brentq(lambda v: bpr(10, 1000, v, b) - bpr(12, 1000, 2000 - v, b), 0, 2000)


def behind_a_connector(capacity=1.0):
    """The far road has two links, so that only a sum of costs tells which road is better."""
    roads = [("near", "A", "B", 10, 1000), ("far", "A", "C", 12, 1000), ("on", "C", "B", 0, 1)]
    links = table(LINKS, ("connector", "Z", "A", 1, capacity), *roads)
    return wd.Case(links=links, trips=table(TRIPS, ("Z", "B", 2000)))


def beside_a_huge_pair():
    """The small pair's flows are 30 and 10."""
    roads = [("near", "A", "B", 10, 1), ("far", "A", "B", 20, 2), ("huge", "X", "Y", 5, 0)]
    return linear(roads, [("A", "B", 40), ("X", "Y", 1e12)])


def certificate(case, link_flows, *route_flows, **options):
    tables = {"link_flows": table("link_id flow", *link_flows.items())}
    if route_flows:
        tables["route_flows"] = table("origin destination route flow", *route_flows)
    return wd.UserEquilibrium(case).certify(tables, **options)


@every_way
def test_a_costly_connector_does_not_hide_the_choice_beyond_it(way):
    result = wd.SystemOptimum(behind_a_connector()).solve(**way)
    assert result.certified
    assert flows(result)["near"] == approx(on_near(b=0.75), rel=1e-5)
    assert flows(result, "equilibrium_flow")["near"] == approx(on_near(), rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "gradient-projection"])
def test_nor_does_one_so_costly_that_the_rest_is_lost_in_rounding(method):
    result = wd.UserEquilibrium(behind_a_connector(1e-4)).solve(method=method)
    assert result.certified
    assert flows(result)["near"] == approx(on_near(), rel=1e-5)


def test_a_heuristic_at_a_loose_gap_goes_on_beyond_the_connector():
    result = wd.UserEquilibrium(behind_a_connector()).solve(method="msa", gap=1e-4)
    assert result.certified
    assert flows(result)["near"] == approx(on_near(), rel=0.02)


@pytest.mark.parametrize("capacity", [1, 1e-4])
@pytest.mark.parametrize("routes", [(), [("Z", "B", "connector near", 2000)]])
def test_all_or_nothing_beyond_the_connector_has_the_gap_worked_out_by_hand(capacity, routes):
    wrong = {"connector": 2000, "near": 2000, "far": 0, "on": 0}
    found = certificate(behind_a_connector(capacity), wrong, *routes, gap=1e-4)
    assert failed(found) == {"pair_gap", "mean_pair_gap"}
    assert found.residuals["pair_gap"] == approx((34 - 12) / 34)


@every_way
def test_a_small_pair_is_solved_beside_a_huge_one(way):
    result = wd.UserEquilibrium(beside_a_huge_pair()).solve(**way)
    assert result.certified
    assert flows(result) == approx({"near": 30, "far": 10, "huge": 1e12}, rel=1e-3)


@pytest.mark.parametrize(
    ("near", "far", "check"),
    [(40, 0, "pair_gap"), (0, 0, "flow_conservation"), (42, -2, "negative_flow")],
)
def test_a_small_pair_is_checked_beside_a_huge_one(near, far, check):
    assert certificate(beside_a_huge_pair(), {"near": 30, "far": 10, "huge": 1e12})
    wrong = {"near": near, "far": far, "huge": 1e12}
    assert check in failed(certificate(beside_a_huge_pair(), wrong))


def test_a_small_pair_has_its_entropy_checked_beside_a_huge_one():
    links = [("one", "A", "B", 1, 0), ("two", "A", "B", 1, 0), ("huge", "X", "Y", 5, 0)]
    problem = wd.UserEquilibrium(linear(links, [("A", "B", 2), ("X", "Y", 1e8)]))
    tables = {
        "link_flows": table(
            "link_id flow entropy_price", ("one", 2, 0), ("two", 0, 0), ("huge", 1e8, 0)
        ),
        "route_flows": table(
            "origin destination route flow", ("A", "B", "one", 2), ("X", "Y", "huge", 1e8)
        ),
    }
    assert failures(problem.certify(tables)) == {"pair_entropy_gap": "pair A to B"}


def test_entropy_takes_no_dear_route_for_a_tie_beyond_a_costly_link():
    links = [("in", "Z", "A", 1e12, 0), ("near", "A", "B", 1, 0), ("far", "A", "B", 2, 0)]
    result = wd.UserEquilibrium(linear(links, [("Z", "B", 10)])).solve(max_entropy=True)
    assert result.certified
    assert flows(result)["far"] == 0


def test_flow_that_circles_at_no_cost_is_rejected():
    links = [("ax", "A", "X", 10, 0), ("xz", "X", "Z", 0, 0), ("zx", "Z", "X", 0, 0)]
    case, circling = linear(links, [("A", "X", 100)]), {"ax": 100, "xz": 50, "zx": 50}
    assert failed(certificate(case, circling)) == {"circulation"}
    walks = ("A", "X", "ax", 50), ("A", "X", "ax xz zx", 50)
    assert failures(certificate(case, circling, *walks))["route_validity"].startswith("route 2")


def test_a_cycle_that_routes_can_hold_between_them_is_accepted():
    """Half of the trips cross from U to V, and half from V to U."""
    ends = ["AU", "AV", "UB", "VB", "UV", "VU"]
    case = linear([(e, *e, 0 if e in ends[4:] else 1, 0) for e in ends], [("A", "B", 10)])
    assert certificate(case, dict.fromkeys(ends, 5)).claim == "global optimum"
    assert certificate(case, dict.fromkeys(ends, 5))
    assert failed(certificate(case, dict.fromkeys(ends, 5) | {"UV": 6, "VU": 6})) == {"circulation"}


@pytest.mark.parametrize("formulation", ["route", "link", "mpec"])
def test_the_solver_recovers_from_a_start_of_absurd_cost(formulation):
    links = table(
        f"{LINKS} power",
        ("first", "A", "B", 0.051, 3144, 1),
        ("second", "B", "C", 0.021, 63938, 6.5),
        ("direct", "A", "C", 0.02, 156, 6.5),
    )
    case = wd.Case(links=links, trips=table(TRIPS, ("A", "C", 22700)))

    def saving(v):
        round_about = bpr(0.051, 3144, 22700 - v, power=1) + bpr(0.021, 63938, 22700 - v, power=6.5)
        return round_about - bpr(0.02, 156, v, power=6.5)

    result = wd.UserEquilibrium(case).solve(formulation=formulation, solver="ipopt")
    assert result.certified
    assert flows(result)["direct"] == approx(brentq(saving, 0, 22700))


def test_complementarity_is_solved_under_huge_demand():
    links = table(LINKS, ("near", "A", "B", 10, 1000), ("far", "A", "B", 160, 1000))
    case = wd.Case(links=links, trips=table(TRIPS, ("A", "B", 3e7)))
    result = wd.UserEquilibrium(case).solve(formulation="mpec", solver="ipopt")
    assert result.certified
    assert flows(result) == approx({"near": 2e7, "far": 1e7})


@pytest.mark.parametrize("formulation", ["route", "route-flows", "link", "mpec"])
def test_gradient_projection_takes_over_from_a_solver_that_gives_up(formulation, monkeypatch):
    monkeypatch.setitem(start.TUNING, "Ipopt", [{"max_iter": 0}])
    result = wd.UserEquilibrium(behind_a_connector()).solve(formulation=formulation)
    assert result.certified
    assert flows(result)["near"] == approx(on_near(), rel=1e-5)
    assert "Gradient projection went on from there" in " ".join(result.notes)
    assert "model_feasibility" in result.certificate.residuals


@pytest.mark.parametrize("own", [{"formulation": "mine"}, {"solver": "ipopt"}])
def test_it_does_not_cover_for_a_users_model_or_solver(own, own_registry, monkeypatch):
    monkeypatch.setitem(start.TUNING, "Ipopt", [{"max_iter": 0}])
    wd.UserEquilibrium.register_formulation("mine")(wd.UserEquilibrium.formulation().build)
    start_on_both = table(
        "origin destination route flow",
        ("Z", "B", "connector near", 1),
        ("Z", "B", "connector far on", 1),
    )
    with pytest.raises(wd.SolveError, match="iteration limit"):
        wd.UserEquilibrium(behind_a_connector()).solve(start=start_on_both, **own)


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_published_flows_are_certified(name):
    folder = reference(f"tntp/{name}")
    case, rows = wd.read_case(folder), (folder / f"{name}_flow.tntp").read_text().splitlines()[1:]
    published = case.links[["link_id"]].assign(flow=[float(row.split()[2]) for row in rows])
    assert wd.UserEquilibrium(case).certify(published, gap=1e-10)
