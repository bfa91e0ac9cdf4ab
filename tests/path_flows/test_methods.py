"""The methods against the Pyomo models, on seeded towns and on SiouxFalls."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from path_flows.probe_cases import flows, route_error, town

import wardrop as wd
from support import reference
from wardrop.problems.path_flows.problem import PathFlows
from wardrop.problems.path_flows.sampling import sample_probes


def assert_agree(exact, other):
    assert exact.certified, exact.verdict
    assert other.certified, other.verdict
    assert flows(other) == pytest.approx(flows(exact), rel=1e-6, abs=1e-6)
    assert other.objective == pytest.approx(exact.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("formulation", PathFlows.formulations())
def test_the_iterations_reach_the_optimum(formulation, seed):
    problem = PathFlows(town(seed, prior_error=0.1, count_error=0.05)[0])
    exact = problem.solve(formulation=formulation)
    for method in ("newton", "multipliers"):
        result = problem.solve(formulation=formulation, method=method)
        assert_agree(exact, result)
        assert result.history["gap"].iloc[-1] < 1e-9 < result.history["gap"].iloc[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("correct", ["total", "od-residual", "od-relative", "shares"])
def test_the_corrections_need_no_solver(correct, seed):
    case, _ = town(seed, pairs=25, prior_error=0.9, count_error=0.2 * seed, counted=1)
    problem = PathFlows(case, correct=correct, max_rounds=1 + seed % 2)
    assert_agree(problem.solve(), problem.solve(method="newton"))


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_form_solves_the_published_program(seed):
    problem = PathFlows(town(seed, rate=0.5, counted=1)[0], correct="shares")
    exact = problem.solve(formulation="od")
    assert_agree(exact, problem.solve(formulation="od", method="closed-form"))
    assert exact.figures["count_rmse"] < 1e-6


@pytest.mark.parametrize("formulation", PathFlows.formulations())
def test_the_objective_is_the_models(formulation):
    problem = PathFlows(town(0, count_error=0.05)[0])
    model = problem.build(formulation)
    pyo.SolverFactory("wardrop_ipopt").solve(model)
    expected = problem.solve(formulation=formulation, method="newton").objective
    assert pyo.value(model.surprise) == pytest.approx(expected, rel=1e-6)


def test_the_printed_update_reports_its_divergence():
    problem = PathFlows(town(0, side=6, pairs=25, count_error=0.2, counted=1)[0])
    result = problem.solve(formulation="total", method="simultaneous")
    assert not result.certified
    assert "diverges" in result.verdict
    assert problem.solve(formulation="total", method="multipliers").certified


def test_budgets_end_a_method_without_a_certificate():
    problem = PathFlows(town(1, prior_error=0.3)[0])
    for settings in ({"method": "multipliers"}, {"correct": "od-distribution"}):
        result = problem.solve(max_iterations=2, **settings)
        assert not result.certified
        assert "max_iterations" in result.verdict
    assert "time limit" in problem.solve(method="multipliers", time_limit=1e-9).verdict
    with pytest.raises(wd.SolveError, match="time limit"):
        problem.solve(correct="od-distribution", time_limit=1e-9)


@pytest.fixture(scope="module")
def sioux_falls():
    case = wd.read_case(reference("tntp/SiouxFalls"))
    case.trips["trips"] *= 10
    case.links["capacity"] *= 10
    ue = wd.UserEquilibrium(case).solve(max_entropy=True)
    return replace(case, counts=ue.link_flows.rename(columns={"flow": "count"})), ue.route_flows


def ratios(sioux_falls, rate, prior, before, *afters):
    """Route RMSE after over before, over ten draws, by the quickest method."""
    case, truth = sioux_falls
    errors = []
    for seed in range(10):
        factor = prior(np.random.default_rng(seed), len(case.trips))
        trips = case.trips.assign(trips=case.trips["trips"] * factor)
        probes = sample_probes(truth, rate, seed=seed, keep_unseen=True)
        problem = PathFlows(replace(case, trips=trips, probes=probes))
        results = [
            problem.solve(method="newton", formulation=f, correct=c) for f, c in (before, *afters)
        ]
        assert all(result.certified for result in results)
        errors.append([route_error(result, truth) for result in results])
    return np.mean(errors, axis=0)[1:] / np.mean(errors, axis=0)[0]


def test_correcting_the_total_removes_the_error(sioux_falls):
    (ratio,) = ratios(sioux_falls, 0.75, lambda *_: 1.3, ("total", "none"), ("total", "total"))
    assert ratio < 0.004


def test_the_corrections_of_trips_rank_as_expected(sioux_falls):
    names = ("none", "od-residual", "od-distribution", "od-relative")
    residual, distribution, relative = ratios(
        sioux_falls, 0.75, lambda r, n: r.uniform(0.8, 1.2, n), *(("od", name) for name in names)
    )
    assert relative < distribution < residual < 0.92
    assert distribution < 0.85
    assert relative < 0.77


def test_smoothed_shares_beat_the_published_correction(sioux_falls):
    settings = ("od", "none"), ("od", "shares"), ("soft", "shares")
    published, smoothed = ratios(sioux_falls, 0.03, lambda *_: 1.0, *settings)
    assert smoothed < 0.92
    assert smoothed < published < 0.97
