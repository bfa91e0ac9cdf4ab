"""Cases in the General Modeling Network Specification."""

import pytest

LINK = """link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses
a,1,2,TRUE,2,30,900,2,"auto,bike"
b,2,3,FALSE,1,60,1000,1,
path,3,4,0,1,3,,0,"WALK, BIKE"
"""
NODE = "node_id,x_coord,y_coord,zone_id,node_type\n1,0,0,Z,centroid\n2,1,0,Z,\n3,2,0,Y,\n4,3,0,,\n"
CONFIG = "dataset_name,short_length,long_length,speed\ntown,foot,mile,mph\n"
DEMAND = "o_zone_id,d_zone_id,volume\nZ,Y,10\nZ,Y,5\n"


def town(old="", new="", without=""):
    files = {"link.csv": LINK, "node.csv": NODE, "config.csv": CONFIG, "demand.csv": DEMAND}
    files = {name: text.replace(old, new) for name, text in files.items() if name != without}
    return {"links.csv": None} | files


def test_links_zones_and_demand(read):
    case = read(town())
    columns = ["link_id", "from_node", "to_node", "capacity"]
    assert case.links[columns].to_numpy().tolist() == [
        ["a", "1", "2", 1800],
        ["b", "2", "3", 1000],
        ["b_reverse", "3", "2", 1000],
    ]
    assert case.links["free_flow_time"].tolist() == pytest.approx([4, 1, 1])
    assert case.links["length"][0] == pytest.approx(3.218688)
    assert case.nodes["through"].tolist() == [False, True, True]
    assert case.trips.to_numpy().tolist() == [["1", "3", 15]]
    (warning,) = case._warnings
    assert "link.csv, row 4: left out" in warning


@pytest.mark.parametrize(
    ("units", "km", "minutes"),
    [
        ("meters,km/h", 0.002, 0.004),
        ("Kilometre,KPH", 2, 4),
        ("ft,miles per hour", 0.0006096, 4 / 5280),
        ("m,m/s", 0.002, 2 / 30 / 60),
    ],
)
def test_units_come_from_the_config(read, units, km, minutes):
    links = read(town("mile,mph", units)).links
    assert links.loc[0, ["length", "free_flow_time"]].tolist() == pytest.approx([km, minutes])


@pytest.mark.parametrize(
    "names", ["VDF_alpha1,VDF_beta1", "vdf_alpha,vdf_beta", "BPR_alpha,BPR_beta", "alpha,beta"]
)
def test_delay_parameters_go_by_several_names(read, names):
    link = f"link_id,from_node_id,to_node_id,lanes,VDF_fftt1,VDF_cap1,{names}\na,1,2,3,7,500,0.5,2"
    links = read({"link.csv": link}, links=None).links
    assert links.loc[0, ["free_flow_time", "capacity", "b", "power"]].tolist() == [7, 500, 0.5, 2]


def test_a_sidewalk_needs_no_capacity(read):
    link = "link_id,from_node_id,to_node_id,facility_type,vdf_fftt,vdf_cap\n"
    case = read({"link.csv": f"{link}a,1,2,ARTERIAL,1,900\nb,1,2,SIDEWALK,,"}, links=None)
    assert case.links["link_id"].tolist() == ["a"]


GROUPS = 'use_group,uses\nslow,"walk, wheels"\nwheels,"bike,slow"\nmotor,"bus,sov"\ntram,tram\n'


