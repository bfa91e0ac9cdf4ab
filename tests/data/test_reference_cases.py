"""The reference data, against the sizes that its files declare."""

import pytest

from support import reference
from wardrop.data.case import tables_of
from wardrop.data.errors import InputError
from wardrop.data.files.folder import read_case


@pytest.mark.parametrize(
    ("name", "links", "trips", "closed"),
    [
        ("SiouxFalls", 76, 360_600, 0),
        ("Anaheim", 914, 104_694.4, 38),
        ("Barcelona", 2522, 184_679.561, 110),
        ("Winnipeg", 2836, 64_784, 147),
        ("Chicago-Sketch", 2950, 1_260_907.44, 0),
        ("Braess-Example", 5, 6, 0),
    ],
)
def test_public_networks_read_whole(name, links, trips, closed):
    case = read_case(reference(f"tntp/{name}"))
    assert len(case.links) == links
    assert case.trips["trips"].sum() == pytest.approx(trips, rel=1e-12)
    assert (~case.nodes["through"]).sum() == closed
    assert (case.toll_factor, case.distance_factor, case._warnings) == (0, 0, ())


@pytest.mark.parametrize(
    ("name", "minutes"), [("sumo/corridor", 5), ("sumo/ladder", 5), ("junction/toronto", 15)]
)
def test_detector_cases_keep_every_row(name, minutes):
    folder = reference(name)
    case = read_case(folder)
    in_files = {file.stem: len(file.read_text().splitlines()) - 1 for file in folder.glob("*.csv")}
    assert {table: len(frame) for table, frame in tables_of(case).items()} == in_files
    assert (case.interval_minutes, case._warnings) == (minutes, ())


def test_munich_reads_once_the_advice_is_followed(read):
    folder = reference("tntp/Munich")
    with pytest.raises(InputError) as caught:
        read_case(folder)
    infinite, empty = str(caught.value).splitlines()
    assert "munich_net.tntp, rows 1345-1417, 1419-1442: free_flow_time is 'inf'" in infinite
    assert "munich_net.tntp, row 1418: free_flow_time is empty" in empty
    assert all("zone's connector, write 0" in fault for fault in (infinite, empty))

    files = {file.name: file.read_bytes() for file in folder.glob("*.tntp")}
    for no_time in (b"\tinf\t", b"\t\t"):
        files["munich_net.tntp"] = files["munich_net.tntp"].replace(no_time, b"\t0\t")
    case = read(files, links=None)
    assert len(case.links) == 1872
    assert case.trips["trips"].sum() == pytest.approx(2_264_377.3)
    (warning,) = case._warnings
    assert "capacity and free_flow_time are both 0" in warning
