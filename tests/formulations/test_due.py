"""Changed models of `due`, against closed forms. Thirty trips a minute choose between two links."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.mpec import complements
from pytest import approx

import wardrop as wd

Due = wd.DynamicUserEquilibrium


def two_routes(*, feeders=False):
    """With feeders the trips have two origins, and are sliced by their time of arrival."""
    links = [("near", "a", "b", 5, 600), ("far", "a", "b", 10, 600)]
    demand = [("a", "b", 0, 20, 600)]
    if feeders:
        links += [("pa", "p", "a", 0, 6000), ("qa", "q", "a", 0, 6000)]
        demand = [("p", "b", 0, 20, 400), ("q", "b", 0, 20, 200)]
    columns = ["link_id", "from_node", "to_node", "free_flow_time", "capacity"]
    return wd.Case(
        links=pd.DataFrame(links, columns=columns),
        demand=pd.DataFrame(demand, columns=["origin", "destination", "start", "end", "trips"]),
    )


def near_and_far(result):
    assert result.certified, result.verdict
    return result.link_totals["vehicles"].tolist()[:2]


def narrow(model):
    """Near takes 5 + 5 t minutes until t = 1, and then both take 9 + t."""
    model.capacity["near"] = 5


NARROW = 30 * 7.5 + 570 * 19.5


@pytest.mark.parametrize("formulation", ["chain", "lp", "gap", "milp"])
def test_a_changed_capacity_reaches_the_curves(formulation):
    case = two_routes(feeders=formulation == "chain")
    step = 2 if formulation == "chain" else 1
    result = Due(case, step=step).solve(formulation=formulation, customize=narrow)
    assert near_and_far(result) == approx([220, 380])
    assert result.objective == approx(NARROW)
    assert result.link_totals["longest_queue"][0] == approx(5 * 24)
    assert result.certificate.residuals["loader_gap"] == approx(0, abs=1e-6)


def test_a_toll_written_into_the_condition():
    """Near costs 7 + 2 t until t = 1.5, and then both cost 9.25 + t / 2."""

    def toll(model):
        t, d = model.previous_time, model.advance
        detour = t["a"] + d["a"] + 5 + 2 + model.wait["near"] - t["b"] - d["b"]
        model.route_choice["near"].set_value(complements(model.flow["near"] >= 0, detour >= 0))

    result = Due(two_routes(), step=1.5, customize=toll).solve()
    assert near_and_far(result) == approx([322.5, 277.5])
    assert result.objective == approx(45 * 8.5 + 555 * 14.625)


def test_candidates_are_held_to_the_changed_model():
    problem = Due(two_routes(), step=1, customize=narrow)
    tables = dict(problem.solve().tables)
    assert problem.certify(tables).claim == "fixed point"
    assert problem.certify(tables)
    flows = tables["slice_flows"].copy()
    flows.loc[(flows["slice"] == 9) & (flows["link_id"] == "near"), "wait"] += 1e-3
    assert "slice 9" in problem.certify({**tables, "slice_flows": flows}).verdict
    right, wrong = (
        wd.verify(problem, t["route_flows"]) for t in (tables, Due(two_routes()).solve().tables)
    )
    assert right.passed
    assert right.table["objective_excess"].tolist() == approx([0, 0], abs=1e-9)
    assert not wrong.passed


def test_a_side_constraint_holds_for_a_candidate_with_no_slices():
    case = two_routes()
    case.links = case.links.assign(free_flow_time=5, capacity=6000)

    def two_to_one(model):
        model.split = pyo.Constraint(expr=model.flow["near"] == 2 * model.flow["far"])

    def departures(*trips):
        rows = {"origin": "a", "destination": "b", "route": ["near", "far"], "start": 0, "end": 20}
        return pd.DataFrame({**rows, "trips": trips})

    problem = Due(case, step=10, customize=two_to_one)
    assert problem.certify(departures(400, 200))
    assert not problem.certify(departures(390, 210))


def test_an_objective_chooses_among_equilibria():
    case = two_routes()
    case.links = case.links.assign(free_flow_time=5, capacity=6000)

    def least_squares(model):
        model.spread = pyo.Objective(expr=model.flow["near"] ** 2 + 3 * model.flow["far"] ** 2)

    result = Due(case, step=10).solve(customize=least_squares)
    assert near_and_far(result) == approx([450, 150], rel=1e-5)
    assert result.certificate.claim == "stationary point"


def test_a_toll_that_each_slice_chooses():
    """With no queues, a toll of 5 makes the links tie, and any split an equilibrium."""
    case = two_routes()
    case.links["capacity"] = 6000

    def steer(model):
        model.toll = pyo.Var(bounds=(0, 20), initialize=5)
        model.link_time["near"].expr += model.toll
        model.goal = pyo.Objective(expr=(2 * model.flow["near"] - model.flow["far"]) ** 2)

    problem = Due(case, step=10, customize=steer)
    result = problem.solve()
    assert near_and_far(result) == approx([200, 400], rel=1e-5)
    assert problem.certify(result.tables)


def test_a_change_that_would_not_last_gets_a_note():
    result = Due(two_routes(), step=10, gap=0.5).solve(
        customize=lambda m: m.arrivals["b"].set_value(1)
    )
    assert any("does not last" in note for note in result.notes)


def test_a_formulation_with_an_incident(own_registry):
    """From minute 10 the trips divide as the capacities do, 1 to 2."""

    def incident(inputs):
        model = Due.formulation("chain").build(inputs)
        if inputs.clock >= 10:
            model.capacity["near"] = inputs.capacity["near"] / 2
        return model

    Due.register_formulation("incident", equivalent=False)(incident)
    result = Due(two_routes(), step=2.5).solve(formulation="incident")
    assert near_and_far(result) == approx([287.5, 312.5])
    assert result.objective == approx(75 * 7.5 + 225 * 11.875 + 300 * 18.75)
    assert set(result.history["solved_by"]) == {"incident: lp"}
    assert "loader_gap" not in result.certificate.residuals
    Due.register_formulation("mistaken")(incident)
    assert not Due(two_routes(), step=2.5).solve(formulation="mistaken").certified


def test_a_toll_that_rises_with_the_flow():
    """With no queues, 5 + y / 20 = 10 puts 100 of each slice's 150 trips on near."""
    case = two_routes()
    case.links["capacity"] = 6000

    def toll(model):
        model.link_time["near"].expr += model.flow["near"] / 20

    assert near_and_far(Due(case, step=5).solve(customize=toll)) == approx([400, 200])


