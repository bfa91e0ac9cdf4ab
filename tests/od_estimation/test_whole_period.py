"""dynamic-od over the whole period, on counts that are made from known flows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import wardrop as wd
from support import LINKS, table

COUNTS, TRIPS = "interval link_id count", "origin destination trips"


def fork(minutes=0.01, **tables):
    rows = [("trunk", "a", "b", minutes), ("north", "b", "n", 0.01), ("south", "b", "s", 0.01)]
    links = table(f"{LINKS} b", *((*row, 3000, 0) for row in rows))
    return wd.Case(links=links, interval_minutes=15, **tables)


def series(place, counts, header=COUNTS):
    return table(header, *((t, place, count) for t, count in enumerate(counts)))


def estimate(case, **settings):
    result = wd.DynamicOD(case).solve(**settings)
    assert result.certified
    assert result.summary["formulation"] == "whole-period"
    return result


def by_interval(result):
    return result.od_flows["flow"].to_numpy().reshape(result.od_flows["interval"].nunique(), -1)


def hourly():
    return fork(
        inflows=series("a", [100] * 8, "interval origin count"),
        counts=table(f"last_interval {COUNTS}", (3, 0, "north", 320), (7, 4, "north", 320)),
    )


def test_an_hourly_count_is_shared_among_its_intervals():
    result = estimate(hourly())
    assert by_interval(result) == approx(np.tile([80, 20], (8, 1)), abs=1)
    assert result.od_totals["flow"].tolist() == approx([640, 160], abs=5)
    assert result.link_flows.query("link_id == 'south'")["flow"].tolist() == approx([20] * 8, abs=1)
    with pytest.raises(wd.InputError, match="only counts of one interval"):
        wd.DynamicOD(hourly()).solve(formulation="moving-horizon")


@pytest.mark.parametrize("day", ["", "2026-03-02 "])
def test_a_count_names_the_intervals_within_it(day):
    counts = table(f"last_interval {COUNTS}", (f"{day}07:45", f"{day}07:00", "north", 320))
    result = estimate(fork(counts=counts, trips=table(TRIPS, ("a", "n", 100))))
    assert result.od_flows["interval"].tolist() == [f"{day}07:{m:02}" for m in (0, 15, 30, 45)]
    assert result.od_flows["flow"].tolist() == approx([80] * 4, abs=1)


def test_vehicles_are_counted_later_than_they_set_out():
    """The trunk takes an interval and a half, and nobody counts the entry."""
    north, south = np.array([[40, 80, 160, 200, 120, 60, 50, 40], [90, 80, 70, 60, 50, 60, 70, 80]])
    late = np.convolve(north, [0, 0.5, 0.5])[:8]
    counts = pd.concat([series("trunk", north + south), series("north", late)])
    result = estimate(fork(22.5, counts=counts.assign(standard_error=0.5)))
    assert by_interval(result)[:6] == approx(np.c_[north, south][:6], abs=10)
    assert result.link_flows.query("link_id == 'north'")["flow"].tolist() == approx(late, abs=10)


def test_a_prior_by_interval_gives_the_splits_that_counts_cannot():
    prior = [(t, "a", d, q) for t in range(6) for d, q in (("n", 20 + 12 * t), ("s", 80 - 12 * t))]
    case = fork(counts=series("trunk", [200] * 6), trips=table(f"interval {TRIPS}", *prior))
    assert by_interval(estimate(case)).ravel() == approx([2 * row[3] for row in prior], abs=16)


@pytest.mark.parametrize(
    "fault", [{7: 12.0}, dict.fromkeys(range(5, 9), 0.0), dict.fromkeys(range(10, 16), 0.5)]
)
def test_a_faulty_inflow_is_named_and_does_little_harm(fault):
    truth = np.random.default_rng(1).poisson([300, 100], (16, 2))
    counts = {"trunk": truth.sum(axis=1), "north": truth[:, 0], "south": truth[:, 1]}
    inflow = counts["trunk"] * [fault.get(t, 1.0) for t in range(16)]
    case = fork(
        inflows=series("a", inflow, "interval origin count"),
        counts=pd.concat([series(*each) for each in counts.items()]),
    )
    result = estimate(case, method="dual")
    assert by_interval(result) == approx(truth, rel=0.05)
    assert result.detector_fit.query("contradicts")["kind"].tolist() == ["inflow"]


def test_the_model_and_its_dual_agree_and_a_wrong_answer_is_rejected():
    problem = wd.DynamicOD(hourly())
    exact, dual = problem.solve(), problem.solve(method="dual")
    assert exact.summary["solver"]["name"] == "Ipopt"
    assert by_interval(exact) == approx(by_interval(dual), rel=1e-6)
    assert problem.solve_model(problem.build()).objective == approx(dual.objective, rel=1e-6)
    assert problem.certify(exact.od_flows)
    exact.od_flows.loc[[0, 1], "flow"] += [0.2, -0.2]
    judged = wd.verify(problem, exact.od_flows)
    assert not judged.passed
    assert judged.table["objective_excess"].iloc[-1] > 0


def test_unmeasured_links_slow_down_with_their_flow():
    """At 1,200 an hour the trunk takes 7.5 * (1 + 1) minutes, one whole interval."""
    case = fork(7.5, counts=series("trunk", [300] * 5), trips=table(TRIPS, ("a", "n", 1)))
    case.links.loc[0, ["capacity", "b", "power"]] = [1200, 1, 1]
    case.counts = pd.concat([case.counts, series("north", [0])]).assign(standard_error=1.0)
    assert estimate(case).link_flows.query("link_id == 'north'")["flow"].tolist() == approx(
        [0, 300, 300, 300, 300], abs=15
    )


def test_it_has_the_tables_and_columns_of_the_moving_horizon():
    problem = wd.DynamicOD(replace(hourly(), counts=series("north", [80] * 8)))
    usual, whole = problem.solve(), problem.solve(method="dual")
    assert usual.summary["formulation"] == "moving-horizon"
    for name, frame in usual.tables.items():
        assert set(frame.columns) <= set(whole.tables[name].columns)


def test_an_entry_without_inflows_is_estimated():
    counts = {"ramp": [50] * 4, "north": [150] * 4, "south": [0] * 4}
    case = replace(
        hourly(),
        links=pd.concat([fork().links, table(LINKS, ("ramp", "r", "b", 0, 3000))]),
        counts=pd.concat([series(*each) for each in counts.items()]),
        inflows=series("a", [100] * 4, "interval origin count"),
    )
    totals = estimate(case).od_totals
    assert totals.query("destination == 'n'")["flow"].tolist() == approx([400, 200], abs=5)


def test_a_demand_table_is_not_ignored_in_silence():
    case = replace(
        hourly(), demand=table("origin destination start end trips", ("a", "n", 0, 9, 5))
    )
    assert any("demand table is not used" in note for note in estimate(case).notes)


def test_a_changed_model_is_certified_by_itself():
    def closed_at_first(model):
        model.od_flow[0, "a", "n"].setub(40)

    case = hourly()
    case.counts["standard_error"] = 0.1
    problem = wd.DynamicOD(case, customize=closed_at_first)
    result = problem.solve()
    north = by_interval(result)[:, 0]
    assert result.certified
    assert [north[0], north[1:4].sum()] == approx([40, 280], abs=0.5)
    assert not problem.certify(result.od_flows.eval("flow = 0.99 * flow"))


def test_a_method_of_ones_own_is_held_to_the_whole_period(own_registry):
    register = wd.DynamicOD.register_method("copied", formulation="whole-period")
    register(lambda case: estimate(case).od_flows)
    assert wd.DynamicOD(hourly()).solve(method="copied").certified


def test_too_long_a_period_is_refused():
    case = replace(hourly(), inflows=series("a", [100] * 1001, "interval origin count"))
    with pytest.raises(wd.InputError, match="1,001 intervals"):
        wd.DynamicOD(case).solve()
