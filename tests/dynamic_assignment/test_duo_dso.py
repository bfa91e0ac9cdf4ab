import numpy as np
import pandas as pd
import pytest
from dynamic_assignment.queue_cases import (
    diverge,
    flows_of,
    random_case,
    traffic_of,
    two_routes,
    two_routes_equilibrium,
)

import wardrop as wd
from support import DEMAND, LINKS, failed, table
from wardrop.problems.dynamic_assignment.loading import load
from wardrop.solvers.dso.toll_bound import toll_bound


def curves_of(flows):
    traffic = traffic_of(two_routes())
    return {"curves": load(traffic, flows).curves.table(traffic.network)}


@pytest.mark.parametrize(
    ("step", "method", "total"),
    [(0.5, "exact", 8242.5), (0.1, "shortest-paths", 8135.7)],
)
def test_duo_on_two_routes(step, method, total):
    result = wd.DynamicUserOptimum(two_routes()).solve(step=step, method=method)
    assert result.summary["claim"] == "fixed point"
    assert result.objective == pytest.approx(total, abs=0.05)


def test_duo_gives_ties_to_the_link_listed_first():
    case = two_routes()
    case.links = case.links[::-1]
    result = wd.DynamicUserOptimum(case).solve(step=0.02, method="shortest-paths")
    assert result.objective == pytest.approx(8109.4, abs=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_the_methods_of_duo_agree(seed):
    problem = wd.DynamicUserOptimum(random_case(seed, whole_minutes=bool(seed)), step=1 / 3)
    exact, quick = problem.solve(method="exact"), problem.solve(method="shortest-paths")
    assert exact.certified
    assert quick.certified
    # Whole minutes make ties, which a solver's tolerance may settle the other way.
    assert exact.objective == pytest.approx(quick.objective, rel=5e-3 if seed else 1e-6)


def test_duo_rejects_other_routes():
    problem = wd.DynamicUserOptimum(two_routes(), step=0.5)
    # With parallel routes, present and experienced times are the same.
    assert problem.certify(curves_of(two_routes_equilibrium()))
    optimum = wd.DynamicSystemOptimum(two_routes()).solve()
    assert failed(problem.certify(optimum.tables)) == {"present_time_gap", "link_gap"}


def test_dso_on_two_routes():
    result = wd.DynamicSystemOptimum(two_routes()).solve()
    assert result.summary["claim"] == "global optimum"
    assert result.objective == pytest.approx(7437.5)
    assert result.link_totals["vehicles"].tolist() == pytest.approx([325, 275])
    assert 7436 < result.figures["lower_bound"] <= 7437.5


def test_dso_only_brackets_where_overtaking_would_help():
    result = wd.DynamicSystemOptimum(diverge()).solve(step=1 / 3)
    assert result.summary["claim"] == "bound"
    assert result.objective == pytest.approx(480)
    assert result.figures["linear_program_optimum"] == pytest.approx(1240 / 3)
    assert 413.2 < result.figures["lower_bound"] <= 1240 / 3


def test_dso_rejects_the_equilibrium_and_a_cheat():
    problem = wd.DynamicSystemOptimum(two_routes())
    assert failed(problem.certify(curves_of(two_routes_equilibrium()))) == {"excess_time"}
    fewer = curves_of(flows_of((0, [0], 0, 20, 300), (0, [1], 0, 20, 250)))
    assert {"flow_conservation", "optimality_gap"} <= failed(problem.certify(fewer))


def test_no_tolls_prove_too_much():
    rng, time = np.random.default_rng(0), np.arange(-0.3, 45, 0.7)
    best = np.maximum(np.array([[32.5], [27.5]]) - time, 0)
    tolls = [np.clip(best + rng.normal(0, s, best.shape), 0, None) for s in (0, 0.01, 0.3, 5)]
    traffic = traffic_of(two_routes())
    bounds = [toll_bound(traffic, time, toll * (time < 44), np.zeros(2)) for toll in tolls]
    assert 7430 < max(bounds) <= 7437.5


@pytest.mark.parametrize(("seed", "destinations"), [(0, 1), (1, 1), (2, 2)])
def test_dso_on_random_networks(seed, destinations):
    case = random_case(seed, 4, destinations)
    result = wd.DynamicSystemOptimum(case).solve()
    reactive = wd.DynamicUserOptimum(case).solve(method="shortest-paths")
    assert result.certified
    assert result.figures["lower_bound"] <= result.objective < reactive.objective
    assert result.figures["optimality_gap"] < 0.015 * destinations**2
    assert "rounded down for some vehicles" in result.notes[0]


@pytest.mark.parametrize("name", ["DynamicUserOptimum", "DynamicSystemOptimum"])
def test_saved_curves_certify(name, tmp_path):
    problem = getattr(wd, name)(random_case(3, 2, 2), step=1)
    problem.solve().save(tmp_path)
    certificate = problem.certify({"curves": pd.read_csv(tmp_path / "curves.csv")})
    assert certificate
    assert "not shown that each trip reaches its own" in certificate.statement
    assert "Queues over time" in (tmp_path / "report.html").read_text()
    with pytest.raises(wd.InputError, match=r"Make (it|the step) \S+ or more"):
        problem.solve(step=1e-6)
    with pytest.raises(wd.SolveError, match="time limit"):
        problem.solve(time_limit=1e-6)


@pytest.mark.parametrize("name", ["DynamicUserEquilibrium", "DynamicSystemOptimum"])
def test_curves_that_swap_the_destinations_are_rejected(name):
    links = table(LINKS, *((a + b, a, b, 5, 6000) for a in "AB" for b in "CD"))
    case = wd.Case(links=links, demand=table(DEMAND, ("A", "C", 0, 10, 50), ("B", "D", 0, 10, 50)))
    rows = [(0, 0, 0), (5, 25, 0), (10, 50, 25), (15, 50, 50)]

    def certify(*used):
        curves = table("link_id time entered left", *((a, *row) for a in used for row in rows))
        return getattr(wd, name)(case).certify(curves)

    assert certify("AC", "BD")
    assert failed(certify("AD", "BC")) == {"off_route"}
