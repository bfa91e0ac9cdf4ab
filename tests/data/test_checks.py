"""`wardrop check`, and the checks that a solve shares with it."""

from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from support import reference, table
from wardrop.cli.check import check
from wardrop.core.checks import check_case
from wardrop.data.case import Case
from wardrop.data.examples import BUILT_IN, example
from wardrop.data.files.folder import read_case

LINKS = "link_id,from_node,to_node,free_flow_time,capacity,length\na,1,2,1,1800,1\nb,2,3,1,1800,1\n"


@pytest.fixture
def run(tmp_path):
    def run(**files):
        for name, text in files.items():
            (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text)
        app = typer.Typer()
        app.command()(check)
        outcome = CliRunner().invoke(app, [str(tmp_path)], catch_exceptions=False)
        return outcome.exit_code, outcome.output.replace(f"{tmp_path}/", "")

    return run


def test_faults_of_every_stage_come_at_once_and_each_once(run):
    status, output = run(
        links=f"{LINKS}c,3,4,slow,9,1\nc,4,5,1,0,1\nd,5,6,1\n",
        trips="origin,destination,trips\n1,6,5\n3,1,5\n1,9,5\n1,2,-5\n1,6,1",
        counts="interval,link_id,count\n0,a,-1\n1,x,1\n5,d,1",
        exits="interval,place\n0,x",
        demand="origin,destination,start,end,trips\n1,2,10,5,1",
        probes="route,count\nb a,1",
        **{"case.toml": "toll_factor = -1\ninterval_minute = 5"},
    )
    faults, warnings = output.split("Warnings:")
    expected = [
        "case.toml: 'interval_minute' is not a setting",
        "case.toml: toll_factor is -1",
        "links.csv, row 4: free_flow_time is 'slow'",
        "links.csv, rows 4, 5: link_id c occurs more than once",
        "links.csv, row 5: capacity is 0",
        "links.csv, row 6: the number of cells is 4",
        "trips.csv, row 3: no route leads from 3 to 1",
        "trips.csv, row 4: destination '9' is not a node",
        "trips.csv, row 5: trips is '-5'",
        "trips.csv, rows 2, 6: origin 1, destination 6 occurs more than once",
        "counts.csv, row 2: count is '-1'",
        "counts.csv, row 3: link_id 'x' is not a link",
        "exits.csv: no column named destination, count",
        "demand.csv, row 2: end is not after start",
        "probes.csv, row 2: link 'b' ends at node '3'",
    ]
    assert [fault for fault in expected if fault not in faults] == []
    assert "counts.csv, row 4: time has a gap before interval 5" in warnings
    assert (status, f"{len(expected)} faults, 1 warning." in warnings) == (2, True)


def test_a_broken_network_does_not_hide_the_other_files(run):
    status, output = run(links='"', counts="link_id,count\na,-1")
    assert (status, "links.csv, row 1" in output, "counts.csv, row 2" in output) == (2, True, True)


def test_a_link_with_a_wrong_id_puts_no_blame_on_the_ids_of_other_files(run):
    links, trips = LINKS.replace("a,1,2", "a,1,"), "origin,destination,trips\n1,3,5\n9,3,5"
    _, output = run(links=links, trips=trips, counts="link_id,count\na,5", nodes="node_id\n1")
    assert "row 3: origin '9' is not a node" in output
    assert "links.csv, row 2: left out of the other checks, so a route may seem" in output
    assert ("counts.csv" in output, "nodes.csv" in output) == (False, False)


SCHEDULE = "[schedule]\ntheta = 1\nwork_start = 0\nfirst_arrival = -9\nlast_arrival = 9\n"


