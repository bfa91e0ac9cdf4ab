"""OMX in and out, TNTP flows in and out, GeoJSON, and CSV that is safe in a spreadsheet."""

import io
import json
import sys
from dataclasses import replace

import h5py
import numpy as np
import openmatrix
import pandas as pd
import pytest
from openmatrix import validator

from support import reference, table
from wardrop.data.case import Case
from wardrop.data.errors import InputError
from wardrop.data.files.answers import read_answer
from wardrop.data.files.folder import read_case
from wardrop.data.files.tables import write_table
from wardrop.output.formats import formatted

MATRIX = np.array([[0, 5, 7], [0, 0, 9], [0, 0, 0]], dtype=float)
TRIPS = [["1", "2", 5], ["1", "3", 7], ["2", "3", 9]]


def omx(matrices, lookups=(), **attributes):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for group, items in (("data", matrices), ("lookup", dict(lookups))):
            for name, item in items.items():
                file[f"{group}/{name}"] = item
                if name in attributes:
                    file[f"{group}/{name}"].attrs.update(attributes[name])
    return {"trips.omx": buffer.getvalue()}


def test_a_file_of_the_reference_library_is_read(read, tmp_path):
    with openmatrix.open_file(str(tmp_path / "trips.omx"), "w") as file:
        file["cars"] = MATRIX[::-1, ::-1]
        file.create_mapping("taz", [3, 2, 1])
    assert sorted(read().trips.to_numpy().tolist()) == TRIPS


def test_rows_and_columns_may_have_their_own_zones_and_an_na_value(read):
    lookups = {"from": [b"1", b"2"], "to": [2, 3]}
    files = omx(
        {"m": [[5, 7], [-1, 9]]}, lookups, m={"NA": -1}, to={"DIM": 1}, **{"from": {"DIM": 0}}
    )
    assert read(files).trips.to_numpy().tolist() == TRIPS


def test_an_na_value_may_be_more_precise_than_its_matrix(read):
    matrix = np.where(MATRIX > 0, MATRIX, 1e20).astype(np.float32)
    assert read(omx({"m": matrix}, m={"NA": 1e20})).trips.to_numpy().tolist() == TRIPS


def test_with_no_lookup_zones_count_from_one(read):
    case = read(omx({"m": MATRIX}))
    assert case.trips.to_numpy().tolist() == TRIPS
    assert "has no lookup" in case._warnings[0]


def test_one_of_several_matrices_must_be_chosen(read, refusal):
    files = omx({"am": MATRIX, "pm": MATRIX.T}, {"taz": [1, 2, 3], "district": [1, 1, 2]})
    assert "holds the matrices 'am', 'pm'" in refusal(files)
    assert "omx_lookup" in refusal({"case.toml": "omx_matrix = 'am'"})
    case = read({"case.toml": "omx_matrix = 'am'\nomx_lookup = 'taz'"})
    assert case.trips.to_numpy().tolist() == TRIPS


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (omx({"m": -MATRIX}), "(matrix m), rows 1, 2: trips is '-5'"),
        (omx({"m": MATRIX}, {"taz": [1, 1, 3]}), "zone 1 occurs more than once in the lookup"),
        (omx({"m": [1, 2]}), "not a matrix of numbers"),
        (omx({"m": MATRIX}, {"taz": [1, 2]}), "no lookups that fit"),
        (omx({"m": h5py.ExternalLink("other.omx", "/data/m")}), "no matrices that fit"),
        ({"trips.omx": b"origin,destination"}, "cannot be read as an OMX file"),
    ],
    ids=range(6),
)
def test_a_bad_omx_file_is_refused(refusal, files, expected):
    assert expected in refusal(files)


def test_without_h5py_the_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install 'wardrop[omx]'" in refusal({"trips.omx": b""})


@pytest.fixture
def case():
    header = "link_id from_node to_node free_flow_time capacity"
    links = table(header, ("007", 1, 2, 5, 9), ("b", 2, 10, 5, 9), ("twin", 1, 2, 6, 9))
    return Case(links=links, nodes=table("node_id x y", (1, 135.5, 35), (2, 136, 35.25)))


@pytest.fixture
def flows(case):
    ends = case.links[["link_id", "from_node", "to_node"]]
    return ends.assign(flow=[1 / 3, 2.0, 5 / 3], cost=[5.0, 7.0, 6.5])


def saved(folder, name, case, **tables):
    ((file, content),) = formatted(name, case, tables).items()
    (folder / file).write_bytes(content)
    return folder / file


def test_omx_has_a_matrix_for_each_interval_and_passes_the_validator(case, tmp_path):
    rows = [("2026/03/01 07:00", "10", "2", 4.0), ("2026/03/01 07:15", "2", "10", 6.0)]
    od_flows = table("interval origin destination flow", *rows)
    with openmatrix.open_file(str(saved(tmp_path, "omx", case, od_flows=od_flows))) as file:
        for check in (1, 2, 3, 4, 5, 6, 7, 10, 11):
            assert getattr(validator, f"check{check}")(file)[0]
        assert list(file.map_entries("zone")) == [2, 10]
        assert {name: file[name][:].tolist() for name in file.list_matrices()} == {
            "flow_2026_03_01_07_00": [[0, 0], [4, 0]],
            "flow_2026_03_01_07_15": [[0, 6], [0, 0]],
        }


