"""What is written reads back exactly, and whatever is read gives a case or an InputError."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import reference, table
from wardrop.data.case import Case, tables_of
from wardrop.data.errors import InputError
from wardrop.data.examples import BUILT_IN, example
from wardrop.data.examples.public import NETWORKS
from wardrop.data.files.folder import read_case, write_case
from wardrop.data.schema import SETTINGS

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)
labels = st.sampled_from(["007", "NA", "1.0", "nan", 'a "b"', "a,b", "a;b"]) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=5
)
amounts = st.floats(min_value=0, allow_infinity=False)

FILES = {
    "links.csv": "link_id,from_node,to_node,free_flow_time,capacity\n1,1,2,5,9\n2,2,3,7,9\n",
    "counts.csv": "interval;link_id;count\n2026-03-01 07:15;1;4\n2026-03-01 07:30;2;\n",
    "case.toml": "interval_minutes = 5\n",
    "a_net.tntp": "<FIRST THRU NODE> 2\n1 2 9 1 5 0.15 4 ;\n2 3 9 1 7 0.15 4 ;\n",
    "a_node.tntp": "Node X Y ;\n1 0 0 ;\n2 1 1 ;\n",
    "a_trips.tntp": "<TOTAL OD FLOW> 3\nOrigin 1\n2 : 1; 3 : 2;\n",
}
scraps = st.binary(max_size=3) | st.sampled_from(
    [*(bytes([mark]) for mark in b',;:"\n\r\t ~<>-.0Z'), b"inf", b"nan", b"1e999", b"9" * 400]
)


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


@pytest.mark.parametrize("name", FILES)
@quick
@given(edits=st.lists(st.tuples(st.integers(0, 80), st.integers(0, 4), scraps), max_size=3))
def test_a_damaged_file_gives_a_sound_case_or_names_a_file(name, edits):
    raw = FILES[name].encode()
    for place, cut, scrap in edits:
        start = len(raw) - place % (len(raw) + 1)
        raw = raw[:start] + scrap + raw[start + cut :]
    network = "a_net.tntp" if name.endswith(".tntp") else "links.csv"
    with TemporaryDirectory() as folder:
        Path(folder, network).write_text(FILES[network])
        Path(folder, name).write_bytes(raw)
        try:
            outcome = read_case(folder)
        except InputError as error:
            outcome = str(error)
    if isinstance(outcome, str):
        assert name in outcome
    else:
        numbers = outcome.links[["free_flow_time", "capacity", "b", "power"]].to_numpy()
        assert (np.isfinite(numbers) & (numbers >= 0)).all()
