"""The default formulation."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import wardrop as wd
from support import reference, table
from wardrop.problems.dynamic_od.horizon import windows

KEY = ["interval", "origin", "destination"]


def solve(case, **options):
    """The result, and its flows beside the truth, which the estimator is not shown."""
    result = wd.DynamicOD(replace(case, true_od=None)).solve(**options)
    assert result.certified, result.verdict
    both = result.od_flows.merge(case.true_od.rename(columns={"flow": "truth"}), on=KEY)
    return result, both.assign(error=both["flow"] - both["truth"])


def relative_error(both):
    return both["error"].abs().sum() / both["truth"].sum()


@pytest.mark.parametrize(("name", "most"), [("corridor", 5.5), ("ladder", 6.2)])
def test_simulated_roads(name, most):
    both = solve(wd.read_case(reference(f"sumo/{name}")))[1].query("10 <= interval <= 43")
    assert np.sqrt((both["error"] ** 2).mean()) <= most
    assert 0.8 <= both["truth"].between(both["flow_low"], both["flow_high"]).mean() <= 0.97


def test_real_counts_at_a_junction():
    both = solve(wd.read_case(reference("junction/toronto")))[1]
    assert relative_error(both.query("interval >= 8")) <= 0.15


@pytest.mark.parametrize("time_scale", [0.0, 2.5])
def test_exact_counts_lead_to_the_true_flows(weave, time_scale):
    both = solve(weave(n=24, time_scale=time_scale).case())[1].query("12 <= interval < 18")
    assert relative_error(both) < 0.04


def test_the_solvers_agree_where_bounds_bind(junction):
    case = junction(n=8, turns=(0.97, 0.03, 0.0))
    highs, ipopt = (solve(case, solver=name)[1] for name in ("highs", "ipopt"))
    assert (highs["flow"] < 1e-9).any()
    assert highs["flow"].to_numpy() == pytest.approx(ipopt["flow"], abs=1e-3)


def test_turns_that_change_are_followed_and_raise_the_drift(junction):
    turns = np.repeat([(0.7, 0.2, 0.1), (0.1, 0.2, 0.7)], 25, axis=0)
    (moving, both), (steady, _) = solve(junction(50, turns=turns)), solve(junction(50))
    late = both.query("interval >= 35")
    equal = late.assign(error=late.groupby(KEY[:2])["truth"].transform("mean") - late["truth"])
    assert relative_error(late) < relative_error(equal) / 2
    assert moving.history["drift"].iloc[-10] > 2 * steady.history["drift"].iloc[-10]
    assert not moving.detector_fit["contradicts"].any()
    assert not steady.detector_fit["contradicts"].any()
    early = both.query("interval < 3")
    assert early["error"].abs().sum() < (early["first_estimate"] - early["truth"]).abs().sum()


def without_main_turns(case, *origins):
    """With the true totals as the prior, but for a zero at these origins' largest."""
    trips = case.true_od.groupby(KEY[1:], as_index=False).agg(trips=("flow", "sum"))
    is_main = trips.groupby("origin")["trips"].transform("max") == trips["trips"]
    trips.loc[is_main & trips["origin"].isin(origins), "trips"] = 0
    return replace(case, trips=trips)


def test_counts_overturn_a_false_zero_in_the_prior(junction):
    result, both = solve(without_main_turns(junction(), "from_N"))
    assert relative_error(both.query("interval >= 10 and origin == 'from_N'")) < 0.15
    assert not result.notes


def test_a_prior_that_is_wrong_everywhere_gets_a_note(junction):
    case = junction()
    result, _ = solve(without_main_turns(case, *case.inflows["origin"]))
    assert any("may be far from the truth" in note for note in result.notes)


def test_one_interval_a_day_is_learnt_from_like_consecutive_ones(junction):
    case = junction(n=30)
    daily = {
        name: getattr(case, name).eval("interval = 96 * interval")
        for name in ("inflows", "exits", "true_od")
    }
    errors = [relative_error(solve(own)[1].tail(120)) for own in (case, replace(case, **daily))]
    assert errors[1] == pytest.approx(errors[0], rel=0.2)
    assert errors[1] < 0.15


def test_outages_gaps_and_empty_intervals(junction):
    case = junction()
    case.exits.loc[case.exits["interval"].isin([0, 9, 10]), "count"] = np.nan
    case.inflows.loc[case.inflows.eval("interval in (0, 15) and origin == 'from_N'"), "count"] = (
        None
    )
    case.inflows = case.inflows.query("interval not in (5, 6)")
    for frame in (case.inflows, case.exits):
        frame.loc[frame["interval"] == 12, "count"] = 0
    result, both = solve(case)
    assert not both.query("interval == 12")["flow"].any()
    assert relative_error(both.query("interval > 12")) < 0.2
    # The exits tell how many must have entered.
    unknown = both.query("interval == 15 and not inflow_known")
    assert unknown["flow"].sum() == pytest.approx(unknown["truth"].sum(), rel=0.1)
    assert set(result.count_fit.query("interval == 9")["status"]) == {"missing"}


def test_pairs_that_no_detector_separates_keep_the_prior_and_are_named(weave):
    trips = table(
        "origin destination trips", ("A", "X", 3), ("A", "Y", 1), ("B", "X", 1), ("B", "Y", 1)
    )
    result, both = solve(replace(weave().case(("main",)), trips=trips))
    by_pair = both.groupby(["origin", "destination"])["flow"].sum()
    assert by_pair["A", "X"] / by_pair["A"].sum() == pytest.approx(0.75, abs=0.01)
    assert any("do not separate 4 of the 4 OD pairs: A to X" in note for note in result.notes)
    assert solve(weave().case())[0].pair_separation["separated"].all()


