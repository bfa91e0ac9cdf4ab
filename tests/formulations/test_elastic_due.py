"""Changed models of elastic-due, against the closed form of a single bottleneck."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import complements
from scipy.optimize import brentq

import wardrop as wd

Elastic = wd.ElasticDynamicEquilibrium
TIMES = np.arange(-16.0, 7.0)
COST = np.maximum(-0.5 * TIMES, 2 * TIMES)


@pytest.fixture
def problem(own_registry):
    case = wd.example("commute")
    schedule = {**case.schedule, "first_arrival": -16, "last_arrival": 6}
    return Elastic(replace(case, trips=case.trips.assign(trips=100.0), schedule=schedule))


def waits(theta=1.0, capacity=10.0, trips=100.0, cost=COST):
    """The queue levels the cost over the peak, at the level that lets every trip through."""

    def surplus(level):
        return capacity * np.exp(np.minimum(theta * (level - cost), 0)).sum() - trips

    return pytest.approx(np.maximum(brentq(surplus, -99, 99, xtol=1e-13) - cost, 0), abs=1e-6)


def waits_in(result):
    assert result.certified, result.verdict
    return result.slice_flows["wait"].to_numpy()


def narrower(model):
    """The bridge serves 0.3% fewer, in an equation and not in a Param."""
    for k in model.slices:
        spare = 1 - model.flow[k, "bridge"] / 9.97
        model.queueing[k, "bridge"].set_value(complements(model.wait[k, "bridge"] >= 0, spare >= 0))
    return model


def wrong(commute):
    return narrower(Elastic.formulation().build(commute))


def test_a_slightly_wrong_model_is_rejected_as_an_equivalent_one(problem):
    Elastic.register_formulation("same")(Elastic.formulation().build)
    Elastic.register_formulation("wrong")(wrong)
    assert waits_in(problem.solve(formulation="same")) == waits()
    result = problem.solve(formulation="wrong")
    assert not result.certified
    assert result.certificate.residuals["queueing"] == pytest.approx(0.03 / (100 / 23), rel=1e-3)
    assert "equivalent=False" in result.notes[-1]
    with pytest.raises(wd.InputError, match="use the method exact"):
        problem.solve(method="newton", formulation="wrong")


@pytest.mark.parametrize("way", ["customize", "formulation", "solve_model"])
def test_it_is_solved_as_what_it_is(problem, way):
    Elastic.register_formulation("narrower", equivalent=False)(wrong)
    if way == "solve_model":
        result = problem.solve_model(narrower(problem.build()))
    else:
        result = problem.solve(**{way: narrower if way == "customize" else "narrower"})
    assert waits_in(result) == waits(capacity=9.97)
    assert result.arrivals["trips"].max() == pytest.approx(9.97)


def test_candidates_and_values_are_held_to_the_changed_model(problem):
    assert problem.certify(problem.solve(customize=narrower).tables, customize=narrower)
    plain = problem.solve(method="newton")
    assert not problem.certify(plain.tables, customize=narrower)
    with pytest.raises(wd.InputError, match="arrivals and slice_flows"):
        problem.certify(plain.curves, customize=narrower)
    model = problem.build()
    problem.solve_model(model)
    assert waits_in(problem.result_of(model)) == waits()
    assert not problem.result_of(narrower(model)).certified


def test_changed_parameters_are_honoured(problem):
    def change(model):
        model.theta, model.trickle = 3, 1e-9
        model.capacity["bridge"], model.free_flow_time["bridge"] = 12, 7
        model.commuters["home", 0] = 90
        model.schedule_cost[0, 0] += 0.25

    result = problem.solve(customize=change)
    assert waits_in(result) == waits(3, 12, 90, COST + 0.25 * (TIMES == 0))
    assert result.arrivals["travel_time"].min() == pytest.approx(7)
    assert result.link_totals["vehicles"][0] == pytest.approx(90)


def test_a_toll_of_ones_own_replaces_the_queue(problem):
    def vickrey(model):
        model.toll = pyo.Var(model.slices, bounds=(0, None), initialize=0.0)
        for (k, _, _), trips in model.trips.items():
            trips.expr *= pyo.exp(-model.toll[k])
        model.pricing = pyo.Constraint(
            model.slices, rule=lambda model, k: model.toll[k] == model.wait[k, "bridge"]
        )

    # A toll as large as the wait halves the wait.
    assert 2 * waits_in(problem.solve(customize=vickrey)) == waits()


def test_an_objective_chooses_among_equilibria(problem):
    def metered(model):
        model.rate = pyo.Var(bounds=(8, 11), initialize=10)
        for k in model.slices:
            spare = 1 - model.flow[k, "bridge"] / model.rate
            model.queueing[k, "bridge"] = complements(model.wait[k, "bridge"] >= 0, spare >= 0)
        model.peak = pyo.Objective(expr=model.wait[0, "bridge"])

    result = problem.solve(customize=metered)
    assert result.certified, result.verdict
    assert result.objective == pytest.approx(waits(capacity=11).expected.max(), abs=1e-4)
