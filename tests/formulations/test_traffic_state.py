"""Changed models of traffic-state, against a search over the trips of two parallel roads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import wardrop as wd

KNOWN = {"demand_cv": 0, "count_noise": 0.1, "time_noise": 0.1}
COUNTS, PAIR = np.array([28.0, 30.0, 33.0]), ("all", "1", "2")


def roads(prior=30.0, counts=COUNTS):
    """They cost 10 + v and 20 + 2 v, and the first is counted."""
    links = {"link_id": ["a", "b"], "from_node": 1, "to_node": 2, "free_flow_time": [10, 20]}
    return wd.Case(
        links=pd.DataFrame({**links, "capacity": 1, "b": 0.1, "power": 1}),
        trips=pd.DataFrame({"origin": [1], "destination": [2], "trips": [prior]}),
        observations=pd.DataFrame({"day": range(len(counts)), "link_id": "a", "count": counts}),
    )


def on_a(trips, toll=0.0):
    return min(trips, (10 - toll + 2 * trips) / 3)


def minus_log_posterior(trips, toll=0.0):
    errors = np.log(COUNTS / on_a(trips, toll))
    likelihood = (errors**2 / 0.01 + np.log(2 * np.pi * 0.01)).sum()
    return (likelihood + np.log(trips / 30) ** 2 / (1 + 0.3**2)) / 2


def best(objective):
    return minimize_scalar(objective, bounds=(15, 80), options={"xatol": 1e-10})


def pulled(model, target=35):
    model.posterior.expr += (model.trips[PAIR] - target) ** 2 / 10
    return model


def table(trips):
    flow = np.array([on_a(trips), trips - on_a(trips)])
    return pd.DataFrame({"link_id": ["a", "b"], "flow": flow, "cost": [10, 20] + flow * [1, 2]})


PULLED = best(lambda q: minus_log_posterior(q) + (q - 35) ** 2 / 10)
built_in = wd.TrafficState.formulation().build


@pytest.fixture(scope="module")
def problem():
    return wd.TrafficState(roads(), **KNOWN)


@pytest.fixture
def register(own_registry):
    def add(name, builder, **settings):
        wd.TrafficState.register_formulation(name, **settings)(builder)
        return name

    return add


@pytest.mark.parametrize("way", ["customize", "formulation", "solve_model"])
def test_a_changed_objective_is_solved_as_what_it_is(problem, register, way, tmp_path):
    if way == "customize":
        result = problem.solve(customize=pulled)
    elif way == "formulation":
        name = register("pulled", lambda inputs: pulled(built_in(inputs)), equivalent=False)
        result = problem.solve(formulation=name)
    else:
        result = problem.solve_model(pulled(problem.build()))
    assert result.certified, result.verdict
    assert result.objective == pytest.approx(PULLED.fun, abs=1e-6)
    assert result.link_flows["flow"].tolist() == pytest.approx(table(PULLED.x)["flow"], rel=1e-6)
    assert "flow_low" not in result.link_flows
    assert any("intervals" in note for note in result.notes)
    if way == "solve_model":
        assert (result.save(tmp_path) / "report.html").exists()


def test_candidates_are_scored_by_the_changed_model(problem):
    assert problem.certify(table(PULLED.x), customize=pulled)
    wrong = 1.003 * PULLED.x
    report = wd.verify(problem, table(wrong), customize=pulled)
    assert not report.passed
    excess = minus_log_posterior(wrong) + (wrong - 35) ** 2 / 10
    assert report.table["objective"].max() == pytest.approx(excess, abs=1e-6)


def test_the_values_of_another_model_are_rejected(problem):
    model = problem.build()
    assert problem.solve_model(model).certified
    assert problem.result_of(model).certified
    assert not problem.result_of(pulled(model)).certified


def test_a_changed_cost_is_in_the_tables(problem):
    result = problem.solve(customize=lambda model: model.empty_cost["a"].set_value(16))
    trips = best(lambda q: minus_log_posterior(q, toll=6)).x
    assert result.certified
    assert result.od_flows["flow"][0] == pytest.approx(trips, rel=1e-6)
    assert result.link_flows["cost"].tolist() == pytest.approx([16 + on_a(trips, 6)] * 2, rel=1e-6)


def test_an_equivalent_formulation_is_held_to_the_problem(problem, register):
    def slower(inputs):
        model = built_in(inputs)
        model.empty_cost["a"] = 10.03
        return model

    def as_released(survey, start):
        assert start.trips[0] == survey.prior.trips
        return problem.build()

    same = problem.solve(formulation=register("same", as_released))
    assert same.certified
    assert same.od_flows["flow"][0] == pytest.approx(best(minus_log_posterior).x, rel=1e-6)
    assert not problem.solve(formulation=register("slower", slower)).certified
    with pytest.raises(wd.InputError, match="use the method exact"):
        problem.solve(method="sensitivity", formulation="same")


def test_a_constraint_gets_the_route_that_it_needs():
    def on_b(model):
        model.least = pyo.Constraint(expr=model.link_flow["all", "b"] >= 2)

    problem = wd.TrafficState(roads(prior=5, counts=[5]), **KNOWN)
    result = problem.solve(customize=on_b)
    assert result.certified
    assert result.link_flows["flow"].tolist() == pytest.approx([14, 2], rel=1e-6)
    model = problem.build()
    model.trips[PAIR].setlb(16)
    assert "unlisted_routes" in problem.solve_model(model).verdict


def test_a_candidate_gets_its_error_against_the_truth():
    truth = pd.DataFrame({"interval": [1], "origin": [1], "destination": [2], "flow": [40.0]})
    problem = wd.TrafficState(replace(roads(), true_od=truth), **KNOWN)
    assert problem.solve().figures["rmse"] == pytest.approx(
        abs(best(minus_log_posterior).x - 40), 1e-4
    )
    assert wd.verify(problem, table(44.0)).table["rmse"].max() == pytest.approx(4, rel=1e-4)
