"""Cases made of DataFrames."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from support import table
from wardrop.data.case import Case, required
from wardrop.data.errors import InputError


@pytest.fixture
def links():
    header = "link_id from_node to_node free_flow_time capacity"
    return table(header, (10, 1, 2, 5, 1800), (20, 2, 3, 7, 900))


@pytest.mark.parametrize("dtype", ["int64", "float64", "float32", "Int64", "category", object, str])
def test_column_types_do_not_matter(links, dtype):
    case = Case(links=links.astype(dtype), trips=table("origin destination trips", (1.0, "3", 4)))
    assert case.links["link_id"].tolist() == ["10", "20"]
    assert case.links["capacity"].tolist() == [1800, 900]
    assert case.trips.iloc[0].tolist() == ["1", "3", 4]


def test_the_callers_frame_is_left_alone(links):
    links = links.astype(float)
    before = links.copy()
    case = Case(links=links)
    case.links.loc[0, "capacity"] = 1
    pd.testing.assert_frame_equal(links, before)


@pytest.mark.parametrize("drop", [True, False])
def test_ids_may_be_in_the_index(links, drop):
    case = Case(links=links.set_index("link_id", drop=drop))
    assert case.links["link_id"].tolist() == ["10", "20"]


def test_a_series_by_pair_makes_a_trips_table(links):
    trips = table("origin destination trips", (1, 3, 4)).groupby(["origin", "destination"]).sum()
    assert Case(links=links, trips=trips).trips.to_numpy().tolist() == [["1", "3", 4]]


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_missing_count_is_unknown(links, missing):
    counts = pd.DataFrame({"link_id": [10, 20], "count": [missing, 0]}, dtype=object)
    np.testing.assert_array_equal(Case(links=links, counts=counts).counts["count"], [np.nan, 0])


def test_datetimes_stay_datetimes(links):
    moment = pd.Timestamp("2026-03-01 07:15", tz="UTC")
    counts = table("interval link_id count", (moment, 10, 1))
    assert Case(links=links, counts=counts).counts["interval"].tolist() == [moment]


@pytest.mark.parametrize("cell", [-1, np.inf, None, "many", [1, 2], pd.Timedelta(minutes=1)])
def test_a_bad_cell_is_named_by_its_index_label(links, cell):
    links = links.assign(free_flow_time=[1, cell]).set_axis(["first", "second"])
    with pytest.raises(InputError, match="the links table, row second: free_flow_time is"):
        Case(links=links)


def test_rows_go_by_position_if_the_index_repeats(links):
    with pytest.raises(InputError, match="rows 0, 2: link_id 10 occurs more than once"):
        Case(links=pd.concat([links, links]))


def test_an_edited_case_is_checked_against_the_lines_of_its_file(read):
    case = read()
    case.links = case.links.iloc[1:].assign(capacity=-1)
    with pytest.raises(InputError, match=r"links\.csv, row 3: capacity is '-1'"):
        replace(case)


def test_a_table_must_be_a_frame():
    with pytest.raises(InputError, match="must be a pandas DataFrame, not str"):
        Case(links="links.csv")


def test_a_needed_table_is_described(links):
    with pytest.raises(InputError, match=r"Add trips\.csv with the columns origin, destination"):
        required(Case(links=links), "trips", "The equilibrium")
