"""Whatever a file holds, reading and checking give a sound case or a message that names a file."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wardrop.core.checks import check_case
from wardrop.data.errors import InputError
from wardrop.data.files.answers import read_answer
from wardrop.data.files.folder import read_case, salvage_case

OURS = {
    "links.csv": "link_id,from_node,to_node,free_flow_time,capacity,length\n"
    "1,1,2,5,900,4\n2,2,3,7,900,6\n",
    "nodes.csv": "node_id,x,y,through\n1,0,0,no\n2,1,1,yes\n",
    "trips.csv": "Title\norigin;1;2;3\n1;0;1,5;2\n2;;0;1.000\n",
    "inflows.csv": "date,time,1,2\n13/03/2026,7:15,4,1\n13/03/2026,7:30,5,\n",
    "exits.csv": "interval;destination;count\n2026-03-13 07:15;3;4\n2026-03-13 07:30;3;\n",
    "speeds.csv": "link_id,2026-03-13 07:15,2026-03-13 07:30\n1,50,40\n",
    "demand.csv": "origin,destination,start,end,trips\n1,3,0,10,5\n",
    "probes.csv": "route,count\n1 2,4\n",
    "observations.csv": "day,period,link_id,count,travel_time\n1,am,1,4,6\n",
    "case.toml": "interval_minutes = 15\nencoding = 'cp932'\n[schedule]\ntheta = 1\n",
}
TNTP = {
    "a_net.tntp": "<FIRST THRU NODE> 2\n1 2 9 1 5 0.15 4 ;\n2 3 9 1 7 0.15 4 ;\n",
    "a_node.tntp": "Node X Y ;\n1 0 0 ;\n2 1 1 ;\n",
    "a_trips.tntp": "<TOTAL OD FLOW> 3\nOrigin 1\n2 : 1; 3 : 2;\n",
    "a_flow.tntp": "From To Volume Cost\n1 2 3 5\n2 3 2 7\n",
    "a_flows.csv": "from_node;to_node;flow;note\n1;2;3,5;x\n2;3;2;y\n",
}
GMNS = {
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes\n"
    "a,1,2,1,2,30,900,2\nb,2,3,0,1,60,900,1\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\n1,0,0,7\n2,1,0,7\n3,2,0,8\n",
    "config.csv": "long_length,speed\nkm,kph\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n7,8,10\n",
}
SAMPLES = [(files, name) for files in (OURS, TNTP, GMNS) for name in files]
MARKS = [bytes([mark]) for mark in b",;:\"'\n\r\t ~<>-.0Z=|/"]
WORDS = [b"inf", b"nan", b"1e999", b"1e308", b"9" * 400, b"interval", b"origin", "\xa0é".encode()]
scraps = st.binary(max_size=3) | st.sampled_from(MARKS + WORDS)
edits = st.lists(
    st.tuples(st.integers(0, 120), st.integers(0, 4) | st.integers(0, 120), scraps),
    min_size=1,
    max_size=3,
)
quick = settings(derandomize=True, deadline=None, database=None)


def damaged(text, edits):
    raw = text.encode()
    for place, cut, scrap in edits:
        start = len(raw) - place % (len(raw) + 1)
        raw = raw[:start] + scrap + raw[start + cut :]
    return raw


def try_out(files, name, raw):
    with TemporaryDirectory() as folder:
        for other, text in files.items():
            if files is not OURS or name == "links.csv" or other in ("links.csv", "inflows.csv"):
                Path(folder, other).write_text(text)
        Path(folder, name).write_bytes(raw)
        if "flow." in name or "_flows" in name:
            try:
                read_answer(Path(folder, name), read_case(folder))
                faults = []
            except InputError as error:
                faults = [str(error)]
        else:
            case, faults = salvage_case(folder)
            assert all(folder in diagnostic.message for diagnostic in check_case(case))
            if not faults:
                numbers = case.links[["free_flow_time", "capacity", "b", "power"]].to_numpy()
                assert (np.isfinite(numbers) & (numbers >= 0)).all()
    assert all(folder in fault for fault in faults)
    return faults


@pytest.mark.parametrize(("files", "name"), SAMPLES, ids=[name for _, name in SAMPLES])
def test_the_samples_are_sound(files, name):
    assert try_out(files, name, files[name].encode()) == []


@settings(quick, max_examples=80)
@given(st.sampled_from(SAMPLES), edits)
def test_a_damaged_file(sample, edits):
    files, name = sample
    try_out(files, name, damaged(files[name], edits))


@settings(quick, max_examples=30)
@given(st.sampled_from(SAMPLES), st.lists(scraps, max_size=12).map(b"".join))
def test_a_file_of_scraps(sample, raw):
    try_out(*sample, raw)
