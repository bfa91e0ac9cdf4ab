"""The pieces, against closed forms and independent computations."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import wardrop as wd
from support import table
from wardrop.data.costs import BprCosts
from wardrop.data.estimation.daily import State
from wardrop.data.estimation.lognormal import MeanVarianceCosts, log_variance
from wardrop.problems.traffic_state.experiments import mean_variance_cost, sample_observations
from wardrop.problems.traffic_state.search import first_state
from wardrop.solvers.equilibrium.sensitivity import Linearisation
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.likelihood import Fit
from wardrop.solvers.traffic_state.tangent import flow_response, state_at, tangents_at

LINKS = "link_id from_node to_node free_flow_time capacity b power"
TRIPS = "origin destination trips"
RISK = {"capacity_cv": 0.05, "risk_aversion": 0.1}


def start_of(case, **options):
    problem = wd.TrafficState(case)
    run = problem._start("exact", None, options)
    survey = problem.read_inputs(run)
    return survey, first_state(survey, run)


def one_road():
    links = table(LINKS, ("a", 1, 2, 10, 100, 0.15, 4))
    return wd.Case(links=links, trips=table(TRIPS, (1, 2, 100)))


@pytest.mark.parametrize(("aversion", "cost"), [(0, 11.632538), (1, 11.632538 + 0.587330)])
def test_mean_and_variance_of_delay(aversion, cost):
    function = mean_variance_cost(demand_cv=0.1, capacity_cv=0.05, risk_aversion=aversion)
    result = wd.UserEquilibrium(one_road(), cost=function).solve()
    assert result.link_flows["cost"][0] == pytest.approx(cost, abs=1e-6)
    fast = MeanVarianceCosts(BprCosts.of(one_road()), *map(log_variance, (0.1, 0.05)), aversion)
    assert fast.links.cost(np.array([100.0]))[0] == pytest.approx(cost, abs=1e-6)


def test_the_sampler_has_those_moments():
    seen = sample_observations(
        one_road(), detectors=["a"], days=200_000, probe_share=1, capacity_cv=0.05, time_noise=0
    )
    assert seen["travel_time"].mean() - 10 == pytest.approx(1.632538, rel=0.005)
    assert seen["travel_time"].var() == pytest.approx(0.587330, rel=0.03)


def test_sensitivity_of_parallel_links():
    case = wd.Case(
        links=table(LINKS, ("a", 1, 2, 10, 1, 0.1, 1), ("b", 1, 2, 20, 1, 0.1, 1)),
        trips=table(TRIPS, (1, 2, 40)),
        observations=table("day link_id count", (1, "a", 30)),
    )
    survey, state = start_of(case)
    tangent = tangents_at(survey, state, 1e-5, 1e-7)[0]
    by_trips = flow_response(tangent)[0][:, 0]
    assert state.link_flow[0] == pytest.approx([30, 10])
    assert by_trips == pytest.approx([2 / 3, 1 / 3])
    assert tangent.slope * by_trips == pytest.approx([2 / 3, 2 / 3])


def test_likelihood_of_two_counters():
    count = 100 * np.exp(0.1 - 0.01 / 2)
    case = wd.Case(
        links=table(LINKS, ("a", 1, 2, 1, 100, 0.15, 4), ("b", 2, 3, 1, 100, 0.15, 4)),
        trips=table(TRIPS, (1, 3, 100)),
        observations=table("day link_id count", (1, "a", count), (1, "b", count)),
    )
    known = {"demand_cv": np.expm1(0.01) ** 0.5, "count_noise": 0.05, "time_noise": 0.1}
    assert Fit(*start_of(case, **known)).objective == pytest.approx(-2.610531, abs=1e-6)
    model = wd.TrafficState(case).build(**known)
    assert pyo.value(model.posterior) == pytest.approx(-2.610531, abs=1e-6)
    with pytest.raises(wd.InputError, match="no noise have no likelihood"):
        wd.TrafficState(case, count_noise=0)


def test_likelihood_equals_the_dense_density_of_a_whole_day(town):
    case = town(periods={"am": 1.1, "pm": 1.0}, days=4, **RISK)[1]
    seen = case.observations
    case = replace(case, observations=seen[seen["link_id"].isin(map(str, range(8)))])
    survey, _ = start_of(case, least_delay=0, **RISK)
    sigma2, count2, time2, s2 = 0.012, 0.003, 0.02, log_variance(0.05)
    flow = np.random.default_rng(0).uniform(700, 1200, (2, 24))
    expected = 0.0
    for _, day in case.observations.groupby("day"):
        rows = []
        for row in day.itertuples():
            link = case.links.iloc[int(row.link_id)]
            v = flow[survey.periods.get_loc(row.period), int(row.link_id)]
            load = np.log(v / link.capacity) - sigma2 / 2 + s2 / 2
            delay = (row.travel_time - link.free_flow_time) / (0.15 * link.free_flow_time)
            rows.append((np.log(row.count / v) + sigma2 / 2, 1, count2))
            rows.append((np.log(delay) - 4 * load, 4, 16 * s2 + time2))
        error, w, noise = np.array([row for row in rows if np.isfinite(row[0])]).T
        covariance = sigma2 * np.outer(w, w) + np.diag(noise)
        expected += stats.multivariate_normal(cov=covariance).logpdf(error)
    state = State(np.ones((2, 20)), np.array([sigma2, count2, time2]), flow, ())
    assert Fit(survey, state).log_likelihood == pytest.approx(expected, rel=1e-10)


def test_model_and_arrays_have_one_objective(town):
    case = town(periods={"am": 1.0, "night": 0.7}, **RISK)[1]
    model = wd.TrafficState(case, **RISK).build()
    assert pyo.value(model.posterior) == pytest.approx(Fit(*start_of(case, **RISK)).objective)
    assert all(abs(pyo.value(row.body)) < 1e-8 for row in model.link_cost_definition.values())
    assert all(part.doc for part in model.component_objects((pyo.Var, pyo.Constraint, pyo.Set)))


def test_derivatives_agree_with_differences_and_with_the_equilibrium_module(town):
    survey, state = start_of(town(**RISK)[1], **RISK)
    by_trips = flow_response(tangents_at(survey, state, 1e-5, 1e-7)[0])[0]
    other = Linearisation(survey.assignment(state.trips[0], state.variances[0]), state.routes[0])
    assert by_trips == pytest.approx(other.forward(np.eye(20), np.zeros((24, 20)))[0], abs=1e-8)

    curvature = Curvature(survey, state)
    direction = np.random.default_rng(1).normal(size=24)

    def objective(size):
        step = size * direction
        trips = state.trips * np.exp(step[3] + 0.3 * step[4:])
        variances = state.variances * np.exp(step[:3] / curvature.fit.variance_information**0.5)
        return Fit(survey, state_at(survey, trips, variances, state.routes)).objective

    slope = (objective(1e-5) - objective(-1e-5)) / 2e-5
    assert curvature.gradient[:24] @ direction == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_no_small_change_improves_a_certified_estimate(town, seed):
    case = town(seed)[1]
    survey, start = start_of(case)
    result = wd.TrafficState(case).solve(method="sensitivity")
    noise = [result.figures[name] ** 2 for name in ("count_noise", "time_noise")]
    variances = np.array([log_variance(result.figures["demand_cv"]), *noise])
    assert result.certified
    for change in 1e-5 * np.vstack([np.eye(23), -np.eye(23)]):
        trips = result.od_flows["flow"].to_numpy() * np.exp(change[3:])
        state = state_at(survey, trips[None], variances * np.exp(change[:3]), start.routes)
        assert Fit(survey, state).objective > result.objective - 1e-9


def test_the_sampler_is_seeded_and_checks_its_counters():
    draws = [sample_observations(one_road(), detectors=1, seed=seed) for seed in (3, 3, 4)]
    assert draws[0].equals(draws[1])
    assert not draws[0].equals(draws[2])
    for detectors, message in ((2, "from 0 to 1"), (["z"], "no such link")):
        with pytest.raises(wd.InputError, match=message):
            sample_observations(one_road(), detectors=detectors)