@pytest.mark.parametrize(
    ("uses", "is_kept", "warning"),
    [
        ("motor", True, None),
        ("Slow", False, "row 3: left out"),
        ("NONE", False, "row 3: left out"),
        ('"tram,taxi"', False, "row 3: left out"),
        ("horse", True, "row 3: allowed_uses is 'horse', which is not known to admit cars"),
    ],
)
def test_uses_go_by_their_groups(read, uses, is_kept, warning):
    link = "link_id,from_node_id,to_node_id,vdf_fftt,vdf_cap,allowed_uses\na,1,2,1,9,\nb,1,2,1,9,"
    case = read({"link.csv": link + uses, "use_group.csv": GROUPS}, links=None)
    assert len(case.links) == 1 + is_kept
    assert [warning in found for found in case._warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("header", "cells", "warning"),
    [
        ("vdf_alpah", "1", "Did you mean 'vdf_alpha'?"),
        ("BPR_a", "1", "Did you mean 'b'?"),
        ("is_directed", "false", "Did you mean 'directed'?"),
        ("directed", "", "row 2: directed is empty"),
        ("vdf_alpha1,vdf_alpha2,name,grade,parent_link_id,row_width", "1,,x,0,,9", None),
        ("VDF_alpha2,VDF_preload1,VDF_mu1", "1,500,0", "'VDF_alpha2', 'VDF_preload1' is not used"),
        ("preload", "500", "'preload' is not used. It is not modelled"),
    ],
)
def test_a_column_that_misses_its_mark_is_warned_of(read, header, cells, warning):
    link = f"link_id,from_node_id,to_node_id,vdf_fftt,vdf_cap,{header}\na,1,2,1,9,{cells}"
    warnings = read({"link.csv": link}, links=None)._warnings
    assert [warning in found for found in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("zone", ["7", "7.0"])
def test_a_zone_written_as_a_float_is_found(read, zone):
    files = town("Y", "7.0") | {"demand.csv": DEMAND.replace("Y", zone)}
    assert read(files).trips.to_numpy().tolist() == [["1", "3", 15]]


def test_given_times_need_no_unit_of_speed(read):
    link = "link_id,from_node_id,to_node_id,length,vdf_fftt,vdf_cap\na,1,2,500,3,9"
    links = read({"link.csv": link, "config.csv": "long_length,crs\nm,4326"}, links=None).links
    assert links.loc[0, ["length", "free_flow_time"]].tolist() == [0.5, 3]


def test_a_zone_of_several_nodes_is_joined_to_each(read):
    case = read(town("centroid", ""))
    assert case.trips.to_numpy().tolist() == [["zone_Z", "3", 15]]
    added = case.links.iloc[3:]
    assert set(added["from_node"] + ">" + added["to_node"]) == {
        *("zone_Z>1", "zone_Z>2", "1>zone_Z", "2>zone_Z")
    }
    assert (added["free_flow_time"] == 0).all()
    assert case.nodes.set_index("node_id").loc["zone_Z", ["x", "through"]].tolist() == [0.5, False]


def test_with_no_config_length_serves_only_for_the_time(read):
    case = read(town(without="config.csv"))
    assert case.links["free_flow_time"].tolist() == [4, 1, 1]
    assert case.links["length"].isna().all()
    assert any("Add config.csv" in warning for warning in case._warnings)


def test_a_demand_by_time_is_left_to_the_usual_reader(read):
    case = read(town(DEMAND, "origin,destination,start,end,trips\n1,3,0,10,5"))
    assert (case.trips, len(case.demand)) == (None, 1)


def test_turn_restrictions_are_said_to_be_unused(read):
    warnings = read(town() | {"movement.csv": "", "geometry.csv": ""})._warnings
    assert [warning for warning in warnings if "not read" in warning] == [warnings[-1]]
    assert "movement.csv" in warnings[-1]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (town("mile,", "furlong,"), "config.csv, row 2: long_length is 'furlong'"),
        (town(",mph", ",knots"), "config.csv, row 2: speed is 'knots'"),
        (town(",mph", ","), "config.csv, row 2: speed is not given"),
        (town("TRUE,2,", "TRUE,2000,", "config.csv"), "the units of length and free_speed"),
        (town("2,30,", "2,0,"), "link.csv, row 2: the link has no free_flow_time"),
        (town("1000,1", ",1"), "link.csv, row 3: the link has no capacity"),
        (town("b,2,3", "b,2,9"), "link.csv, row 3: to_node_id '9' is not a node"),
        (town("b,2,3", "a,2,3"), "link.csv, rows 2, 3: link_id a occurs more than once"),
        (town("FALSE", "both"), "link.csv, row 3: directed is 'both'"),
        (town("Z,Y,5", "Z,X,5"), "demand.csv, row 3: no node has the zone_id 'X'"),
    ],
)
def test_a_fault_is_named_in_the_terms_of_the_file(refusal, files, expected):
    assert expected in refusal(files)
