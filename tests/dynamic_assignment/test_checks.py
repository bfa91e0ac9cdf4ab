import pytest
from dynamic_assignment.queue_cases import flows_of, traffic_of, two_routes, two_routes_equilibrium

import wardrop as wd
from support import DEMAND, LINKS, failed, table
from wardrop.problems.dynamic_assignment.checks import physical_checks
from wardrop.problems.dynamic_assignment.loading import load
from wardrop.problems.dynamic_assignment.tables import read_loaded

CURVES = "link_id time entered left"


def failures(case, curves, **more):
    loaded = read_loaded(traffic_of(case), {"curves": curves, **more})
    return failed(physical_checks(loaded))


def near(*rows):
    return table(CURVES, *(("near", *row) for row in rows))


@pytest.mark.parametrize(
    ("rows", "failed"),
    [
        ([(0, 0, 0), (5, 150, 0), (20, 600, 150), (65, 600, 600)], set()),
        ([(0, 0, 0), (5, 150, 0), (20, 600, 450), (25, 600, 600)], {"capacity", "fifo"}),
        ([(0, 0, 0), (20, 600, 200), (60, 600, 600)], {"fifo"}),
        ([(0, 0, 0), (6, 180, 0), (20, 600, 140), (66, 600, 600)], {"fifo"}),
        ([(0, 0, 0), (5, 150, 0), (20, 600, 150)], {"counts", "fifo", "flow_conservation"}),
        ([(0, 0, 0), (5, 50, 0), (20, 200, 150), (25, 200, 200)], {"flow_conservation"}),
        ([(0, 0, 0), (5, 50, 0), (60, 600, 550), (65, 600, 600)], {"flow_conservation"}),
    ],
    ids=["right", "no queue", "too fast", "held", "cut short", "trips lost", "kept at home"],
)
def test_curves_written_by_hand(rows, failed):
    assert failures(two_routes(), near(*rows)) == failed


def test_passing_a_closed_zone():
    links = table(
        LINKS, ("in", "a", "z", 0, 600), ("out", "z", "b", 0, 600), ("by", "a", "b", 9, 1)
    )
    demand = table(DEMAND, ("a", "b", 0, 5, 5))
    curves = table(CURVES, *((link, t, t, t) for link in ("in", "out") for t in (0, 5)))
    closed = table("node_id through", ("z", False))
    assert not failures(wd.Case(links=links, demand=demand), curves)
    assert failures(wd.Case(links=links, demand=demand, nodes=closed), curves) == {
        "flow_conservation",
        "off_route",
    }


def test_trips_that_trade_destinations():
    case = wd.Case(
        links=table(LINKS, ("b", "a", "b", 1, 600), ("c", "a", "c", 1, 600)),
        demand=table(DEMAND, ("a", "b", 0, 5, 5), ("a", "c", 5, 10, 5)),
    )
    traded = load(traffic_of(case), flows_of((0, [1], 0, 5, 5), (1, [0], 5, 10, 5)))
    curves = traded.curves.table(traded.traffic.network)
    assert failures(case, curves) == {"early_arrivals"}
    routes = traded.flows.table(traded.traffic)
    assert failures(case, curves, route_flows=routes) == {"route_validity", "demand"}


def test_routes_must_cause_the_curves():
    traffic = traffic_of(two_routes())
    curves = load(traffic, two_routes_equilibrium()).curves.table(traffic.network)
    assert not failures(two_routes(), curves, route_flows=two_routes_equilibrium().table(traffic))
    other = flows_of((0, [0], 0, 20, 600)).table(traffic)
    assert failures(two_routes(), curves, route_flows=other) == {"reloading"}


def test_an_unknown_link_is_refused():
    with pytest.raises(wd.InputError, match="links that the case lacks: tunnel"):
        failures(two_routes(), table(CURVES, ("tunnel", 0, 0, 0)))
