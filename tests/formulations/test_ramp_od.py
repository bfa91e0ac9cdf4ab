"""Changed models of ramp-od, and candidates, through the public API alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import wardrop as wd

pytestmark = pytest.mark.usefixtures("own_registry")
ROUTE = ["interval", "origin", "destination"]


def diverge(*counts):
    """100 vehicles an interval take one of two roads, which take no time and are counted."""
    ends = {"from_node": ["o", "m", "m"], "to_node": ["m", "d", "d"]}
    rows = [(t, *row) for t, pair in enumerate(counts) for row in zip("ab", pair, strict=True)]
    return wd.Case(
        links=pd.DataFrame(
            {"link_id": ["in", "a", "b"], **ends, "free_flow_time": 0, "capacity": 2000}
        ),
        inflows=pd.DataFrame({"interval": range(len(counts)), "origin": "o", "count": 100}),
        counts=pd.DataFrame(rows, columns=["interval", "link_id", "count"]),
        interval_minutes=5,
    )


def corridor(intervals=5):
    case = wd.example("corridor")
    names = ("inflows", "counts", "speeds", "true_od")
    return replace(case, **{n: getattr(case, n).query(f"interval < {intervals}") for n in names})


def on_a(result):
    assert result.certified, result.verdict
    return result.route_flows.query("route == 'in a'")["flow"].tolist()


def with_a(result, *flows):
    routes = result.route_flows.assign(flow=[x for flow in flows for x in (flow, 100 - flow)])
    return {"od_flows": result.od_flows, "route_flows": routes}


def absolute_errors(inputs):
    """2 |a - c| for each count, beside (a - g)^2 for each branch."""
    model = wd.RampOD.formulation("published").build(inputs)
    model.size = pyo.Var(model.counts)
    model.sides = pyo.ConstraintList()
    for count, error in model.count_error.items():
        for sign in (1, -1):
            model.sides.add(model.size[count] >= sign * error)
    prior = sum((model.prefix_flow[n] - flow) ** 2 for n, flow in inputs.expected.items())
    model.least_squares.expr = 2 * sum(model.size.values()) + prior
    return model


def test_another_objective_at_every_step():
    """The counts pull a flow 1 above its prior, which then moves half of the way to it."""
    wd.RampOD.register_formulation("l1", like="published", equivalent=False)(absolute_errors)
    problem = wd.RampOD(diverge((70, 30), (70, 30)), forgetting=0.5)
    result = problem.solve(formulation="l1")
    assert on_a(result) == pytest.approx([51, 51.5])
    assert result.summary["claim"] == "each step optimal"
    assert result.objective == pytest.approx(4 * 19 + 2 + 4 * 18.5 + 2)
    assert result.plot()
    assert problem.certify(result.tables, "l1")
    assert not problem.certify(with_a(result, 51, 51.6), "l1")
    table = wd.verify(problem, with_a(result, 53, 51.5), formulation="l1").table
    assert table["objective"].iloc[-1] == pytest.approx(4 * 17 + 18 + 4 * 18.5 + 2)
    with pytest.raises(wd.InputError, match="solves no Pyomo model"):
        problem.solve(formulation="l1", method="active-set")


def test_a_dropped_constraint():
    """The least of (a - 70)^2 + (b - 50)^2 + (a - 50)^2 + (b - 50)^2 + (a + b - 100)^2."""
    problem = wd.RampOD(diverge((70, 50)), customize=lambda model: model.entry.deactivate())
    result = problem.solve(formulation="published")
    assert result.certified
    assert result.route_flows["flow"].tolist() == pytest.approx([57.5, 47.5])
    assert problem.certify(result.tables, "published")
    assert problem.certify(result.od_flows, "published")
    assert not problem.certify(result.od_flows.assign(flow=105.1), "published")


@pytest.mark.parametrize("customize", [None, lambda model: None])
def test_the_last_model_gives_a_whole_result(customize):
    problem = wd.RampOD(diverge((70, 30), (70, 30)), forgetting=1, customize=customize)
    model = problem.build("published")
    model.prior_weight = 3
    for result in (problem.solve_model(model), problem.result_of(model)):
        assert on_a(result) == pytest.approx([60, 55])
        assert result.objective == pytest.approx(4 * 10**2 + 2 * 15**2 + 6 * 5**2)
        assert result.history["interval"].tolist() == [0, 1]
    for route, error, move in (("in a", "a", 0.1), ("in b", "b", -0.1)):
        model.route_flow[1, route].value += move
        model.prefix_flow[1, route].value += move
        model.count_error[1, "link", error].value += move
    assert not problem.result_of(model).certified


def test_an_equivalent_formulation_may_take_the_released_arguments():
    @wd.RampOD.register_formulation("routes-only", like="published")
    def routes_only(window, expected, prior_weight):
        model = pyo.ConcreteModel()
        model.route_flow = h = pyo.Var(list(window.trip), bounds=(0, None))
        model.entry = pyo.Constraint(expr=sum(h.values()) == sum(window.inflow.values()))
        errors = (
            sum(q * h[n] for n, q in window.passing[a].items()) - v for a, v in window.count.items()
        )
        model.misfit = pyo.Objective(
            expr=sum(e**2 for e in errors)
            + prior_weight * sum((h[k] - expected[k]) ** 2 for k in h)
        )
        return model

    wd.RampOD.register_formulation("l1", like="published")(absolute_errors)
    problem = wd.RampOD(diverge((70, 50)))
    assert on_a(problem.solve(formulation="routes-only")) == pytest.approx([55])
    assert not problem.solve(formulation="l1").certified
    with pytest.raises(wd.InputError, match="solves no Pyomo model"):
        problem.solve(formulation="routes-only", method="active-set")


def test_a_candidate_is_scored_in_the_exact_answers_programs():
    """Had its first flow moved the prior to 70, the second program would have cost it nothing."""
    problem = wd.RampOD(diverge((70, 30), (70, 30)), forgetting=0.5)
    result = problem.solve(formulation="published")
    exact, ours = wd.verify(problem, with_a(result, 90, 70), formulation="published").table[
        "objective"
    ]
    assert exact == pytest.approx(4 * 10**2 + 4 * 7.5**2)
    assert ours == pytest.approx(2 * 20**2 + 2 * 40**2 + 2 * 15**2)


@pytest.mark.parametrize("freeze", ["window", "passed", "first"])
@pytest.mark.parametrize("with_routes", [True, False])
def test_the_exact_answer_has_no_excess_and_others_have_some(freeze, with_routes):
    problem = wd.RampOD(corridor(), freeze=freeze)
    result = problem.solve(method="active-set")

    def score(routes):
        tables = {"od_flows": routes.groupby(ROUTE, as_index=False)["flow"].sum()}
        tables |= {"route_flows": routes} if with_routes else {}
        wd.RampOD.register_method("mine")(lambda _: tables)
        return problem.solve(method="mine")

    same = score(result.route_flows)
    assert same.objective == pytest.approx(result.history["objective"].sum())
    assert same.figures["rmse"] == pytest.approx(result.figures["rmse"])
    other = result.route_flows.copy()
    inflow = other.groupby(ROUTE[:2])["flow"].transform("sum")
    other["flow"] *= np.random.default_rng(0).uniform(0.98, 1.02, len(other))
    other["flow"] *= inflow / other.groupby(ROUTE[:2])["flow"].transform("sum")
    assert score(other).objective > result.objective + 1e-3


@pytest.mark.parametrize("freeze", ["window", "passed"])
def test_a_changed_model_takes_back_its_own_tables(freeze):
    def cap(model):
        for (_, route), flow in model.route_flow.items():
            if "detour" in route:
                flow.setub(20)

    problem = wd.RampOD(corridor(3), freeze=freeze, customize=cap)
    result = problem.solve()
    assert result.certified, result.verdict
    assert result.route_flows.query("route.str.contains('detour')")["flow"].max() == pytest.approx(
        20
    )
    assert problem.certify(result.tables)
    verification = wd.verify(problem, result.od_flows)
    assert verification.passed, verification
    assert verification.table["objective_excess"].iloc[-1] == pytest.approx(0, abs=1e-6)
    assert not problem.certify(
        wd.RampOD(problem.case, freeze=freeze).solve(method="active-set").tables
    )


def test_a_changed_model_with_a_closed_ramp():
    case = corridor(4)
    case.inflows.loc[case.inflows["origin"].eq("on1"), "count"] = 0
    problem = wd.RampOD(case, freeze="passed", customize=lambda model: None)
    result = problem.solve(formulation="published")
    assert result.certified, result.verdict
    assert result.od_flows.query("origin == 'on1'")["flow"].eq(0).all()
