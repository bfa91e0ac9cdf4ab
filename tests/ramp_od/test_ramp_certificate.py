from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from ramp_od.ramp_cases import diverge, short_corridor

import wardrop as wd
from support import failures
from wardrop.problems.ramp_od import stepping


@pytest.fixture(scope="module")
def solved():
    problem = wd.RampOD(short_corridor())
    return problem, problem.solve()


def moved(table, query, changes):
    table = table.copy()
    table.loc[table.query(query).index[: len(changes)], "flow"] += changes
    return table


def test_the_saved_main_table_is_enough(solved, tmp_path):
    problem, result = solved
    result.save(tmp_path)
    table = pd.read_csv(tmp_path / "od_flows.csv")[["interval", "origin", "destination", "flow"]]
    certificate = problem.certify({"od_flows": table.sample(frac=1, random_state=0)})
    assert certificate.passed
    assert "no route flows were given" in certificate.statement
    assert "route_flow_error" in problem.certify(result.tables).residuals
    assert "Route shares and the time saved" in (tmp_path / "report.html").read_text("utf-8")


def test_a_vehicle_sent_to_another_exit_is_found(solved):
    problem, result = solved
    table = moved(result.od_flows, "interval == 5 and origin == 'on2'", [1, -1])
    faults = failures(problem.certify({"od_flows": table}))
    assert list(faults) == ["distance_from_estimate"]
    assert faults["distance_from_estimate"].startswith("on2 to ")
    assert faults["distance_from_estimate"].endswith("interval 5")


def test_a_vehicle_sent_by_another_route_is_found(solved):
    problem, result = solved
    routes = moved(result.route_flows, "origin == 'west' and destination == 'east'", [1, -1])
    tables = {"od_flows": result.od_flows, "route_flows": routes}
    assert list(failures(problem.certify(tables))) == ["route_flow_error"]


def test_missing_rows_and_the_truth_are_rejected(solved):
    problem, result = solved
    assert "inflow_conservation" in failures(problem.certify({"od_flows": result.od_flows[:-3]}))
    assert not problem.certify({"od_flows": problem.case.true_od})
    with pytest.raises(wd.InputError, match="no such interval"):
        problem.certify({"od_flows": result.od_flows.assign(interval=lambda t: t["interval"] + 1)})


@pytest.mark.parametrize(
    ("flows", "fault"), [([60, 50], "program_feasibility"), ([56, 44], "least_squares_gap")]
)
def test_a_solver_is_not_trusted(monkeypatch, flows, fault):
    """(60, 50) has a lower objective than the optimum, (55, 45), but invents ten vehicles."""
    monkeypatch.setattr(stepping, "active_set", lambda _: [np.array(flows, dtype=float)])
    result = wd.RampOD(diverge((70, 50))).solve(method="active-set", formulation="published")
    assert fault in failures(result.certificate)


def test_an_added_constraint_is_certified_with_its_price():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.route_flow[0, "in a"] <= 52)

    result = wd.RampOD(diverge((70, 50))).solve(formulation="published", customize=cap)
    assert result.certified
    assert result.route_flows["flow"].tolist() == pytest.approx([52, 48])
    assert result.duals["cap"] == pytest.approx(8 * (52 - 55))


def test_a_huge_misfit_does_not_hide_an_error_elsewhere(monkeypatch):
    """The count on the common link is ten million too high, and says nothing of the branches."""
    case = diverge((70, 50))
    case.counts.loc[2] = {"interval": 0, "link_id": "in", "count": 1e7}
    problem = wd.RampOD(case)
    result = problem.solve(formulation="published")
    assert result.certified
    assert result.route_flows["flow"].tolist() == pytest.approx([55, 45])
    monkeypatch.setattr(stepping, "active_set", lambda _: [np.array([56.0, 44.0])])
    wrong = problem.solve(method="active-set", formulation="published")
    assert list(failures(wrong.certificate)) == ["program_stationarity"]


@pytest.mark.parametrize("formulation", ["weighted", "published"])
@pytest.mark.parametrize("everywhere", [True, False])
def test_counts_near_ten_million(formulation, everywhere):
    case = short_corridor(4)
    if everywhere:
        case.counts["count"] *= 3e4
        case.inflows["count"] *= 3e4
    else:
        case.inflows.loc[case.inflows["origin"].eq("on2"), "count"] = 1e7
    result = wd.RampOD(case).solve(formulation=formulation)
    assert result.certified, result.verdict
    assert wd.RampOD(case).certify(result.tables, formulation)


def test_a_run_that_stops_keeps_its_intervals_and_is_not_certified():
    def impossible_later(model):
        if (1, "in a") in model.routes:
            model.cap = pyo.Constraint(expr=model.route_flow[1, "in a"] >= 200)

    result = wd.RampOD(diverge((70, 30), (70, 30))).solve(customize=impossible_later)
    assert failures(result.certificate) == {"missing_intervals": "interval 1"}
    assert result.od_flows["interval"].tolist() == [0]
    with pytest.raises(wd.SolveError, match="time limit"):
        wd.RampOD(short_corridor()).solve(method="active-set", time_limit=1e-6)


def test_the_truth_is_not_used(solved):
    problem, result = solved
    assert wd.RampOD(replace(problem.case, true_od=None)).certify(result.tables)
