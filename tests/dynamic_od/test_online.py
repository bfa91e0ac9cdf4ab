"""Feeding intervals one at a time, and continuing from a checkpoint."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import wardrop as wd
from wardrop.cli.app import app
from wardrop.problems.dynamic_od.horizon import checkpoint


def feed(online, case, interval):
    def numbers(name, place, quantity="count"):
        frame = getattr(case, name)
        if frame is not None:
            return frame[frame["interval"] == interval].set_index(place)[quantity]
        return None

    return online.update(
        interval,
        numbers("inflows", "origin"),
        counts=numbers("counts", "link_id"),
        exits=numbers("exits", "destination"),
        speeds=numbers("speeds", "link_id", "speed"),
    )


def part(case, rows):
    return replace(case, inflows=case.inflows.query(rows), exits=case.exits.query(rows))


def test_saved_and_loaded_at_every_interval_it_gives_the_batch_answer(short_ladder, tmp_path):
    bare = wd.Case(links=short_ladder.links, interval_minutes=5)
    online, final = wd.OnlineOD(bare, horizon=3), []
    for interval in range(20, 28):
        final.append(feed(online, short_ladder, interval).query("final"))
        online.save(tmp_path / "state")
        online = wd.OnlineOD.load(tmp_path / "state", bare, horizon=3)
    flows = pd.concat([*final, online.od_flows], ignore_index=True).drop(columns="final")
    batch = wd.DynamicOD(short_ladder).solve(horizon=3).od_flows
    pd.testing.assert_frame_equal(flows, batch, atol=1e-6)


def test_the_state_does_not_grow(weave, tmp_path):
    case = weave(n=30).case(noise=0.02)
    online, sizes = wd.OnlineOD(case, horizon=3), []
    for interval in range(30):
        feed(online, case, interval)
        online.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert sizes[-1] < 1.02 * sizes[9]


@pytest.mark.parametrize(
    ("interval", "inflows", "complaint"),
    [
        (0, {}, "does not come after"),
        ("2024-01-01 08:00", {}, "all numbered or all stamped"),
        (1, {"nowhere": 1}, "nowhere is not among from_"),
        (1, {"from_N": -1}, "negative"),
        (1, [1, 2], "dict or a Series"),
    ],
)
def test_a_bad_update_changes_nothing(junction, interval, inflows, complaint):
    case = junction(n=1)
    online = wd.OnlineOD(case)
    assert online.od_flows.empty
    before = feed(online, case, 0)
    with pytest.raises(wd.InputError, match=complaint):
        online.update(interval, inflows)
    pd.testing.assert_frame_equal(online.od_flows, before)


def test_stamped_intervals_may_have_gaps(junction):
    online = wd.OnlineOD(junction(n=1), horizon=3)
    for stamp in ("2024-01-01 08:00", pd.Timestamp("2024-01-01 08:15"), "2024-06-01 08:00"):
        flows = online.update(stamp, {"from_N": 30}, exits={"to_E": 20, "to_S": None})
    assert flows.query("origin == 'from_N'")["flow"].sum() == pytest.approx(90)
    with pytest.raises(wd.InputError, match="does not come after"):
        online.update("2024-06-01 08:05", {})


def test_a_run_killed_between_its_two_writes_resumes_to_the_same_answer(
    junction, tmp_path, monkeypatch
):
    case, save, saves = junction(n=12), checkpoint.save, iter(range(7))

    def dying(*arguments):
        if next(saves, None) is None:
            raise KeyboardInterrupt
        save(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "save", dying)
        with pytest.raises(KeyboardInterrupt):
            wd.DynamicOD(case).solve(checkpoint=tmp_path)
    whole = wd.DynamicOD(case).solve()
    # The second time nothing is new, and the old rows are gone from the case.
    for rows in ("interval >= 0", "interval >= 10"):
        resumed = wd.DynamicOD(part(case, rows)).solve(checkpoint=tmp_path)
        assert resumed.certified
        for name in ("od_flows", "count_fit", "detector_fit"):
            pd.testing.assert_frame_equal(resumed.tables[name], whole.tables[name], atol=1e-9)


def test_the_command_line_continues_as_rows_are_appended(junction, tmp_path):
    case = junction(n=8)
    for n in (5, 8):
        wd.write_case(part(case, f"interval < {n}"), tmp_path / str(n))
        flags = ["--out", tmp_path / "out", "--checkpoint", tmp_path / "kept", "--no-report"]
        ran = CliRunner().invoke(
            app, ["solve", "dynamic-od", *map(str, [tmp_path / str(n), *flags])]
        )
        assert ran.exit_code == 0, ran.output
    assert (
        "at interval 4, with 3 more"
        in json.loads((tmp_path / "out/summary.json").read_text())["notes"][0]
    )
    flows = pd.read_csv(tmp_path / "out/od_flows.csv")["flow"]
    assert np.allclose(flows, wd.DynamicOD(case).solve().od_flows["flow"], rtol=0, atol=1e-9)


def test_a_checkpoint_that_does_not_fit_is_refused(junction, tmp_path, monkeypatch):
    def resume(case, **options):
        return wd.DynamicOD(case).solve(checkpoint=tmp_path, **options)

    resume(case := junction(n=5))
    with pytest.raises(wd.InputError, match="not those that the checkpoint took in"):
        resume(junction(n=5, seed=1))
    with pytest.raises(wd.InputError, match="another network"):
        resume(case, horizon=7)
    with pytest.raises(wd.InputError, match="Only the formulation moving-horizon"):
        resume(case, formulation="recursive")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", 2)
        with pytest.raises(wd.InputError, match="has version 1"):
            resume(case)
    for name in ("journal.jsonl", "state.npz"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:100])
        with pytest.raises(wd.InputError, match=f"{name} cannot be read"):
            resume(case)


def test_a_faulty_case_is_refused(weave):
    case = weave(n=2).case(("main",))
    backwards = pd.DataFrame({"origin": ["X"], "destination": ["A"], "trips": [1]})
    stranded = replace(case, inflows=case.inflows.replace({"origin": {"B": "X"}}))
    stamps = pd.Timestamp("2025-03-03") + pd.to_timedelta(case.inflows["interval"], "min")
    for fault, wrong in {
        "no route leads from X to A": replace(case, inflows=None, counts=None, trips=backwards),
        "origin X leads to no destination": stranded,
        "1 minutes apart": wd.Case(
            links=case.links, inflows=case.inflows.assign(interval=stamps), interval_minutes=5
        ),
    }.items():
        with pytest.raises(wd.InputError, match=fault):
            wd.OnlineOD(wrong)
    with pytest.raises(wd.InputError, match="origin X leads to no destination"):
        wd.simulate(stranded)


def test_corrected_link_times_and_deleted_intervals_are_refused(weave, tmp_path):
    case = weave(n=5).case()
    times = pd.DataFrame({"interval": range(5), "link_id": "main", "travel_time": 4.0})
    speeds = pd.DataFrame({"interval": range(5), "link_id": "in_a", "speed": 30.0})
    case = replace(case, links=case.links.assign(length=1.0), travel_times=times, speeds=speeds)
    wd.DynamicOD(case, horizon=2).solve(checkpoint=tmp_path)
    for changes in (
        {"travel_times": times.assign(travel_time=[5.0, 4, 4, 4, 4])},
        {"speeds": speeds.assign(speed=[20.0, 30, 30, 30, 30])},
        {"speeds": None},
        {"links": case.links.assign(length=2.0)},
        {"inflows": case.inflows.query("interval != 2")},
    ):
        with pytest.raises(wd.InputError, match="not those that the checkpoint took in"):
            wd.DynamicOD(replace(case, **changes), horizon=2).solve(checkpoint=tmp_path)
    assert wd.DynamicOD(case, horizon=2).solve(checkpoint=tmp_path).certified


def test_a_checkpoint_of_the_first_release_is_checked_as_far_as_it_allows(tmp_path):
    release = shutil.copytree(Path(__file__).parents[1] / "released/0.1.0", tmp_path / "release")
    case, options = (
        wd.read_case(release / "case"),
        {"checkpoint": release / "checkpoint", "horizon": 2},
    )
    slower = replace(case, speeds=case.speeds.eval("speed = speed / (1 + (interval == 2))"))
    with pytest.raises(wd.InputError, match="interval 2 are not those"):
        wd.DynamicOD(slower).solve(**options)
    with pytest.raises(wd.InputError, match="another formulation or customize"):
        wd.DynamicOD(case).solve(customize=print, **options)
    assert "kept no speeds" in wd.DynamicOD(case).solve(**options).notes[1]