@pytest.mark.parametrize(
    ("text", "status", "expected"),
    [
        (SCHEDULE, 0, "no faults, no warnings"),
        (f"{SCHEDULE}erly = 0.5", 0, "Did you mean 'early'?"),
        (f"{SCHEDULE}early = 2\nwork_start_share = [1, 1]".replace("= 9", "= -9"), 2, "3 faults"),
        ("[schedule]\ntheta = -1", 2, "4 faults"),
        ("schedule = 5", 2, "schedule is 5"),
    ],
)
def test_the_schedule_is_checked(run, text, status, expected):
    found, output = run(links=LINKS, **{"case.toml": text})
    assert (found, expected in output) == (status, True)


def test_a_route_over_ids_with_spaces_may_be_written_as_its_message_says(run):
    links = LINKS.replace("a,1", "Main St,1")
    assert '"""Main St""" in the text' in run(links=links, probes="route,count\nMain St b,1")[1]
    assert run(probes='route,count\n"""Main St"" b",1')[0] == 0


def test_a_tntp_file_is_read_past_its_first_fault(run):
    net = "1 2 9 1 5 0.15 4 ;\nA 3 9 1 5 0.15 4 ;\n2 3 -9 1 5 0.15 4 ;"
    _, output = run(**{"a_net.tntp": net, "a_trips.tntp": "Origin 2\n3 : x; 1 : 4;\n3 ; 7 : 1;"})
    assert "6 faults" in output


def test_more_rows_are_named_than_in_an_error(run):
    _, output = run(links=LINKS, counts="link_id,count\n" + "".join(f"x{n},1\n" for n in range(30)))
    assert "row 31: link_id 'x29' is not a link" in output


def test_warnings_alone_leave_the_status_0(run):
    status, output = run(links=LINKS.replace(",1\n", ",1000\n"))
    assert (status, "no faults, 1 warning" in output) == (0, True)


def series(place, quantity, **values):
    rows = [f"{t},{key.strip('_')},{x}" for key, xs in values.items() for t, x in enumerate(xs)]
    return "\n".join([f"interval,{place},{quantity}", *rows])


def inflows(*counts):
    return series("origin", "count", _1=counts)


def exits(*counts):
    return series("destination", "count", _3=counts)


STAMPED = "interval,origin,count\n2026-03-01 07:00,1,5\n2026-03-01 07:{},1,5"


@pytest.mark.parametrize(
    ("tables", "expected", "is_fault"),
    [
        ({"inflows": STAMPED.format(15)}, "row 3: time has a gap", False),
        ({"departure_profile": "start,end,share\n0,5,40\n5,9,60"}, "add up to 100", False),
        ({"departure_profile": "start,end,share\n0,5,0"}, "add up to 0", True),
        ({"inflows": inflows(5), "trips": "origin,destination,trips\n2,3,1"}, "List its", True),
        ({"inflows": STAMPED.format("02")}, "start 2 minutes apart", True),
        ({"inflows": series("origin", "count", _3=[5])}, "origin 3 leads to no destination", True),
        ({"travel_times": series("link_id", "travel_time", a=[9, 3.9])}, "row 3: the tra", False),
        ({"speeds": series("link_id", "speed", a=[60, 5, 60])}, "row 4: the travel time", False),
        ({"inflows": inflows(*[100] * 12), "exits": exits(*[70] * 12)}, "1,200 vehicles e", False),
        ({"inflows": inflows(*[70] * 12), "exits": exits(*[100] * 12)}, "do not balance", False),
        ({"links": LINKS.replace(",1,1800", ",60,1800")}, "perhaps seconds", False),
        ({"speeds": series("link_id", "speed", a=[37] * 10)}, "not mph or m/s", False),
        ({"speeds": series("link_id", "speed", a=[60, 255])}, "row 3: speed is above 250", False),
        ({"travel_times": series("link_id", "travel_time", a=[65])}, "65 times free_flow", False),
        ({"counts": series("link_id", "count", a=[1200, 900])}, "not as an hourly rate", False),
        ({"trips": "origin,destination,trips\n1,3,20000"}, "11 times the capacity", False),
        ({"observations": "day,period,link_id,count\n1,am,a,\n2,AM,a,"}, "'am', 'AM' are", False),
        ({"observations": "day,link_id,count\nmon,a,\nMon.,b,"}, "days 'mon', 'Mon.' are", False),
        (
            {"links": LINKS.replace(",1\n", ",\n"), "speeds": series("link_id", "speed", b=[50])},
            "links.csv, row 3: no length",
            True,
        ),
    ],
)
def test_each_diagnostic_is_found_where_its_tables_are_read(read, tables, expected, is_fault):
    case = read({"case.toml": "interval_minutes = 5"}, **{"links": LINKS, **tables})
    (diagnostic,) = check_case(case)
    assert expected in diagnostic.message
    assert diagnostic.is_fault == is_fault
    concerned = [name for name in tables if name != "links"]
    assert check_case(case, concerned) == [diagnostic]
    assert check_case(case, concerned[1:]) == ([] if concerned else [diagnostic])


