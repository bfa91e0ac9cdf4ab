import pytest
from pytest import approx
from static_cases import linear, two_roads

import wardrop as wd
from support import table


def failures(case, link_flows, *route_flows):
    tables = {"link_flows": table("link_id flow", *link_flows.items())}
    if route_flows:
        tables["route_flows"] = table("origin destination route flow", *route_flows)
    certificate = wd.UserEquilibrium(case).certify(tables)
    return {check.name: check for check in certificate.checks if not check.passed}


def test_link_flows_alone_are_certified_through_routes_that_fit_them():
    tables = {"link_flows": table("link_id flow", ("far", 10), ("near", 30))}
    certificate = wd.UserEquilibrium(two_roads()).certify(tables)
    assert certificate.passed
    assert certificate.claim == "global optimum"


def test_all_or_nothing_has_the_gap_worked_out_by_hand():
    failed = failures(two_roads(), {"near": 40, "far": 0})
    assert list(failed) == ["relative_gap"]
    assert failed["relative_gap"].residual == approx((50 - 20) / 50)


def test_vanishing_vehicles_fail_although_the_objective_is_lower():
    assert failures(two_roads(), {"near": 20, "far": 5})["flow_conservation"].worst == "node A"


def test_a_negative_flow_fails():
    assert failures(two_roads(4), {"near": 6, "far": -2})["negative_flow"].worst == "link far"


def test_passing_through_a_closed_zone_fails():
    links = [("in", 1, 2, 1, 0), ("out", 2, 3, 1, 0), ("round", 1, 3, 2, 0)]
    case, through = linear(links, [(1, 3, 10)], closed=[2]), {"in": 10, "out": 10, "round": 0}
    assert list(failures(case, through)) == ["flow_conservation"]
    assert "route_validity" in failures(case, through, (1, 3, "in out", 10))


def test_trips_that_swap_destinations_fail_on_their_routes():
    links = [(f"{a}{b}", a, b, 1, 0) for a in "AB" for b in "XY"]
    case = linear(links, [("A", "X", 5), ("B", "Y", 5)])
    swapped = {"AX": 0, "AY": 5, "BX": 5, "BY": 0}
    assert failures(case, swapped)["route_loads"].worst.startswith("link ")
    assert "demand" in failures(case, swapped, ("A", "Y", "AY", 5), ("B", "X", "BX", 5))


def test_routes_must_add_up_to_the_link_flows():
    routes = ("A", "B", "near", 20), ("A", "B", "far", 20)
    assert list(failures(two_roads(), {"near": 30, "far": 10}, *routes)) == ["route_loads"]


def test_a_missing_link_is_refused_by_name():
    with pytest.raises(wd.InputError, match="disagree on link far"):
        failures(two_roads(), {"near": 40})
