"""The formulation `recursive`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import wardrop as wd
from support import reference, table

TRUE_SPLITS = [0.7, 0.3, 0.2, 0.8]


def solve(case, **options):
    return wd.DynamicOD(case).solve(formulation="recursive", **{"prior_weight": 0, **options})


def last_splits(result):
    return result.od_flows.tail(4).sort_values(["origin", "destination"])["split"].to_numpy()


@pytest.mark.parametrize("time_scale", [0.0, 1.0, 2.5])
@pytest.mark.parametrize("detectors", [("main", "out_x", "out_y", "X", "Y"), ("out_y",), ("X",)])
def test_exact_counts_give_the_true_splits(weave, detectors, time_scale):
    result = solve(weave(time_scale=time_scale).case(detectors))
    assert result.certified
    assert last_splits(result) == pytest.approx(TRUE_SPLITS, abs=1e-5)


@pytest.mark.parametrize("solver", ["highs", "ipopt"])
def test_the_recursion_equals_a_batch_least_squares(weave, solver):
    road, forgetting, pull = weave(), 0.8, 3.0
    case = road.case(("X", "Y"), noise=0.1)
    result = solve(case, forgetting=forgetting, prior_weight=pull, solver=solver)
    used = result.count_fit.query("status == 'used'")
    # The unknowns are the shares of A and of B that are bound for X.
    rows, targets = [*np.sqrt(2 * pull) * np.eye(2)], [np.sqrt(2 * pull) / 2] * 2
    for count in used.itertuples():
        mean = used.loc[used["interval"] == count.interval, "count"].mean()
        weight = np.sqrt(forgetting ** (road.n - 1 - count.interval) / (mean + 5))
        row = np.array([r[count.interval] for r in road.responses()[count.detector].values()])
        rows.append(weight * row)
        targets.append(weight * (count.count if count.detector == "X" else row.sum() - count.count))
    expected = np.linalg.lstsq(np.array(rows), np.array(targets))[0]
    assert last_splits(result)[[0, 2]] == pytest.approx(expected, abs=1e-6)


def test_missing_counts_and_inflows_are_unknown_not_zero(weave):
    case = weave().case()
    case.counts.loc[case.counts["interval"].isin([6, 9]), "count"] = np.nan
    case.exits = case.exits[case.exits["interval"] != 9]
    case.inflows.loc[5, "count"] = np.nan
    result = solve(case)
    assert result.certified
    assert last_splits(result) == pytest.approx(TRUE_SPLITS, abs=1e-5)
    assert (~result.od_flows["inflow_known"]).sum() == 2
    assert set(result.count_fit.query("interval == 9")["status"]) == {"missing"}
    assert "inflow unknown" in set(result.count_fit.query("interval == 7")["status"])


def test_an_origin_with_no_inflow_keeps_its_prior_though_a_is_singular(weave):
    road = weave()
    road.inflow["B"][:] = 0
    road.inflow["A"][:3] = 0
    result = solve(road.case())
    assert result.certified
    assert last_splits(result) == pytest.approx([0.7, 0.3, 0.5, 0.5], abs=1e-4)
    assert not result.od_flows.query("origin == 'B'")["flow"].any()


def test_timestamps_with_a_gap(weave):
    case = weave(n=20).case()
    stamped = {}
    for name in ("inflows", "counts", "exits"):
        frame = getattr(case, name).query("interval not in (9, 10)")
        times = pd.Timestamp("2024-03-01 23:30") + pd.to_timedelta(5 * frame["interval"], "min")
        stamped[name] = frame.assign(interval=times.dt.strftime("%Y-%m-%d %H:%M"))
    result = solve(replace(case, **stamped, true_od=None, interval_minutes=None))
    assert last_splits(result) == pytest.approx(TRUE_SPLITS, abs=1e-5)
    assert any("gap before interval 2024-03-02 00:25" in note for note in result.notes)


def test_intervals_that_do_not_settle_are_reported(short_ladder):
    assert solve(short_ladder, prior_weight=10).certified
    result = solve(short_ladder, prior_weight=10, max_rounds=1)
    assert not result.certified
    assert result.certificate.residuals["unsettled_intervals"] == (~result.history["settled"]).sum()
    assert any("did not settle" in note for note in result.notes)


def test_an_added_constraint_binds_and_is_certified(weave):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.split["A", "X"] <= 0.6)

    result = solve(weave().case(), prior_weight=1, customize=cap)
    assert result.certified
    assert last_splits(result)[0] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ([0.02, -0.02], "least_squares_gap"),
        ([0.02, 0.0], "inflow_conservation"),
        ([0.9, -0.9], "negative_flow"),
    ],
)
def test_the_certificate_rejects_other_splits(weave, change, fault):
    problem = wd.DynamicOD(weave().case(noise=0.05))
    tables = dict(problem.solve(formulation="recursive").tables)
    assert problem.certify(tables, "recursive")
    flows = tables["od_flows"].copy()
    rows = flows.query("interval == 8 and origin == 'A'").index
    inflow = flows.loc[rows, "flow"].sum()
    flows.loc[rows, "split"] += change
    flows.loc[rows, "flow"] = inflow * flows.loc[rows, "split"]
    verdict = problem.certify({**tables, "od_flows": flows}, "recursive").verdict
    assert f"{fault} is" in verdict
    assert "interval 8" in verdict


def test_real_counts_at_a_junction():
    case = wd.read_case(reference("junction/toronto"))
    result = wd.DynamicOD(replace(case, true_od=None)).solve(
        formulation="recursive", forgetting=0.9
    )
    both = result.od_flows.merge(case.true_od, on=["interval", "origin", "destination"])
    both = both.query("interval >= 8")
    assert result.certified
    assert (both["flow_x"] - both["flow_y"]).abs().sum() / both["flow_y"].sum() <= 0.17


def test_one_huge_origin_does_not_hide_the_wrong_splits_of_a_small_one(weave):
    road = weave(n=4, time_scale=0.0)
    road.inflow["A"] *= 1e7
    problem = wd.DynamicOD(road.case())
    tables = dict(problem.solve(formulation="recursive").tables)
    assert problem.certify(tables, "recursive")
    flows = tables["od_flows"].copy()
    rows = flows.query("interval == 3 and origin == 'B'").index
    flows.loc[rows, "split"] += [0.05, -0.05]
    flows.loc[rows, "flow"] = road.inflow["B"][3] * flows.loc[rows, "split"]
    residuals = problem.certify({**tables, "od_flows": flows}, "recursive").residuals
    assert residuals["least_squares_gap"] < 1e-8
    assert residuals["origin_gap"] > 1e-2


def test_one_costly_link_does_not_hide_wrong_route_shares():
    case = wd.Case(
        links=table(
            "link_id from_node to_node free_flow_time capacity b toll",
            ("near", "A", "m", 0.0, 600, 0, 1),
            ("far", "A", "m", 0.0, 600, 0, 2),
            ("bridge", "m", "X", 0.0, 600, 0, 1e6),
        ),
        inflows=table("interval origin count", (0, "A", 100)),
        exits=table("interval destination count", (0, "X", 100)),
        interval_minutes=5,
        toll_factor=1.0,
    )
    problem = wd.DynamicOD(case)
    tables = dict(problem.solve(formulation="recursive").tables)
    assert problem.certify(tables, "recursive")
    detour = tables["route_shares"].head(1).assign(route="far bridge", share=1.0)
    assert "pair_gap is" in problem.certify({**tables, "route_shares": detour}, "recursive").verdict
