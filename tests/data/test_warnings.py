"""Input that reads without a fault, but would give a wrong answer in silence."""

import pytest

import wardrop as wd
from wardrop.core.checks import case_warnings

HEADER = "link_id,from_node,to_node,free_flow_time,capacity"
TRIPS = "origin,destination,trips\n1,3,5"


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        ({"links": f"{HEADER},preload\na,1,3,1,900,400"}, "'preload'"),
        ({"links": f"{HEADER},Closed to\na,1,3,1,900,lorry"}, "'Closed to'"),
        ({"trips": "origin,destination,class,trips\n1,3,car,5"}, "'class'"),
        *(({stem: "x"}, f"{stem}.csv") for stem in ("turns", "classes", "movement")),
    ],
)
def test_what_is_not_modelled_reaches_the_notes(read, tables, name):
    notes = wd.UserEquilibrium(read(**{"trips": TRIPS, **tables})).solve().notes
    assert sum(name in note and "ignore it" in note for note in notes) == 1


def test_an_empty_column_changes_nothing(read):
    assert read(links=f"{HEADER},preload,closed_to\na,1,3,1,900,0.0,")._warnings == ()


def test_classes_are_not_to_be_mended_by_dropping_one(refusal):
    trips = "origin,destination,class,trips\n1,3,car,5\n1,3,lorry,2"
    assert "differ in 'class', which is not modelled. Combine them" in refusal(trips=trips)


def town(harbour, both_ways=False):
    links = f"{HEADER}\nmain,Town,{harbour},9,900\nring,Town,7,4,900\ndock,7,Harbour,7,900"
    return links + f"\nback,{harbour},Town,9,900" * both_ways


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        (town("HARBOUR"), "row 2: node 'HARBOUR' is a dead end, and is nearly 'Harbour'"),
        (town("Hárbour", both_ways=True), "rows 2, 5: node 'Hárbour' is nearly 'Harbour'"),
        (town("007"), "node '007' is a dead end, and is nearly '7'"),
        (town("Harbuor"), "Did you mean 'Harbour'?"),
        (town("71"), "node '71' is a dead end at which no trip starts or ends"),
        (town("Harbour"), None),
        (town("Quay", both_ways=True), None),
    ],
)
def test_a_mistyped_node_is_named_unless_the_nodes_confirm_it(read, links, expected):
    case = read(links=links, trips="origin,destination,trips\nTown,Harbour,5")
    found = case_warnings(case, ["trips"])
    assert [expected in warning for warning in found] == [True] * bool(expected)
    nodes = "\n".join(["node_id", *{*case.links["from_node"], *case.links["to_node"]}])
    assert case_warnings(read(links=links, nodes=nodes), ["trips"]) == []


GMNS = "link_id,from_node_id,to_node_id,length,capacity,free_speed,lanes\n1,1,2,{},1800,30,1"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"link.csv": GMNS.format(1300), "config.csv": "long_length,speed\nmi,mph"}, "1,300 miles"),
        ({"link.csv": GMNS.format(1.5), "config.csv": "long_length,speed\nm,kph"}, "0.0015 km"),
        ({"a_net.tntp": "1 2 900 5280 1 0.15 4 ;"}, "5,280 km"),
    ],
)
def test_lengths_in_the_wrong_unit_are_noticed_though_the_speeds_agree(read, files, expected):
    (warning,) = case_warnings(read(files, links=None), [])
    assert expected in warning
