"""Answers against closed forms, and against Akamatsu's programs with the times frozen."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from elastic_due.commuter_cases import (
    TRIPS,
    bottleneck,
    bottleneck_level,
    random_commute,
    small_commute,
    tandem,
    to_one_destination,
)

import wardrop as wd
from support import LINKS, reference, table
from wardrop.models.elastic_due import frozen_fixed, frozen_logit
from wardrop.problems.elastic_due.inputs import least_times_to_go, read_commute
from wardrop.problems.elastic_due.options import ElasticOptions

LEVELS = {0.1: 14.218303, 0.5: 21.966028, 1: 23.016661, 5: 23.852618, 100: 23.993069}


def solve(case, method="newton", **settings):
    return wd.ElasticDynamicEquilibrium(case).solve(method=method, **settings)


def vickrey_cost(arrivals):
    return np.maximum(-0.5 * arrivals["time"], 2 * arrivals["time"]).to_numpy()


def waits(result):
    return result.arrivals["travel_time"].to_numpy() - 5


@pytest.mark.parametrize(
    ("theta", "method"), [*((theta, "newton") for theta in LEVELS), (1, "exact"), (100, "exact")]
)
def test_the_bottleneck_has_its_closed_form(theta, method):
    result = solve(bottleneck(theta=theta), method)
    cost = vickrey_cost(result.arrivals)
    assert result.certified
    assert result.notes == ()
    assert waits(result) == pytest.approx(np.maximum(LEVELS[theta] - cost, 0), abs=1e-6)
    level = bottleneck_level(cost, theta)
    expected = 10 * np.exp(np.minimum(theta * (level - cost), 0))
    assert result.arrivals["trips"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_sharp_choice_and_a_small_step_tend_to_vickrey():
    result = solve(bottleneck(theta=200, first_arrival=-60, last_arrival=20), step=0.25)
    queued = result.arrivals.loc[waits(result) > 0.01, "time"]
    assert (queued.min(), queued.max()) == pytest.approx((-48, 12), abs=0.3)
    # Half of Vickrey's cost of 24 minutes a trip is queueing, and half is schedule delay.
    assert result.figures["time_in_queues"] == pytest.approx(600 * 12, rel=2e-3)
    assert result.figures["total_schedule_cost"] == pytest.approx(600 * 12, rel=2e-3)


def test_a_schedule_cost_of_the_users_own():
    def quadratic(late):
        return 0.01 * late**2

    result = solve(bottleneck(first_arrival=-60, last_arrival=60), schedule_cost=quadratic)
    cost = quadratic(result.arrivals["time"].to_numpy())
    assert result.certified
    assert waits(result) == pytest.approx(np.maximum(bottleneck_level(cost, 1) - cost, 0), abs=1e-6)
    assert "early is not used" in result.notes[0]


def test_groups_far_apart_each_make_a_peak_of_their_own():
    case = bottleneck(work_start=[0, 150], work_start_share=[0.75, 0.25], last_arrival=180)
    result = solve(case)
    expected = 0
    for start, trips in ((0, 450), (150, 150)):
        cost = vickrey_cost(result.arrivals[["time"]] - start)
        expected += np.maximum(bottleneck_level(cost, 1, trips=trips) - cost, 0)
    assert result.certified
    assert waits(result) == pytest.approx(expected, abs=1e-4)
    assert result.commuters["trips"].tolist() == pytest.approx([450, 150])


def test_flexitime_slower_than_the_bottleneck_leaves_no_queue():
    result = solve(bottleneck(work_start=list(range(-70, 20))))
    assert result.certified
    assert result.objective == pytest.approx(600 * 5)


def test_an_early_cost_near_one_needs_a_clock_slower_than_the_model_allows():
    case = bottleneck(early=0.98)
    links = table(LINKS, ("ramp", "home", "gate", 1, 1e5), ("bridge", "gate", "work", 4, 600))
    result = solve(replace(case, links=links, nodes=None))
    time = result.arrivals["time"].to_numpy()
    cost = np.maximum(-0.98 * time, 2 * time)
    assert result.certified
    assert waits(result) == pytest.approx(np.maximum(bottleneck_level(cost, 1) - cost, 0), abs=1e-6)
    assert result.figures["least_minutes_between_slices"] == pytest.approx(0.02)


def test_a_closed_zone_is_no_short_cut():
    links = [("bridge", "home", "work", 5, 600), ("in", "home", "zone", 1, 9000)]
    links = table(LINKS, *links, ("out", "zone", "work", 1, 9000))
    nodes = table("node_id through", ("zone", False))
    trips = table(TRIPS, ("home", "work", 600), ("zone", "work", 10))
    result = solve(replace(bottleneck(), links=links, nodes=nodes, trips=trips))
    assert result.certified
    assert result.figures["longest_travel_time"] == pytest.approx(5 + LEVELS[1])


@pytest.mark.parametrize(("feeder", "method"), [(False, "exact"), (True, "newton")])
def test_an_answer_against_first_in_first_out_is_not_certified(feeder, method):
    result = solve(tandem(0.1, feeder), method)
    assert not result.certified
    assert "no first-in, first-out solution" in result.verdict
    assert "origin 1, arriving at minute 9" in result.verdict
    assert result.figures["least_minutes_between_slices"] == pytest.approx(-3.329, abs=1e-3)


def test_a_sharper_choice_has_a_solution_there():
    assert solve(tandem(2, feeder=True)).certified


def test_a_window_that_cuts_the_peak_is_not_certified():
    result = solve(bottleneck(last_arrival=0))
    assert not result.certified
    assert "last_arrival later" in result.verdict


@pytest.mark.parametrize("seed", range(3))
def test_random_networks_certify_and_their_curves_do_alone(seed):
    problem = wd.ElasticDynamicEquilibrium(random_commute(seed))
    result = problem.solve(method="newton")
    assert result.certified, result.verdict
    assert result.figures["time_in_queues"] > 0
    assert problem.certify(result.curves)


@pytest.mark.parametrize("seed", [9, 11, 14, 19])
def test_the_default_certifies_small_cases_at_any_scale_and_so_do_their_tables(seed):
    problem = wd.ElasticDynamicEquilibrium(small_commute(seed))
    result = problem.solve()
    assert result.certified, result.verdict
    assert result.summary["solver"]["name"] == "Ipopt"
    if seed == 11:
        assert "so the step is 0.5" in result.notes[-1]
        assert result.summary["options"]["step"] == 0.5
        assert problem.certify(result.tables)
        assert problem.certify(result.curves)
        assert "too coarse" in problem.solve(method="newton", step=1).verdict


def test_sioux_falls():
    case = to_one_destination(wd.read_case(reference("tntp/SiouxFalls")), "10")
    result = solve(case, step=2)
    assert result.certified
    assert result.arrivals["time"].nunique() == 61
    assert result.arrivals["trips"].sum() == pytest.approx(45_100)


@pytest.fixture(scope="module")
def frozen():
    """Two origins, route choice and two groups: the equilibrium, as arrays by slice."""
    rows = [("12", 1, 2, 3, 400), ("23", 2, 3, 4, 600), ("13", 1, 3, 9, 300)]
    case = wd.Case(
        links=table(LINKS, *rows),
        trips=table(TRIPS, (1, 3, 300), (2, 3, 200)),
        schedule=bottleneck(work_start=[-4, 4], first_arrival=-60, last_arrival=20).schedule,
    )
    result, commute = solve(case, step=2), read_commute(case, ElasticOptions(step=2), [])
    assert result.certified
    flow, wait = result.slice_flows[["vehicles", "wait"]].to_numpy().reshape(3, -1, 2).T
    trips = result.arrivals["trips"].to_numpy().reshape(2, -1).T
    return commute, least_times_to_go(commute, wait), flow, trips


def optimum(model, variables):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(
        pyo.SolverFactory("wardrop_ipopt").solve(model, options={"tol": 1e-10})
    )
    return np.array([x.value for x in variables.values()]).reshape(len(model.slices), -1)


def test_p_ue_fd_returns_the_flows_and_its_duals_the_times(frozen):
    commute, time_to_go, flow, trips = frozen
    model = frozen_fixed.build(commute, time_to_go, trips)
    assert optimum(model, model.flow) == pytest.approx(flow, abs=1e-3)
    duals = np.reshape([model.dual[row] for row in model.flow_conservation.values()], trips.shape)
    assert duals[trips > 0.1] == pytest.approx(time_to_go[trips > 0.1], abs=1e-3)


def test_p_ue_ed_returns_the_trips_and_as_printed_it_does_not(frozen):
    commute, time_to_go, _, trips = frozen
    model = frozen_logit.build(commute, time_to_go)

    def error():
        return np.abs(optimum(model, model.trips).reshape(-1, 2, 2).sum(axis=2) - trips).max()

    assert error() < 1e-3
    model.del_component("dual")
    model.beckmann_with_entropy.expr -= sum(k * q for (k, _, _), q in model.trips.items())
    assert error() > 5