@pytest.mark.parametrize(("factor", "since"), [(0.7, 0), (0.0, 14)])
def test_a_faulty_detector_is_named_and_does_less_harm(weave, factor, since):
    case = weave(n=22).case(noise=0.01)
    sound = solve(case)[0]
    case.counts.loc[case.counts.eval(f"link_id == 'out_x' and interval >= {since}"), "count"] *= (
        factor
    )
    result, both = solve(case)
    assert result.detector_fit.query("contradicts")["detector"].tolist() == ["out_x"]
    assert not sound.detector_fit["contradicts"].any()
    assert any("contradict the rest" in note and "link out_x" in note for note in result.notes)
    # The recursion trusts every detector alike.
    assert relative_error(both) < relative_error(solve(case, formulation="recursive")[1]) / 1.5


def test_a_bypass_that_equilibrium_leaves_empty_is_learnt_from_its_counts():
    links = table(
        "link_id from_node to_node free_flow_time capacity",
        ("main", "A", "m", 0.0, 9000),
        ("bypass", "A", "m", 0.3, 9000),
        ("x", "m", "X", 0.0, 9000),
        ("y", "A", "Y", 0.0, 9000),
    )
    case = wd.Case(
        links=links,
        inflows=table("interval origin count", *((t, "A", 100) for t in range(10))),
        counts=table(
            "interval link_id count",
            *((t, link, n) for t in range(10) for link, n in (("main", 20), ("bypass", 60))),
        ),
        true_od=table("interval origin destination flow", *((t, "A", "X", 80) for t in range(10))),
        interval_minutes=5,
    )
    assert solve(case)[1]["error"].abs().max() < 2


def test_added_constraints_are_certified_and_so_is_a_new_objective(weave):
    def cap(model):
        model.cap = pyo.Constraint(model.intervals, rule=lambda m, n: m.od_flow[n, "A", "X"] <= 50)

    def add_a_constant(model):
        model.surprise.expr += sum(model.route_flow.values())

    case = weave(n=8).case()
    both = solve(case, customize=cap)[1]
    assert both.query("origin == 'A' and destination == 'X'")["flow"].max() == pytest.approx(50)
    assert solve(case, customize=add_a_constant)[1]["flow"].to_numpy() == pytest.approx(
        solve(case)[1]["flow"], abs=1e-3
    )


def test_a_solver_that_solves_another_model_is_found_out(weave, monkeypatch):
    true_window = windows.window_of

    def miscounted(*arguments):
        window = true_window(*arguments)
        return replace(window, counted={c: 1.01 * y for c, y in window.counted.items()})

    monkeypatch.setattr(windows, "window_of", miscounted)
    assert "stationarity is" in wd.DynamicOD(weave(n=6).case()).solve().verdict


@pytest.mark.parametrize("formulation", ["moving-horizon", "recursive"])
def test_flows_alone_are_judged(junction, tmp_path, formulation):
    problem = wd.DynamicOD(junction(n=6))
    result = pickle.loads(pickle.dumps(problem.solve(formulation=formulation)))
    flows = pd.read_csv(result.save(tmp_path) / "od_flows.csv")[[*KEY, "flow"]]

    def verdict(frame):
        return problem.certify({"od_flows": frame}, formulation).verdict

    assert verdict(flows.sample(frac=1, random_state=0)).startswith("Certified")
    equal = flows.assign(flow=flows.groupby(KEY[:2])["flow"].transform("mean"))
    assert "distance_from_estimate is" in verdict(equal)
    assert "inflow_conservation is" in verdict(flows.assign(flow=flows["flow"] * 1.0005))
    assert "inflow_conservation is 1, worst at interval 5" in verdict(flows.query("interval < 5"))
    with pytest.raises(wd.InputError, match="no such interval, OD pair"):
        verdict(flows.assign(interval=flows["interval"] + 1))


@pytest.mark.parametrize("method", ["bell", "multiplier"])
def test_the_flows_of_a_dual_method_are_judged_as_its_own(junction, method):
    problem = wd.DynamicOD(junction(n=6))
    flows = problem.solve(method=method).od_flows[[*KEY, "flow"]]
    assert "are scaled from" in problem.certify(flows, "recursive").verdict


def test_the_model_can_be_built_and_solved_by_hand(weave):
    problem = wd.DynamicOD(weave(n=8).case())
    model = problem.build()
    pyo.assert_optimal_termination(pyo.SolverFactory("wardrop_highs").solve(model))
    for row in problem.solve().od_flows.tail(8).itertuples():
        flow = pyo.value(model.od_flow[row.interval, row.origin, row.destination])
        assert flow == pytest.approx(row.flow, abs=1e-4)


def test_forgetting_widens_the_intervals(junction):
    widths = [
        solve(junction(n=14), forgetting=d)[1].eval("flow_high - flow_low").sum() for d in (1, 0.5)
    ]
    assert widths[1] > 1.02 * widths[0]


def test_counts_at_an_exit_of_no_pair_get_a_note(weave):
    trips = table("origin destination trips", ("A", "X", 1), ("B", "X", 1))
    result = solve(replace(weave(n=5).case(), trips=trips))[0]
    assert any("exit Y were not used" in note for note in result.notes)


def test_zeros_that_other_flows_could_explain_are_believed_and_get_a_note(junction):
    case = junction(n=4)
    case.exits = case.exits.query("destination == 'to_N'").assign(count=0)
    assert any("Nothing was counted at exit to_N" in note for note in solve(case)[0].notes)