@pytest.mark.parametrize(
    "tables",
    [
        {"travel_times": series("link_id", "travel_time", a=[9, 4, "", 1])},
        {"inflows": inflows(100, 100, 100, 100), "exits": exits(60, 100, "", 100)},
        {
            "links": f"{LINKS}off,2,4,1,900,1",
            "inflows": inflows(*[100] * 12),
            "exits": exits(*[50] * 12),
        },
        {"observations": "day,link_id,count\n1.11.2026,a,5\n11.1.2026,a,5"},
        {"speeds": series("link_id", "speed", a=[58, 40, 30, 20, 20, 20, 20, 20, 30, 55])},
    ],
    ids=["just FIFO", "missing count", "uncounted exit", "two days", "queue"],
)
def test_sound_data_draws_nothing(read, tables):
    case = read({"case.toml": "interval_minutes = 5"}, **{"links": LINKS, **tables})
    assert check_case(case) == []


@pytest.mark.parametrize("seed", range(10))
def test_pairs_with_no_route_are_those_of_a_closure_by_hand(seed):
    random, n = np.random.default_rng(seed), 4
    ends = random.integers(n, size=(6, 2))
    through = random.random(n) < 0.6
    reach = np.eye(n, dtype=bool)
    reach[ends[:, 0], ends[:, 1]] = True
    for node in np.flatnonzero(through):
        reach |= np.outer(reach[:, node], reach[node])
    links = table("from_node to_node", *ends).assign(link_id=range(6), free_flow_time=1, capacity=1)
    trips = table("origin destination", *np.ndindex(n, n)).assign(trips=2.0 ** np.arange(n * n))
    nodes = table("node_id through", *enumerate(through))
    diagnostics = check_case(Case(links=links, nodes=nodes, trips=trips))
    lost = trips["trips"][~reach.ravel()].sum()
    assert [f"so {lost:,.0f} trips" in diagnostic.message for diagnostic in diagnostics] == [
        True
    ] * int(lost > 0)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_examples_draw_nothing(name):
    assert check_case(example(name)) == []


@pytest.mark.parametrize(
    "name",
    [
        *(f"tntp/{name}" for name in ("SiouxFalls", "Anaheim", "Barcelona", "Winnipeg")),
        *("tntp/Chicago-Sketch", "tntp/Braess-Example", "dynamic/siouxfalls-all"),
        *("sumo/corridor", "sumo/ladder", "junction/toronto"),
    ],
)
def test_the_reference_cases_draw_nothing_until_they_are_spoiled(name):
    case = read_case(reference(name))
    # Anaheim's lengths are in feet, and all of Braess-Example's are 100.
    odd_lengths = case.name in ("Anaheim", "Braess-Example")
    found = ["length is typically" in diagnostic.message for diagnostic in check_case(case)]
    assert found == [True] * odd_lengths
    if case.exits is not None:
        (diagnostic,) = check_case(replace(case, exits=case.exits.eval("count = 0.8 * count")))
        assert "do not balance" in diagnostic.message
