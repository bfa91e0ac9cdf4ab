"""Changed models of path-flows, through the public API alone."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import optimize

import wardrop as wd

EXAMPLE = Path(__file__).parents[2] / "examples" / "chi_square.py"


def parallel(probes, counts, trips=100):
    names = list("abc"[: len(probes)])
    ends = {"from_node": "o", "to_node": "d", "free_flow_time": 10, "capacity": 100}
    return wd.Case(
        links=pd.DataFrame({"link_id": names, **ends}),
        trips=pd.DataFrame({"origin": ["o"], "destination": "d", "trips": trips}),
        probes=pd.DataFrame({"route": names, "count": probes}),
        counts=pd.DataFrame({"link_id": list(counts), "count": list(counts.values())}),
    )


def flows(result):
    assert result.certified, result.verdict
    return result.route_flows["flow"].to_numpy()


def nudged(result):
    table = result.route_flows.copy()
    table.loc[:1, "flow"] += [0.1, -0.1]
    return table


def squares(inputs):
    model = pyo.ConcreteModel("squares")
    model.route_flow = h = pyo.Var(inputs.routes, bounds=(0, None))
    model.demand = pyo.Constraint(expr=sum(h.values()) == sum(inputs.trips.values()))
    model.misfit = pyo.Objective(
        expr=sum((h[k] - inputs.prior_flow[k]) ** 2 for k in inputs.routes)
        + sum((sum(h[k] for k in inputs.routes_over[a]) - c) ** 2 for a, c in inputs.counts.items())
    )
    return model


@pytest.fixture(autouse=True)
def registered(own_registry):
    wd.PathFlows.register_formulation("squares", like="od", equivalent=False)(squares)


def test_the_chi_square_example_solves_its_normal_equations():
    assert len(EXAMPLE.read_text("utf-8").splitlines()) < 40
    names = runpy.run_path(str(EXAMPLE))
    result, problem = names["result"], wd.PathFlows(names["case"])
    prior, counts = 600 * np.array([12.5, 8.5, 4.5]) / 25.5, np.array([330, 390])
    passes, ones = np.array([[1, 0, 1], [0, 1, 1]]), np.ones((1, 3))
    curvature = np.diag(1 / prior) + 10 * passes.T @ (passes / counts[:, None])
    system = np.block([[curvature, ones.T], [ones, np.zeros((1, 1))]])
    expected = np.linalg.solve(system, np.r_[1 + 10 * passes.sum(axis=0), 600])[:3]
    found = result.route_flows.set_index("route")["flow"][names["routes"]]
    assert found.tolist() == pytest.approx(expected)
    assert result.summary["claim"] == "global optimum"
    assert "on the probes' routes" in result.verdict
    assert result.figures["distance_from_built_in"] > 1e-3
    assert problem.certify(result.route_flows, "chi-square")
    assert not problem.certify(nudged(result), "chi-square")


def test_a_changed_objective():
    def tilt(model):
        model.surprise.expr += model.route_flow["a"]

    problem = wd.PathFlows(parallel((5, 5), {"a": 80, "b": 20}), customize=tilt)
    result = problem.solve(formulation="od")
    odds = (4 / np.e) ** 0.5
    assert flows(result) == pytest.approx(100 * np.array([odds, 1]) / (1 + odds))
    assert problem.certify(result.tables, "od")
    assert not problem.certify(nudged(result), "od")


def test_a_model_is_solved_again_with_other_counts():
    problem = wd.PathFlows(parallel((5, 5), {"a": 80, "b": 20}), correct="total")
    model = problem.build()
    model.counts["a"], model.counts["b"], model.count_weight = 10, 90, 1
    assert flows(problem.solve_model(model)) == pytest.approx([25, 75])
    assert flows(problem.result_of(model)) == pytest.approx([25, 75])
    for link, flow in (("a", 25.1), ("b", 74.9)):
        model.route_flow[link] = model.counted_flow[link] = flow
    assert not problem.result_of(model).certified


def test_the_range_of_the_counts_binds_only_while_their_sum_is_kept():
    problem = wd.PathFlows(parallel((5, 5), {"a": 160}))
    root = optimize.brentq(lambda a: np.log(a / (100 - a)) + np.log(a) + 1, 1e-9, 99)
    freed = problem.solve(formulation="od", customize=lambda model: model.count_sum.deactivate())
    assert flows(freed) == pytest.approx([root, 100 - root])
    model = problem.build("od")
    with pytest.raises(wd.SolveError, match="feasible range is 0 to 100"):
        problem.solve_model(model)
    model.count_sum.deactivate()
    assert flows(problem.solve_model(model)) == pytest.approx([root, 100 - root])


@pytest.mark.parametrize(
    ("probes", "counts", "expected"),
    [
        ((5, 0), {"b": 30}, [90, 10]),
        ((5, 5), {"a": 0}, [100 / 3, 200 / 3]),
        ((5, 5), {"a": 0, "b": 0}, [50, 50]),
        ((5, 5), {"a": 170}, [90, 10]),
    ],
)
def test_another_objective_keeps_the_routes_and_counts_that_entropy_cannot(
    probes, counts, expected
):
    result = wd.PathFlows(parallel(probes, counts)).solve(formulation="squares")
    assert flows(result) == pytest.approx(expected)


def test_a_changed_model_over_several_rounds():
    """Only the last round counts for the shares: it goes a third of the way to the count."""
    problem = wd.PathFlows(parallel((5, 5), {"a": 80}), correct="od-residual", max_rounds=3)
    trips = 100
    for _ in range(3):
        trips = (trips + 0.5 * 80) / 1.25
    first = trips / 2 + (80 - trips / 2) / 3
    result = problem.solve(formulation="squares")
    assert flows(result) == pytest.approx([first, trips - first])
    assert len(result.history) == 3
    assert problem.certify(result.tables, "squares")
    assert not problem.certify(result.tables, "squares", max_rounds=2)


def test_a_candidate_gets_its_excess_and_its_error():
    case = parallel((5, 5), {"a": 80})
    case.true_od = case.trips.rename(columns={"trips": "flow"}).assign(interval=0, flow=125)
    problem = wd.PathFlows(case)
    table = problem.solve(formulation="squares").route_flows.assign(flow=[50, 50])
    exact, ours = wd.verify(problem, table, formulation="squares").table.to_dict("records")
    assert (exact["objective"], ours["objective"]) == pytest.approx((600, 900))
    assert ours["objective_excess"] == pytest.approx(0.5)
    assert (ours["rmse"], ours["relative_error"]) == pytest.approx((25, 0.2))


def test_flow_on_a_route_that_the_model_lacks_is_rejected():
    problem = wd.PathFlows(parallel((5, 5, 0), {}), customize=lambda model: None)
    table = problem.solve(formulation="od").route_flows
    assert problem.certify(table, "od")
    assert "other_routes" in problem.certify(table.assign(flow=[50, 50, 1]), "od").verdict


@pytest.mark.parametrize("method", ["newton", "multipliers", "simultaneous"])
def test_a_method_with_no_model_refuses_a_users_formulation(method):
    wd.PathFlows.register_formulation("same", like="od")(wd.PathFlows.formulation("od").build)
    problem = wd.PathFlows(parallel((5, 5), {"a": 80, "b": 20}))
    for name in ("same", "squares"):
        with pytest.raises(wd.InputError, match="solves no Pyomo model"):
            problem.solve(formulation=name, method=method)


def test_an_equivalent_formulation_is_held_to_the_built_in():
    wd.PathFlows.register_formulation("same", like="od")(wd.PathFlows.formulation("od").build)
    wd.PathFlows.register_formulation("other", like="od")(squares)
    problem = wd.PathFlows(parallel((5, 5), {"a": 80, "b": 20}))
    assert flows(problem.solve(formulation="same")) == pytest.approx([200 / 3, 100 / 3])
    assert not problem.solve(formulation="other").certified
