"""What is written reads back exactly."""

import re
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import reference, table
from wardrop.data.case import Case, tables_of
from wardrop.data.examples import BUILT_IN, example
from wardrop.data.examples.public import NETWORKS
from wardrop.data.files.folder import read_case, write_case
from wardrop.data.tables.schema import SETTINGS

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)
labels = st.sampled_from(
    ["007", "NA", "1.0", "nan", 'a "b"', "a,b", "a;b", "=1+1", "-7", "\ufa19"]
) | st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=5).filter(
    lambda label: not re.match("'+[=+@-]", label)
)
amounts = st.floats(min_value=0, allow_infinity=False)


def written_and_read(case):
    with TemporaryDirectory() as folder:
        write_case(case, folder)
        return read_case(folder)


def assert_same(case, other):
    assert tables_of(case).keys() == tables_of(other).keys()
    for name, frame in tables_of(case).items():
        pd.testing.assert_frame_equal(frame, getattr(other, name), check_exact=True)
    assert [getattr(case, name) for name in SETTINGS] == [getattr(other, name) for name in SETTINGS]


@pytest.mark.parametrize("name", [*BUILT_IN, *(name for name in NETWORKS if name != "Munich")])
def test_examples_round_trip(name):
    if name in NETWORKS:
        reference(f"tntp/{name}")
    case = example(name)
    assert_same(case, written_and_read(case))


@quick
@given(
    st.lists(
        st.tuples(labels, labels, labels, amounts, amounts | st.just(np.nan)),
        min_size=1,
        max_size=4,
        unique_by=lambda row: row[0],
    ),
    amounts,
)
def test_any_case_round_trips(rows, factor):
    frame = table("link_id from_node to_node free_flow_time count", *rows)
    case = Case(
        links=frame.drop(columns="count").assign(capacity=1),
        counts=frame[["link_id", "count"]].assign(interval=3),
        toll_factor=factor,
    )
    assert case.links["link_id"].tolist() == [row[0] for row in rows]
    assert_same(case, written_and_read(case))
