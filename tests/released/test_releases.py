"""Each folder here is one release: the names it offered, and files that it wrote."""

import json
import shutil
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from released.surface import surface

import wardrop as wd

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def test_every_released_name_is_still_there(release):
    now = surface()
    promised = json.loads((release / "surface.json").read_text())
    gone = {subject: set(words) - set(now.get(subject, ())) for subject, words in promised.items()}
    assert {subject: words for subject, words in gone.items() if words} == {}


def test_a_stored_case_opens_whole(release):
    case = wd.read_case(release / "case")
    assert case.interval_minutes == 5
    for path in (release / "case").glob("*.csv"):
        stored = pd.read_csv(path)
        read = pd.read_csv(StringIO(getattr(case, path.stem).to_csv()))[stored.columns]
        pd.testing.assert_frame_equal(read, stored, check_dtype=False)


def test_a_stored_result_is_judged_and_then_replaced(release):
    problem, folder = wd.UserEquilibrium(wd.example("braess")), release / "result"
    wd.assert_certified(problem, folder)
    assert problem.solve().save(folder, report=False) == folder


def test_a_checkpoint_keeps_what_was_final_and_goes_on(release):
    result = wd.DynamicOD(wd.read_case(release / "case")).solve(
        checkpoint=release / "checkpoint", horizon=2
    )
    assert result.certified
    assert result.notes[0] == "Continued from the checkpoint at interval 2, with 1 more."
    stored = pd.read_csv(release / "checkpoint_od_flows.csv")
    so_far = result.od_flows.head(len(stored))
    assert so_far["first_estimate"].tolist() == pytest.approx(stored["first_estimate"].tolist())
    final = stored.query("interval < 2")["flow"].tolist()
    assert so_far["flow"].head(len(final)).tolist() == pytest.approx(final)


def test_an_online_checkpoint_goes_on(release):
    case = wd.read_case(release / "case")
    online = wd.OnlineOD.load(release / "checkpoint/state.npz", case, horizon=2)
    stored = pd.read_csv(release / "checkpoint_od_flows.csv").query("interval == 2")
    assert online.od_flows["flow"].tolist() == pytest.approx(stored["flow"].tolist())
    inflows = case.inflows.query("interval == 3").set_index("origin")["count"]
    assert online.update(3, inflows).query("interval == 3")["flow"].sum() == pytest.approx(
        inflows.sum()
    )
