"""Changed models of `dso`, against a linear program written for SciPy."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

import wardrop as wd

Dso = wd.DynamicSystemOptimum
LINKS = [("feeder", "a", "m", 1, 6000), ("narrow", "m", "b", 1, 600), ("round", "a", "b", 20, 6000)]
CASE = wd.Case(
    links=pd.DataFrame(
        LINKS, columns=["link_id", "from_node", "to_node", "free_flow_time", "capacity"]
    ),
    demand=pd.DataFrame({"origin": ["a"], "destination": "b", "start": 0, "end": 7, "trips": 210}),
)


def least_time(storage, steps=40):
    """By minute: the trips that go round, and those that leave the queue, which holds `storage`."""
    summed = np.tril(np.ones((steps, steps)))
    came, taken = summed @ (30 * (np.arange(steps) < 7)), np.c_[summed, summed]
    cost = np.r_[np.full(steps, 20), np.full(steps, 2)] - taken.sum(axis=0)
    bounds = [(0, 30 * (k < 7)) for k in range(steps)] + [(0, 10)] * steps
    best = linprog(cost, np.r_[taken, -taken], np.r_[came, storage - came], bounds=bounds)
    return best.fun + came.sum()


def storage_of_five(model):
    for (_, node, _), queue in model.waiting.items():
        queue.setub(5 if node == "m" else 0)


@pytest.fixture(scope="module")
def capped():
    problem = Dso(CASE, step=1, customize=storage_of_five)
    return problem, problem.solve()


def test_a_storage_cap_shows_in_the_tables(capped):
    _, result = capped
    assert result.certified
    assert result.certificate.claim == "global optimum"
    assert result.objective == approx(least_time(5), rel=1e-6)
    assert result.link_totals["longest_queue"].tolist() == approx([0, 5, 0], abs=1e-6)
    assert result.link_totals["total_travel_time"].sum() == approx(least_time(5))
    assert result.waiting["vehicles"].max() == approx(5)
    assert "lower_bound" not in result.figures
    assert Dso(CASE, step=1).solve().link_totals["longest_queue"].max() > 100


def test_candidates_are_scored_by_the_changed_model(capped):
    problem, result = capped
    assert problem.certify(result.tables)
    assert problem.certify(result.curves)
    assert not problem.certify(Dso(CASE, step=1).solve().curves)
    rows = {"origin": "a", "destination": "b", "route": ["feeder narrow", "round"]}
    judged = wd.verify(problem, pd.DataFrame({**rows, "start": 0, "end": 7, "trips": [70, 140]}))
    assert not judged.passed
    assert judged.table["objective_excess"].tolist() == approx(
        [0, 2940 / least_time(5) - 1], abs=1e-6
    )


def test_a_formulation_of_ones_own(own_registry):
    def build(inputs):
        storage_of_five(model := Dso.formulation().build(inputs))
        return model

    Dso.register_formulation("stored", equivalent=False)(build)
    Dso.register_formulation("mistaken")(build)
    Dso.register_formulation("same")(lambda inputs: Dso.formulation().build(inputs))
    problem = Dso(CASE, step=1)
    assert problem.solve(formulation="stored").objective == approx(least_time(5), rel=1e-6)
    assert problem.solve(formulation="same").certified
    assert not problem.solve(formulation="mistaken").certified


def test_from_a_model_to_a_result():
    problem = Dso(CASE, step=1)
    storage_of_five(model := problem.build())
    assert problem.solve_model(model).objective == approx(least_time(5), rel=1e-6)
    assert problem.result_of(model).certified
    for index, change in {("feeder", 0): -0.1, ("narrow", 1): -0.1, ("round", 0): 0.1}.items():
        model.entering["b", *index].value += change
    assert not problem.result_of(model).certified


def test_the_horizon_grows_for_a_change_that_needs_it():
    """Two trips a minute pass, so the n-th waits n / 2 - n / 30 minutes."""

    def throttle(model):
        model.capacity["narrow"] = 2
        model.closed = pyo.Constraint(expr=sum(model.entering["b", "round", :]) == 0)

    problem = Dso(CASE, step=1)
    result = problem.solve(customize=throttle)
    assert result.certified
    assert result.objective == approx(210 * (2 + 105 / 2 - 105 / 30), rel=1e-6)
    assert result.figures["total_travel_time"] == approx(result.objective, rel=1e-6)
    throttle(model := problem.build())
    assert "horizon" in problem.solve_model(model).verdict
