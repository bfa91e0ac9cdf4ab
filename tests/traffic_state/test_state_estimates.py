"""Whole solves, and the certificate's verdicts."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import wardrop as wd
from support import failed, reference, table
from wardrop.problems.traffic_state.experiments import mean_variance_cost, sample_observations

METHODS = ("exact", "sensitivity")
COLUMNS = ["link_id", "from_node", "to_node", "flow", "cost"]
LINKS = "link_id from_node to_node free_flow_time capacity b power"
RISK = {"capacity_cv": 0.05, "risk_aversion": 0.1}


def equilibrium(case, demand_cv=0.1, **risk):
    problem = wd.UserEquilibrium(case, cost=mean_variance_cost(demand_cv=demand_cv, **risk))
    return problem.solve(method="gradient-projection", gap=1e-13).link_flows


def two_roads(*rows, trips=8.0):
    """10 + v and 20 + 2 v: the second comes into use at 10 trips."""
    return wd.Case(
        links=table(LINKS, ("a", 1, 2, 10, 1, 0.1, 1), ("b", 1, 2, 20, 1, 0.1, 1)),
        trips=table("origin destination trips", (1, 2, trips)),
        observations=table("day link_id count travel_time", *rows),
    )


# Other seeds may send the methods to different local optima.
@pytest.mark.parametrize("seed", range(2))
def test_methods_agree_and_give_the_equilibrium_of_their_trips(town, seed):
    case = town(seed, **RISK)[1]
    exact, steps = (wd.TrafficState(case, **RISK).solve(method=method) for method in METHODS)
    assert exact.certified
    assert steps.certified
    assert steps.objective == pytest.approx(exact.objective, abs=1e-6)
    assert steps.link_flows["flow"].tolist() == pytest.approx(exact.link_flows["flow"], rel=1e-6)
    assert (np.diff(steps.history["objective"]) < 1e-7).all()
    estimated = replace(case, trips=exact.od_flows.rename(columns={"flow": "trips"}))
    again = equilibrium(estimated, exact.figures["demand_cv"], **RISK)
    pd.testing.assert_frame_equal(exact.link_flows[COLUMNS], again, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_an_optimum_on_a_kink(method):
    # Below 10 trips the counts pull harder than the prior; above, a gets only 2/3 of each trip.
    case = two_roads((1, "a", 10 * np.exp(0.03), None), trips=10 * np.exp(-0.03 * 1.09 / 0.012))
    problem = wd.TrafficState(case, demand_cv=0, count_noise=0.1)
    result = problem.solve(method=method)
    assert result.certified
    assert result.link_flows["flow"].tolist() == pytest.approx([10, 0], abs=1e-6)
    assert problem.certify({"link_flows": result.link_flows[COLUMNS]})


def test_a_kink_that_is_stationary_on_one_side_only_is_rejected():
    # The counts ask for 10 on a, but those on b for more trips.
    case = two_roads((1, "a", 10, None), (1, "b", 2, None), trips=10)
    links = table("link_id flow cost", ("a", 10, 20), ("b", 0, 20))
    verdict = wd.TrafficState(case, demand_cv=0, count_noise=0.1).certify({"link_flows": links})
    assert failed(verdict) == {"likelihood_gain"}


@pytest.mark.parametrize("method", METHODS)
def test_a_counted_link_that_the_prior_leaves_empty_is_filled(method):
    rows = [(day, link, count, None) for day in range(9) for link, count in (("a", 30), ("b", 10))]
    result = wd.TrafficState(two_roads(*rows)).solve(method=method)
    assert result.certified
    assert result.link_flows["flow"].tolist() == pytest.approx([30, 10], rel=0.01)


def test_interval_of_one_counted_link_has_its_closed_form():
    case = two_roads(*[(day, "a", 5, None) for day in range(4)], trips=5)
    result = wd.TrafficState(case, demand_cv=0.2, count_noise=0.1).solve()
    variance = 1 / (4 / (np.log(1.04) + 0.01) + 1 / (1 + 0.3**2))
    link = result.link_flows.iloc[0]
    assert link.flow_high / link.flow - 1 == pytest.approx(1.959964 * variance**0.5, rel=1e-6)
    assert result.figures["directions_seen"] == result.figures["directions_determined"] == 1


def test_many_days_recover_the_noise_and_intervals_cover(town):
    truth, case = town(5, days=400, detectors=12)
    result = wd.TrafficState(case).solve()
    for name, true in (("demand_cv", 0.1), ("count_noise", 0.05), ("time_noise", 0.1)):
        assert result.figures[name] == pytest.approx(true, rel=0.1)
    links = result.link_flows
    assert equilibrium(truth)["flow"].between(links.flow_low, links.flow_high).mean() > 0.8
    days = case.observations.dropna(subset="travel_time").merge(links, on="link_id")
    delay = days.travel_time - days.merge(case.links, on="link_id").free_flow_time
    assert 0.92 < delay.between(days.daily_delay_low, days.daily_delay_high).mean() < 0.97


@pytest.mark.parametrize("method", METHODS)
def test_periods_get_their_own_level(town, method):
    truth, case = town(1, periods={"peak": 1.0, "night": 0.6})
    problem = wd.TrafficState(case)
    result = problem.solve(method=method)
    totals = result.od_flows.groupby("period")["flow"].sum() / truth.trips["trips"].sum()
    assert result.certified
    assert totals.to_dict() == pytest.approx({"peak": 1.0, "night": 0.6}, rel=0.12)
    assert problem.certify({"link_flows": result.link_flows[["period", *COLUMNS]][::-1]})


def test_saved_output_is_certified_from_its_main_columns(solved, tmp_path):
    problem, result = solved
    pickle.loads(pickle.dumps(result)).save(tmp_path)
    assert problem.certify({"link_flows": pd.read_csv(tmp_path / "link_flows.csv")[COLUMNS]})
    assert problem.certify(result.tables)
    assert (tmp_path / "report.html").exists()


def test_wrong_answers_are_rejected(solved, town):
    problem, result = solved
    links, cv = result.link_flows, result.figures["demand_cv"]

    def failures(frame, **more):
        return failed(problem.certify({"link_flows": frame[COLUMNS], **more}))

    trips = result.od_flows.assign(trips=result.od_flows["flow"] * 1.002)
    for case in (problem.case, town()[0], replace(problem.case, trips=trips)):
        assert failures(equilibrium(case, cv)) == {"likelihood_gain"}
    # It fits the readings better than the estimate does, but no trips give it.
    fitted = links.assign(flow=links["observed_flow"].fillna(links["flow"]))
    assert "equilibrium_flows" in failures(fitted)
    assert "link_costs" in failures(links.assign(cost=links["cost"][::-1].to_numpy()))
    assert "equilibrium_flows" in failures(links.assign(flow=-links["flow"]))
    assert failures(links, od_flows=trips.assign(flow=trips["prior_flow"]))
    with pytest.raises(wd.InputError, match="disagree on 0"):
        failures(links[1:])


def test_customize_constrains_trips_and_flows(solved):
    problem, plain = solved
    most = 0.9 * plain.od_flows["flow"][0]
    result = problem.solve(customize=lambda model: model.trips["all", "0", "2"].setub(most))
    assert result.certified
    assert result.od_flows["flow"][0] == pytest.approx(most)

    def cap(model):
        flow = model.link_flow["all", "0"]
        model.cap = pyo.Constraint(expr=flow <= 0.97 * plain.link_flows["flow"][0])

    capped = problem.solve(customize=cap)
    assert capped.certified, capped.verdict
    assert capped.link_flows["flow"][0] == pytest.approx(0.97 * plain.link_flows["flow"][0])
    estimated = replace(problem.case, trips=capped.od_flows.rename(columns={"flow": "trips"}))
    again = equilibrium(estimated, capped.figures["demand_cv"])
    assert capped.link_flows["flow"].tolist() == pytest.approx(again["flow"], rel=1e-5)
    assert problem.certify(capped.link_flows, customize=cap)
    assert not problem.certify(plain.link_flows, customize=cap)
    with pytest.raises(wd.InputError, match="use the method exact"):
        problem.solve(method="sensitivity", customize=cap)


def test_budgets_end_a_run_uncertified(solved):
    result = solved[0].solve(method="sensitivity", max_iterations=1)
    assert "Not certified" in result.verdict
    assert "max_iterations" in result.verdict
    with pytest.raises(wd.SolveError, match="time limit"):
        solved[0].solve(time_limit=1e-9)


def test_observations_without_a_logarithm_are_reported():
    rows = [(1, "a", 2, 12), (2, "a", 0, 9), (3, "a", 2.2, None), (1, "b", 1, None)]
    result = wd.TrafficState(two_roads(*rows, trips=2)).solve()
    assert result.certified
    assert result.figures["readings_used"] == 2
    for words in ("count(s) of 0", "least_delay", "No trip goes there"):
        assert any(words in note and "observations table, row" in note for note in result.notes)
    with pytest.raises(wd.InputError, match="nothing to estimate from"):
        wd.TrafficState(two_roads((1, "a", 0, None))).solve()
    with pytest.raises(wd.InputError, match=r"Add observations\.csv"):
        wd.TrafficState(replace(two_roads(*rows), observations=None)).solve()


def test_the_sample_solves():
    assert wd.TrafficState(wd.TrafficState._sample()).solve().certified


def test_siouxfalls_flow_error_on_uncounted_links_falls_by_40_percent():
    truth = wd.read_case(reference("tntp/SiouxFalls"))
    error = np.random.default_rng(7).lognormal(0, 0.3, len(truth.trips))
    case = replace(
        truth,
        trips=truth.trips.assign(trips=truth.trips["trips"] * error),
        observations=sample_observations(truth, detectors=25, capacity_cv=0.05),
    )
    problem = wd.TrafficState(case)
    result = problem.solve()
    links, true = result.link_flows, equilibrium(truth, capacity_cv=0.05)["flow"]
    before, after = (
        np.linalg.norm((flows["flow"] - true)[links["days_counted"] == 0])
        for flows in (equilibrium(case), links)
    )
    assert result.certified
    assert after < 0.6 * before
    assert problem.certify({"link_flows": links[COLUMNS]})
