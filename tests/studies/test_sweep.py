import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import wardrop as wd


def squares(log):
    """A closure, which travels to a worker by value. It leaves a mark for each call."""

    def task(x):
        with Path(log).open("a") as marks:
            marks.write(f"{x}\n")
        if x == "die":
            os._exit(1)
        return {"square": x * x}

    return task


def test_failed_and_dead_runs_are_rows_and_only_they_are_repeated(tmp_path):
    log, settings = tmp_path / "log", {"x": [1, "text", "die", 4]}
    first = wd.sweep(squares(log), settings, folder=tmp_path, jobs=2)
    assert first["square"].dropna().tolist() == [1, 16]
    assert first["error"][1].startswith("TypeError")
    assert first["error"][2].startswith("The run was lost")
    log.unlink()
    again = wd.sweep(squares(log), settings, folder=tmp_path, jobs=1)
    assert log.read_text().split() == ["text", "die"]
    assert again["square"].equals(first["square"])


def test_a_changed_task_or_a_damaged_file_is_run_again(tmp_path):
    assert wd.sweep(lambda x: {"y": x + 1}, {"x": 1}, folder=tmp_path)["y"].item() == 2
    (stored,) = (tmp_path / "runs").iterdir()
    assert wd.sweep(lambda x: {"y": x + 2}, {"x": 1}, folder=tmp_path)["y"].item() == 3
    stored.write_text(stored.read_text()[:-3])
    assert wd.sweep(lambda x: {"y": x + 1}, {"x": 1}, folder=tmp_path)["y"].item() == 2


def test_the_command_sweeps_cases_and_options_and_notices_an_edited_case(tmp_path):
    def run():
        flags = ["--vary", "formulation=route,link", "--vary", "gap=1e-9", "--jobs", "1"]
        command = [sys.executable, "-m", "wardrop", "sweep", "ue", "braess", "--out", "out", *flags]
        subprocess.run(command, cwd=tmp_path, check=True)
        return pd.read_csv(tmp_path / "out/runs.csv")

    wd.write_case(wd.example("braess"), tmp_path / "braess")
    assert run()["total_cost"].tolist() == approx([6 * 92] * 2)
    (tmp_path / "braess/trips.csv").write_text("origin,destination,trips\nstart,end,1\n")
    assert run()["total_cost"].tolist() == approx([10 + 11 + 10] * 2)


def test_a_cluster_gives_the_same_table_although_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    mark = tmp_path / "killed"

    def task(trips):
        if trips == 3 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), 9)
        case = wd.example("braess")
        case.trips["trips"] = trips
        return wd.UserEquilibrium(case).solve().link_flows

    settings = {"trips": range(1, 7)}
    on_loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster:
        remote = wd.sweep(task, settings, scheduler=cluster.scheduler_address)
    assert mark.exists()
    assert remote["error"].isna().all()
    assert remote["flow"].tail(5).tolist() == approx([4, 2, 2, 4, 2])
    pd.testing.assert_frame_equal(remote, wd.sweep(task, settings, jobs=1), check_exact=True)


def test_a_malformed_address_is_refused():
    pytest.importorskip("distributed")
    with pytest.raises(wd.InputError, match="No Dask scheduler"):
        wd.sweep(dict, {"x": 1}, scheduler="nonsense://nowhere")
