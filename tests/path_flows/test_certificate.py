"""What the certificate accepts, and what it does not."""

from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest
from path_flows.probe_cases import flows, merge, parallel, town

from support import LINKS, failed, table
from wardrop.problems.path_flows.problem import PathFlows

CASE = parallel((5, 5), {"a": 80, "b": 20})


def answer(**flow):
    rows = (("o", "d", route, vehicles) for route, vehicles in flow.items())
    return {"route_flows": table("origin destination route flow", *rows)}


@pytest.mark.parametrize("correct", ["none", "total", "od-distribution", "od-relative", "shares"])
def test_a_saved_answer_passes_on_its_four_columns(correct, tmp_path):
    problem = PathFlows(town(2, rate=0.01, prior_error=0.3)[0], correct=correct)
    folder = problem.solve().save(tmp_path, report=False)
    saved = pd.read_csv(folder / "route_flows.csv", dtype={"origin": str, "destination": str})
    saved = saved[["origin", "destination", "route", "flow"]].iloc[::-1]
    assert problem.certify({"route_flows": saved})
    assert not problem.certify({"route_flows": saved}, correct="od-residual")


def test_the_answer_by_hand_passes():
    assert PathFlows(CASE).certify(answer(a=66.66667, b=33.33333), "od")


@pytest.mark.parametrize(
    ("flow", "check"),
    [
        ({"a": 50, "b": 50}, "stationarity"),
        ({"a": 80, "b": 20}, "stationarity"),
        ({"a": 66.67, "b": 33.33}, "stationarity"),
        ({"a": 110, "b": -10}, "negative_flow"),
        ({"a": 200 / 3}, "demand"),
        ({"a": 200 / 3, "b": 100 / 3, "z": 1}, "other_routes"),
    ],
)
def test_wrong_answers_fail(flow, check):
    certificate = PathFlows(CASE).certify(answer(**flow), "od")
    assert check in failed(certificate)
    assert " at route " in certificate.verdict


def test_an_infeasible_answer_with_a_better_objective_fails():
    problem = PathFlows(parallel((5, 5), {"a": 80}))
    model = problem.build("od")
    model.count_sum.deactivate()
    pyo.SolverFactory("wardrop_ipopt").solve(model)
    assert pyo.value(model.surprise) < problem.solve(formulation="od").objective
    assert "count_sum" in failed(problem.certify(answer(**model.route_flow.get_values()), "od"))


def test_nothing_passes_for_an_infeasible_model():
    certificate = PathFlows(parallel((5, 5), {"a": 160})).certify(answer(a=100), "od")
    assert not certificate
    assert "feasible range" in certificate.verdict


def test_other_trips_that_meet_the_counts_are_not_the_correction():
    other = table("origin destination route flow", (1, 4, "a c", 130), (2, 4, "b c", 230))
    problem = PathFlows(merge({"c": 360}))
    assert "demand" in failed(problem.certify({"route_flows": other}, correct="od-relative"))
    certificate = problem.certify({"route_flows": other}, correct="od-distribution")
    assert certificate.passed
    assert certificate.claim == "fixed point"


def test_an_added_constraint_is_certified():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.link_flow["a"] <= 60)

    result = PathFlows(CASE).solve(customize=cap)
    assert result.certified, result.verdict
    assert flows(result) == pytest.approx([60, 40])
    assert result.duals["cap"] < 0


def test_a_huge_pair_does_not_hide_an_error_in_a_small_one():
    links = [("a", "o", "d", 1, 9), ("b", "o", "d", 1, 9), ("c", "x", "y", 1, 1e7)]
    trips = table("origin destination trips", ("o", "d", 10), ("x", "y", 1e7))
    probes = table("route count", ("a", 5), ("b", 5), ("c", 1))
    counts = table("link_id count", ("a", 8), ("b", 2), ("c", 1e7))
    problem = PathFlows(
        replace(CASE, links=table(LINKS, *links), trips=trips, probes=probes, counts=counts),
        count_weight=1,
    )
    result = problem.solve()
    assert result.certified, result.verdict
    assert flows(result) == pytest.approx([20 / 3, 10 / 3, 1e7])
    wrong = result.route_flows.assign(flow=[6, 4, 1e7])
    assert failed(problem.certify(wrong)) == {"stationarity"}


@pytest.mark.parametrize("prior", [1, 1e5])
@pytest.mark.parametrize("correct", ["total", "od-residual", "od-relative", "shares"])
def test_counts_near_ten_million(correct, prior):
    case, _ = town(0, pairs=25, prior_error=0.3, counted=0.7)
    case.counts["count"] *= 1e5
    case.trips["trips"] *= prior
    result = PathFlows(case).solve(correct=correct)
    assert result.certified, result.verdict
