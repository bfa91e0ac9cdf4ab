"""Changed models of `duo`, against a simulation of two parallel queues."""

import math

import pandas as pd
import pyomo.environ as pyo
from pytest import approx

import wardrop as wd

Duo = wd.DynamicUserOptimum
LINKS = {"link_id": ["near", "far"], "from_node": "a", "to_node": "b", "capacity": 600}
CASE = wd.Case(
    links=pd.DataFrame({**LINKS, "free_flow_time": [2, 4]}),
    demand=pd.DataFrame({"origin": ["a"], "destination": "b", "start": 0, "end": 6, "trips": 180}),
)


def trips_on_near(share_at):
    """`share_at` takes the minutes by which near is the slower."""
    near = far = total = 0.0
    for _ in range(6):
        trips = 30 * share_at(2 + near - 4 - far)
        near, far = max(near + trips / 10 - 1, 0), max(far + (30 - trips) / 10 - 1, 0)
        total += trips
    return total


def on_near(result):
    assert result.certified, result.verdict
    return result.link_totals["vehicles"][0]


def logit(model):
    for x in model.unit_flow.values():
        x.value = 0.5
    model.total_time.expr += sum(x * pyo.log(x) for x in model.unit_flow.values()) / 0.5


def test_a_logit_choice_splits_the_traffic():
    problem = Duo(CASE, step=1, customize=logit)
    result = problem.solve()
    assert on_near(result) == approx(trips_on_near(lambda x: 1 / (1 + math.exp(x / 2))), rel=1e-5)
    assert result.certificate.claim == "each step optimal"
    assert result.advice["share"][:2].tolist() == approx([0.7310586, 0.2689414], rel=1e-5)
    assert problem.certify(result.curves)
    rows = {"origin": "a", "destination": "b", "route": ["near", "far"], "start": 0, "end": 6}
    even = pd.DataFrame({**rows, "trips": [on_near(result), 180 - on_near(result)]})
    assert not problem.certify(even)


def toll(model):
    model.total_time.expr += 4.5 * model.unit_flow["b", "near"]


TOLLED = trips_on_near(lambda x: x + 4.5 < 0)


def test_a_formulation_of_ones_own(own_registry):
    def build(inputs):
        toll(model := Duo.formulation().build(inputs))
        return model

    def released(traffic):
        assert traffic.network.link_ids.tolist() == ["near", "far"]
        model = pyo.ConcreteModel()
        model.present_time = c = pyo.Param(["near", "far"], initialize=0.0, mutable=True)
        model.scouts = x = pyo.Var([("b", "near"), ("b", "far")], bounds=(0, 1))
        model.one = pyo.Constraint(expr=sum(x.values()) == 1)
        model.time = pyo.Objective(expr=sum(c[a] * x[d, a] for d, a in x))
        return model

    Duo.register_formulation("tolled", equivalent=False)(build)
    Duo.register_formulation("mistaken")(build)
    Duo.register_formulation("released")(released)
    problem = Duo(CASE, step=1)
    assert on_near(problem.solve(formulation="tolled")) == approx(TOLLED)
    assert on_near(problem.solve(formulation="released")) == approx(trips_on_near(lambda x: x <= 0))
    assert not problem.solve(formulation="mistaken").certified


def test_from_a_model_to_a_result():
    problem = Duo(CASE, step=1)
    toll(model := problem.build())
    assert model.scouts is model.unit_flow
    assert on_near(problem.solve_model(model)) == approx(TOLLED)
    assert on_near(problem.result_of(model)) == approx(TOLLED)
    model.unit_flow.set_values({("b", "near"): 0.01, ("b", "far"): 0.99})
    assert not problem.result_of(model).certified