def test_an_equivalent_formulation_must_hold_its_own_answer(own_registry):
    """Its flows are right, so only the model itself can show that its waits are not."""
    case = two_routes()
    case.links = case.links[:1]

    for name, factor in (("same", 1), ("wider", 1.003)):

        @Due.register_formulation(name, like="gap")
        def build(inputs, factor=factor):
            model = Due.formulation("gap").build(inputs)
            model.capacity["near"] *= factor
            return model

        assert Due(case, step=10).solve(formulation=name).certified == (factor == 1)


@pytest.mark.parametrize("formulation", Due.formulations())
def test_one_slice_comes_from_the_model(formulation):
    problem = Due(two_routes(), step=2.5)
    model = problem.build(formulation)
    parts = [part.name for part in model.component_objects(active=True)]
    narrow(model)
    result = problem.solve_model(model)
    assert model.flow.extract_values() == approx({"near": 25, "far": 50})
    assert near_and_far(result) == approx([325, 275])
    assert [part.name for part in model.component_objects(active=True)] == parts
    assert near_and_far(problem.result_of(model)) == approx([325, 275])
    model.flow["near"].value += 0.01
    model.flow["far"].value -= 0.01
    assert not problem.result_of(model).certified


def test_released_names_still_reach_the_parts():
    problem = Due(two_routes(), step=10)
    assert problem.build("milp").is_tight["route_choice[near]"].is_binary()
    assert problem.solve(customize=lambda model: model.slack_is_not_negative, gap=0.1).certified
