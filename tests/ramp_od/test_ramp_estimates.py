from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ramp_od.ramp_cases import diverge, short_corridor

import wardrop as wd
from support import LINKS, reference, table
from wardrop.data.examples.corridor import DETOUR_SHARE, corridor


def estimate(case, **options):
    result = wd.RampOD(case).solve(method="active-set", **options)
    assert result.certified
    return result


def against_equal_splits(result):
    return result.figures["rmse"] / result.figures["rmse_equal_splits"]


@pytest.mark.parametrize("detectors", [None, ["main3", "main4", "main7", "detour1"]])
def test_it_follows_a_share_that_jumps_and_returns(detectors):
    case = corridor(seed=7)
    if detectors:
        case.counts = case.counts[case.counts["link_id"].isin(detectors)]
    result = estimate(case)
    detour = result.route_flows.query("origin == 'west' and route.str.contains('detour')")
    error = (detour["share"].to_numpy() - DETOUR_SHARE)[3:]
    assert np.sqrt(np.mean(error**2)) < 0.07
    assert np.abs(error).max() < 0.25
    # 12 km against 8 km at 80 km/h; in the incident, 4 km at 28, 2 km at 32 and 2 km at 80.
    assert detour["time_saved"].iloc[[5, 24]].tolist() == pytest.approx([-3, 4.821], abs=1e-3)
    assert against_equal_splits(result) < 0.5


def test_it_beats_equal_splits_on_sumo():
    cases = (wd.read_case(reference(f"sumo/{name}")) for name in ("corridor", "ladder"))
    assert np.mean([against_equal_splits(estimate(case)) for case in cases]) <= 0.85


def test_less_forgetting_follows_more_slowly():
    case = diverge(*[(20, 80)] * 10, (70, 30))
    slow, fast = (estimate(case, forgetting=d).route_flows["flow"].iloc[-2] for d in (1, 0.5))
    assert 20 < slow < fast < 70


def test_outages_and_gaps_in_time():
    case = short_corridor(16)
    stamps = pd.date_range("2025-03-03 07:00", periods=16, freq="5min").astype(str)
    case.inflows.loc[case.inflows["interval"].eq(5) & case.inflows["origin"].eq("on2"), "count"] = (
        np.nan
    )
    case.counts.loc[case.counts["interval"].eq(7), "count"] = np.nan
    case.speeds = case.speeds.query("link_id != 'detour2' and interval != 4")
    for name in ("inflows", "counts", "speeds", "true_od"):
        rows = getattr(case, name).query("interval != 10")
        setattr(case, name, rows.assign(interval=stamps[rows["interval"]]))
    result = wd.RampOD(case).solve()
    assert result.certified
    assert against_equal_splits(result) < 0.6
    status = result.count_fit.set_index(["interval", "detector"])["status"]
    assert status[stamps[5], "main5"] == status[stamps[11], "main7"] == "inflow unknown"
    assert (status[stamps[5], "main3"], status[stamps[7], "main3"]) == ("used", "missing")
    assert (~result.od_flows["inflow_known"]).sum() == 2
    assert any("no speed" in note for note in result.notes)


def test_a_standstill_does_not_hold_the_window_open():
    case = diverge(*[(70, 30)] * 6)
    times = table("interval link_id travel_time", (0, "b", 1e4))
    result = estimate(replace(case, travel_times=times, interval_minutes=60))
    assert result.history["open_flows"].max() == 6
    assert any("frozen as they stood" in note for note in result.notes)


def test_a_pair_with_no_prior_trips_can_appear():
    case = diverge(*[(70, 30)] * 12)
    case.links.loc[2, "to_node"] = "e"
    case.trips = table("origin destination trips", ("o", "d", 10), ("o", "e", 0))
    assert estimate(case).od_flows["flow"].iloc[-2:].tolist() == pytest.approx([70, 30], abs=5)


def test_no_traffic_has_no_shares():
    result = wd.RampOD(diverge((0, 0), (0, 0), inflow=0)).solve()
    assert result.certified
    assert result.route_flows["flow"].eq(0).all()
    assert result.route_flows["share"].isna().all()


def test_counts_on_no_route_give_no_estimate():
    case = diverge((70, 30))
    case.links = pd.concat([case.links[:2], table(LINKS, ("b", "x", "d", 1, 900))])
    case.counts = case.counts.query("link_id == 'b'")
    with pytest.raises(wd.SolveError, match="No count could be used"):
        wd.RampOD(case).solve()


def test_too_many_routes_are_refused():
    links = table(LINKS, *((f"{side}{n}", n, n + 1, 1, 900) for n in range(60) for side in "ab"))
    case = wd.Case(
        links=links,
        inflows=table("interval origin count", (0, 0, 10)),
        counts=table("interval link_id count", (0, "a0", 5)),
        interval_minutes=5,
    )
    with pytest.raises(wd.InputError, match=r"too many routes.*Use dynamic-od"):
        wd.RampOD(case).solve()
