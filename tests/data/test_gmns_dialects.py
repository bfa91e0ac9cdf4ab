"""GMNS as osm2gmns, AequilibraE and Path4GMNS write it. The headers are those of their output."""

import pytest
from pytest import approx

import wardrop as wd

OSM2GMNS = {
    "1.0": "link_id,name,osm_way_id,from_node_id,to_node_id,directed,geometry,dir_flag,length,"
    "facility_type,link_type,free_speed,lanes,capacity,allowed_uses,notes\n"
    '1,,10,1,2,1,"LINESTRING (8 50, 8.1 50)",1,10000,motorway,1,100,4,9200,auto;walk,',
    "0.7": "name,link_id,osm_way_id,from_node_id,to_node_id,dir_flag,length,lanes,free_speed,"
    "capacity,link_type_name,link_type,allowed_uses,from_biway,is_link,VDF_fftt1,VDF_cap1\n"
    ",0,10,1,2,1,10000,4,100,2300,motorway,1,auto,0,0,,",
}
TWO_WAY = """\
link_id,from_node_id,to_node_id,directed,length,allowed_uses,dir_flag,capacity,free_speed
1,1,2,0,10,c,1,1800,60
1,2,1,1,10,c,-1,900,30
"""
MODES = """\
link_id,from_node_id,to_node_id,directed,length,allowed_uses,capacity,free_speed,lanes,travel_time
road,1,2,1,10,Tc,5400,60,3,12
path,1,2,1,1,w,1000,30,1,
yard,1,2,1,1,T,1000,30,1,
"""
USES = "use,persons_per_vehicle,pce,mode_id\ncar,1,1,c\nwalk,1,1,w\ntrucks,1,2,T"
PLAIN = (
    "link_id,from_node_id,to_node_id,vdf_fftt,vdf_cap\na,1,2,1,9\nb,2,3,1,9\nc,2,3,1,9\nd,3,4,1,9"
)


@pytest.fixture
def gmns(read):
    return lambda link, toml="", **tables: read({"case.toml": toml}, None, link=link, **tables)


@pytest.mark.parametrize(("version", "said"), [("1.0", "per link"), ("0.7", "per lane")])
def test_both_versions_of_osm2gmns_give_one_road(gmns, version, said):
    case = gmns(OSM2GMNS[version])
    assert case.links.loc[0, ["capacity", "length", "free_flow_time"]].tolist() == [9200, 10, 6]
    (warning,) = case._warnings
    assert f"as osm2gmns writes it: capacity is {said}, length is in metres" in warning


@pytest.mark.parametrize(
    ("toml", "capacity", "warning"),
    [
        ("gmns_dialect = 'osm2gmns'", 9200, None),
        ("gmns_dialect = 'standard'", 36800, "is typically 9,200 on links of several lanes"),
        ("gmns_dialect = 'standard'\ngmns_capacity = 'per link'", 9200, None),
        ("gmns_capacity = 'per lane'", 36800, "capacity is per lane"),
    ],
)
def test_the_settings_overrule_the_columns(gmns, toml, capacity, warning):
    case = gmns(OSM2GMNS["1.0"], toml, config="long_length,speed\nft,mph")
    assert case.links.loc[0, ["capacity", "length"]].tolist() == approx([capacity, 3.048])
    assert [warning in found for found in case._warnings] == [True] * bool(warning)


def test_an_unknown_dialect_is_refused(gmns):
    with pytest.raises(wd.InputError, match="gmns_dialect is 'visum'"):
        gmns(PLAIN, "gmns_dialect = 'visum'")


@pytest.mark.parametrize(("second", "uses"), [("1", "c"), ("2", "c"), ("1", "auto"), ("2", "")])
def test_aequilibrae_writes_a_row_for_each_direction(gmns, second, uses):
    link = TWO_WAY.replace("1,2,1,1", f"{second},2,1,1").replace(",c,", f",{uses},")
    case = gmns(link, demand="o_zone_id,d_zone_id,volume\n2,1,900")
    assert case.links[["link_id", "from_node", "capacity"]].to_numpy().tolist() == [
        ["1", "1", 1800],
        ["1_reverse" if second == "1" else "2", "2", 900],
    ]
    result = wd.UserEquilibrium(case).solve()
    assert result.od_costs["cost"].tolist() == approx([20 * 1.15])
    assert "as aequilibrae writes it" in result.notes[0]


@pytest.mark.parametrize("link", [MODES, MODES.replace(",", ";").replace(";12", ";12,0")])
def test_aequilibrae_has_letters_for_modes_and_counts_all_lanes(gmns, link):
    links = gmns(link, use_definition=USES).links
    columns = ["link_id", "capacity", "free_flow_time"]
    assert links[columns].to_numpy().tolist() == [["road", 5400, 12]]


def test_the_toll_of_the_first_period_is_read(gmns):
    link = "link_id,from_node_id,to_node_id,vdf_fftt,vdf_cap,toll,VDF_toll1\na,1,2,1,9,0,3"
    assert gmns(f"{link}\nb,1,2,1,9,2,\nc,1,2,1,9,,").links["toll"].tolist() == [3, 2, 0]


MEASUREMENT = """\
measurement_id,measurement_type,o_zone_id,from_node_id,to_node_id,count,upper_bound_flag
1,link,,1.0,2.0,700,FALSE
2,production,1,,,900,FALSE
3,link,,3,4,800,TRUE
4,link,,2,3,650,
5,link,,4,1,650,
"""


def test_measurements_on_links_become_counts_and_the_rest_are_named(gmns):
    case = gmns(PLAIN, measurement=MEASUREMENT)
    assert case.counts.to_numpy().tolist() == [["a", 700]]
    assert ["rows 3, 4: not used" in case._warnings[0], "rows 5, 6" in case._warnings[1]] == [1, 1]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (MEASUREMENT.replace("700", "many"), "row 2: count is 'many'"),
        (f"{MEASUREMENT}6,link,,1,2,710,", "rows 2, 7: not used"),
        ("name,value\nx,1", "no column named from_node_id"),
    ],
)
def test_measurements_that_cannot_be_used_do_not_stop_an_assignment(gmns, text, warning):
    case = gmns(PLAIN, measurement=text)
    assert case.counts is None
    assert warning in "".join(case._warnings)
