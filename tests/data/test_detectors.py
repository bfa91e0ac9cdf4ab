"""Counts by detector and over several intervals, their standard errors, and trips by interval."""

import pandas as pd
import pytest

import wardrop as wd

FILES = {
    "links": "link_id,from_node,to_node,free_flow_time,capacity\n"
    "in,a,b,1,900\nleft,b,c,1,900\nright,b,d,1,900",
    "trips": "origin,destination,trips\na,c,30\na,d,20",
    "detectors": "detector_id,link_id,next_link_id\nline,left,\nline,right,\nturn,in,left",
}
SPANS = "interval,last_interval,link_id,count\n"
BY_TIME = "interval,origin,destination,trips\n"


@pytest.fixture
def read(tmp_path):
    def read(**files):
        for name, text in (FILES | files).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return wd.read_case(tmp_path)

    return read


def test_links_and_detectors_share_a_table_that_survives_writing(read, tmp_path):
    case = read(
        counts="interval,last_interval,link_id,detector_id,count,standard_error\n"
        "07:00,,in,,50,\n07:00,7:45,in,,210,4\n07:00,,,line,48,2.5\n07:00,,,turn,31,",
        trips=BY_TIME + "07:00,a,c,30\n07:15,a,c,35",
    )
    assert case.counts["last_interval"].tolist() == ["07:00", "07:45", "07:00", "07:00"]
    assert case.counts["standard_error"].fillna(-1).tolist() == [-1, 4, 2.5, -1]
    assert not case._warnings
    wd.write_case(case, tmp_path / "copy")
    for name in ("counts", "detectors", "trips"):
        copy = getattr(wd.read_case(tmp_path / "copy"), name)
        pd.testing.assert_frame_equal(copy, getattr(case, name))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("counts", "detector_id,count\nline,5\nlien,6", "row 3: detector_id 'lien' is not in"),
        ("counts", "detector_id,count\nline,5\nline,6", "rows 2, 3: detector_id line occurs"),
        ("counts", "link_id,detector_id,count\n,,5", "row 2: link_id and detector_id are both"),
        ("counts", "link_id,detector_id,count\nin,line,5", "row 2: the link is not one of"),
        ("counts", "link_id,count,standard_error\nin,5,-1", "row 2: standard_error is '-1'"),
        ("counts", SPANS + "4,3,in,5", "row 2: last_interval is before interval"),
        ("counts", SPANS + "4,07:00,in,5", "Write both alike"),
        ("counts", "last_interval,link_id,count\n3,in,5", "but no interval"),
        ("detectors", "detector_id,link_id\nd,lef", "row 2: link_id 'lef' is not a link"),
        ("detectors", FILES["detectors"] + "\nd,in,lef", "row 5: next_link_id 'lef' is not a link"),
        ("detectors", FILES["detectors"] + "\nd,left,right", "row 5: next_link_id does not start"),
        ("detectors", FILES["detectors"] + "\nturn,in,", "row 4: the detector counts the whole"),
        ("trips", BY_TIME + "0,a,c,1\n0,a,c,2", "rows 2, 3: origin a, destination c, interval 0"),
    ],
)
def test_a_fault_names_its_file_and_row(read, name, text, message):
    with pytest.raises(wd.InputError, match=f"{name}.csv.*{message}"):
        read(**{name: text})


def test_what_would_be_misread_is_refused(read):
    with pytest.raises(wd.InputError, match="row 2: only counts of one link"):
        wd.PathFlows(read(counts="detector_id,count\nline,50")).solve()
    case = read(counts=SPANS + "0,3,left,50", inflows="interval,origin,count\n0,a,20\n1,a,20")
    for problem in (wd.PathFlows, wd.RampOD):
        with pytest.raises(wd.InputError, match="row 2: only counts of one interval"):
            problem(case).solve()
    with pytest.raises(wd.InputError, match="row 3: a pair has trips in several intervals"):
        wd.UserEquilibrium(read(trips=BY_TIME + "0,a,c,1\n1,a,c,2")).solve()


@pytest.mark.parametrize("interval", ["7", "AM"])
def test_what_goes_unused_gets_a_note(read, interval):
    case = read(
        counts="link_id,detector_id,count,standard_error\nleft,loop 7,30,3",
        trips=BY_TIME + f"{interval},a,c,30",
    )
    notes = " ".join(wd.PathFlows(case).solve().notes)
    assert "'standard_error' is not used" in notes
    assert "'interval' is not used" in notes
