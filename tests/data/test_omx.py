"""OMX in and out, against the format's reference library."""

import io

import numpy as np
import pytest

from support import table
from wardrop.output.formats import formatted

h5py = pytest.importorskip("h5py")
openmatrix = pytest.importorskip("openmatrix")
validator = pytest.importorskip("openmatrix.validator")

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


def test_a_rectangular_matrix_may_have_several_lookups_either_way(read, refusal):
    lookups = {"taz": [1, 2], "district": [8, 9], "ends": [1, 2, 3]}
    choice = {"case.toml": "omx_lookup = 'taz'"}
    assert read(omx({"m": MATRIX[:2]}, lookups) | choice).trips.to_numpy().tolist() == TRIPS
    files = omx({"m": MATRIX[:2]}, lookups | {"areas": [7, 8, 9]})
    assert 'omx_column_lookup = "areas"' in refusal(files)
    choice["case.toml"] += "\nomx_column_lookup = 'ends'"
    assert read(choice).trips.to_numpy().tolist() == TRIPS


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
        (omx({"m": -MATRIX}), "(matrix m): trips is -5 from zone 1 to 2, -7 from"),
        (omx({"m": [[0, np.nan], [1, 0]]}, {"taz": [3, 2]}), "trips is nan from zone 3 to 2."),
        (omx({"m": MATRIX}, {"taz": [1, 1, 3]}), "zone 1 occurs more than once in the lookup"),
        (omx({"m": [1, 2]}), "not a matrix of numbers"),
        (omx({"m": MATRIX}, {"taz": [1, 2]}), "no lookups that fit"),
        (omx({"m": h5py.ExternalLink("other.omx", "/data/m")}), "no matrices that fit"),
        ({"trips.omx": b"origin,destination"}, "cannot be read as an OMX file"),
    ],
    ids=range(7),
)
def test_a_bad_omx_file_is_refused(refusal, files, expected):
    assert expected in refusal(files)


def test_omx_has_a_matrix_for_each_interval_and_passes_the_validator(read, saved):
    rows = [("2026/03/01 07:00", "10", "2", 4.0), ("2026/03/01 07:15", "2", "10", 6.0)]
    od_flows = table("interval origin destination flow", *rows)
    with openmatrix.open_file(str(saved("omx", read(), od_flows=od_flows))) as file:
        for check in (1, 2, 3, 4, 5, 6, 7, 10, 11):
            assert getattr(validator, f"check{check}")(file)[0]
        assert list(file.map_entries("zone")) == [2, 10]
        assert {name: file[name][:].tolist() for name in file.list_matrices()} == {
            "flow_2026_03_01_07_00": [[0, 0], [4, 0]],
            "flow_2026_03_01_07_15": [[0, 6], [0, 0]],
        }


def test_omx_with_text_ids_reads_back(read):
    trips = table("origin destination trips", ("007", "東", 5.0))
    (content,) = formatted("OMX", read(), {"trip_table": trips}).values()
    links = "link_id,from_node,to_node,free_flow_time,capacity\na,007,東,5,9"
    assert read({"trips.omx": content}, links=links).trips.to_numpy().tolist() == [["007", "東", 5]]
