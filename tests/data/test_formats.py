"""TNTP flows in and out, GeoJSON, and CSV that is safe in a spreadsheet."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from support import reference, table
from wardrop.data.case import Case
from wardrop.data.errors import InputError
from wardrop.data.files.answers import read_answer
from wardrop.data.files.folder import read_case
from wardrop.data.files.tables import write_table
from wardrop.output.formats import formatted


def test_without_h5py_the_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install h5py" in refusal({"trips.omx": b""})


@pytest.fixture
def case():
    header = "link_id from_node to_node free_flow_time capacity"
    links = table(header, ("007", 1, 2, 5, 9), ("b", 2, 10, 5, 9), ("twin", 1, 2, 6, 9))
    return Case(links=links, nodes=table("node_id x y", (1, 135.5, 35), (2, 136, 35.25)))


@pytest.fixture
def flows(case):
    ends = case.links[["link_id", "from_node", "to_node"]]
    return ends.assign(flow=[1 / 3, 2.0, 5 / 3], cost=[5.0, 7.0, 6.5])


def test_tntp_flows_read_back_exactly_on_parallel_links(case, flows, saved):
    back = read_answer(saved("tntp", case, link_flows=flows.iloc[::-1]), case)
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
