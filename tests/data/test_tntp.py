"""Cases in the TNTP format."""

import numpy as np
import pytest

NET = """<NUMBER OF LINKS> 2
<FIRST THRU NODE> 2
<TOLL FACTOR> 0.5
<END OF METADATA>
~ from to capacity length time b power speed toll type
\t1\t30\t1800\t2.5\t3\t0.2\t5\t50\t7\t1\t;
\t30\t2\t900\t1\t4\t0.15\t4\t50\t0\t1;
"""
TRIPS = """<TOTAL OD FLOW> 12.5
<END OF METADATA>
Origin 1
  1 : 0.0;  2 : 10;
Origin 30
  2 : 2.5
"""
NODES = "Node X Y ;\n1 -1.5 2 ;\n30 3 4 ;\n"


def town(old="", new=""):
    files = {"town_net.tntp": NET, "town_trips.tntp": TRIPS, "town_node.tntp": NODES}
    return {"links.csv": None} | {name: text.replace(old, new) for name, text in files.items()}


@pytest.mark.parametrize("change", [(), ("\n", "\r\n"), ("\t", "  "), ("\t", "\t\t")])
def test_every_field_lands_in_its_column(read, change):
    case = read(town(*change))
    columns = ["link_id", "from_node", "to_node", "capacity", "length", "free_flow_time", "b"]
    assert case.links.loc[0, columns].tolist() == ["1", "1", "30", 1800, 2.5, 3, 0.2]
    assert case.links.loc[0, ["power", "toll"]].tolist() == [5, 7]
    assert case.trips.to_numpy().tolist() == [["1", "2", 10], ["30", "2", 2.5]]
    assert case.nodes["node_id"].tolist() == ["1", "2", "30"]
    assert case.nodes["through"].tolist() == [False, True, True]
    np.testing.assert_array_equal(case.nodes["x"], [-1.5, np.nan, 3])
    assert (case.toll_factor, case._warnings) == (0.5, ())


def test_without_a_first_through_node_all_nodes_are_open(read):
    assert read(town("<FIRST THRU NODE> 2", "")).nodes["through"].all()


def test_csv_tables_and_settings_may_be_added(read):
    case = read(town() | {"case.toml": "toll_factor = 2"}, counts="link_id,count\n2,40")
    assert (case.toll_factor, case.counts["count"].tolist()) == (2, [40])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("\t2.5\t3\t", "\t2.5\t\t", "net.tntp, row 6: free_flow_time is empty"),
        ("\t900\t1\t", "\t900\t", "net.tntp, row 7: not the 10 values"),
        ("\t900\t1\t4\t0.15\t4\t50", "", "net.tntp, row 7: not one link"),
        ("1\t;\n", "1\t;", "net.tntp, row 6: not one link"),
        ("\t900", "\t-900", "net.tntp, row 7: capacity is '-900'"),
        ("\t30\t2\t", "\tA\t2\t", "net.tntp, row 7: the node is 'A'"),
        ("NODE> 2", "NODE> nan", "net.tntp, row 2: <FIRST THRU NODE> is 'nan'"),
        ("FACTOR> 0.5", "FACTOR> -1", "net.tntp: toll_factor is -1"),
        ("Origin 1\n", "", "trips.tntp, row 3: cannot read '1 : 0.0'"),
        ("2 : 10;", "2 : ten;", "trips.tntp, row 4: trips is 'ten'"),
        ("2 : 10;", "2 : -10;", "trips.tntp, row 4: trips is '-10'"),
        ("2 : 10;", "9 : 10;", "trips.tntp, row 4: destination '9' is not a node"),
        ("Origin 30", "Origin 1", "trips.tntp, rows 4, 6: origin 1, destination 2 occurs more"),
        ("30 3 4", "1 3 4", "node.tntp, row 3: node 1 has two places"),
        ("30 3 4", "30 3", "node.tntp, row 3: y is ''"),
    ],
)
def test_a_fault_is_named_by_its_line(refusal, old, new, expected):
    assert expected in refusal(town(old, new))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("LINKS> 2", "LINKS> 3", "row 1: <NUMBER OF LINKS> says 3, but the file holds 2"),
        ("  2 : 2.5", "", "row 1: <TOTAL OD FLOW> says 12.5, but the file holds 10"),
        ("30 3 4", "31 3 4", "node.tntp, row 3: no link touches '31'"),
    ],
)
def test_signs_of_a_gap_are_warned_of(read, old, new, expected):
    (warning,) = read(town(old, new))._warnings
    assert expected in warning


@pytest.mark.parametrize(
    ("name", "expected"),
    [("city_net.tntp", "A case has one *_net.tntp file"), ("trips.csv", "both give the trips")],
)
def test_a_table_comes_from_one_file(refusal, name, expected):
    assert expected in refusal(town() | {name: NET})


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("capacity length free_flow_time b power speed critical_speed lanes", [1000, 1, 3, 0]),
        ("capacity length free_flow_time b power speed toll link_type", [1000, 1, 3, 45]),
        ("capacity length free_flow_time b power speed link_type toll", [1000, 1, 3, 2]),
        ("capacity fftt length B Power speed Toll type", [1000, 3, 1, 45]),
        ("capacity and so on", [1000, 1, 3, 45]),
    ],
)
@pytest.mark.parametrize("gap", ["\t", " "])
def test_the_header_says_which_field_is_which(read, names, expected, gap):
    net = f"<END OF METADATA>\n~ init_node term_node {names} ;\n 1 2 1000 1 3 0.15 4 60 45 2 ;"
    case = read({"a_net.tntp": net.replace(" ", gap)}, links=None)
    assert case.links.loc[0, ["capacity", "length", "free_flow_time", "toll"]].tolist() == expected
    assert ["critical_speed" in found for found in case._warnings] == [True] * (expected[3] == 0)