def test_omx_with_text_ids_reads_back(case, read):
    trips = table("origin destination trips", ("007", "東", 5.0))
    (content,) = formatted("OMX", case, {"trip_table": trips}).values()
    links = "link_id,from_node,to_node,free_flow_time,capacity\na,007,東,5,9"
    assert read({"trips.omx": content}, links=links).trips.to_numpy().tolist() == [["007", "東", 5]]


def test_tntp_flows_read_back_exactly_on_parallel_links(case, flows, tmp_path):
    back = read_answer(saved(tmp_path, "tntp", case, link_flows=flows.iloc[::-1]), case)
    assert back[["link_id", "flow"]].to_numpy().tolist() == [
        ["007", 1 / 3],
        ["b", 2],
        ["twin", 5 / 3],
    ]


def test_published_flows_are_matched_to_their_links():
    folder = reference("tntp/SiouxFalls")
    flows = read_answer(folder / "SiouxFalls_flow.tntp", read_case(folder))
    assert flows["link_id"].tolist() == [str(link) for link in range(1, 77)]
    assert flows.loc[2, "flow"] == 4494.6576464564205


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "My flows\nLink ID;Flow\n007;1,5\nb;-2\n"),
        ("a.csv", "from_node,to_node,flow\n1,2,1.5\n2,10,-2\n"),
        (
            "a.tntp",
            "<NUMBER OF LINKS> 2\n~ Tail Head : Volume Cost ;\n1 2 : 1.5 9 ;\n2 10 : -2 9 ;",
        ),
    ],
)
def test_an_answer_is_read_as_any_table_is(case, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    answer = read_answer(tmp_path / name, case)
    assert answer[["link_id", "flow"]].to_numpy().tolist() == [["007", 1.5], ["b", -2]]
    assert answer.index[-1] == len(text.splitlines())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 10 1 1\n2 10 1 1", "row 2: 'case' has no link, or no further link, from 2 to 10"),
        ("1 2 many 1", "row 1: flow is 'many'"),
        ("1 2 900 1 5 0.15 4 ;", "is not a flow file"),
    ],
)
def test_a_bad_flow_file_is_refused(case, tmp_path, text, expected):
    (tmp_path / "a.tntp").write_text(text)
    with pytest.raises(InputError, match=expected):
        read_answer(tmp_path / "a.tntp", case)


def test_an_answer_is_read_in_the_code_page_of_its_case(read, tmp_path):
    case = replace(read({"case.toml": "encoding = 'cp1251'"}))
    (tmp_path / "a.csv").write_text("link_id,flow\nЖизнь,5", encoding="cp1251")
    assert read_answer(tmp_path / "a.csv", case)["link_id"].tolist() == ["Жизнь"]


def test_geojson_has_a_line_for_each_link_with_coordinates(case, flows):
    (content,) = formatted("geojson", case, {"link_flows": flows.assign(cost=np.inf)}).values()
    first, second, _ = json.loads(content)["features"]
    assert first["geometry"] == {"type": "LineString", "coordinates": [[135.5, 35], [136, 35.25]]}
    assert first["properties"] == {**flows.iloc[0], "cost": None}
    assert second["geometry"] is None


def test_a_result_with_nothing_for_a_format_says_why(case, flows):
    for name, on, tables, reason in [
        ("shp", case, {}, "Choose from omx, tntp, geojson"),
        ("omx", case, {"curves": flows}, "has none: its tables are curves"),
        ("tntp", case, {"link_flows": pd.concat([flows, flows])}, "has several"),
        ("geojson", Case(links=case.links), {"link_flows": flows}, "needs coordinates"),
    ]:
        with pytest.raises(InputError, match=reason):
            formatted(name, on, tables)


def test_formulas_are_written_as_text_and_read_back_as_they_were(case, tmp_path):
    risky = ["=1+1", "@SUM(A1)", "+cmd|' /C calc'!A0", "-2+3", "-f(x)"]
    plain = ["-1", "-42#0", "-E3", "+7", "-a -b c", "a=b", "'quoted"]
    frame = pd.DataFrame({"link_id": risky + plain, "flow": -1.5, "=note": "x"})
    write_table(frame, path := tmp_path / "flows.csv")
    raw = pd.read_csv(path)
    assert raw.columns.tolist() == ["link_id", "flow", "'=note"]
    assert raw["link_id"].tolist() == [f"'{text}" for text in risky] + plain
    assert frame["link_id"].tolist() == read_answer(path, case)["link_id"].tolist() == risky + plain
    links = raw.assign(from_node=1, to_node=2, free_flow_time=1, capacity=1)
    assert Case(links=links).links["link_id"].tolist() == risky + plain
