import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import wardrop as wd
from wardrop.catalogue import PROBLEMS, problem_class
from wardrop.cli import doctor

ROOT = Path(__file__).parents[2]


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_solve_writes_the_table_the_summary_and_the_report(wardrop):
    ran = wardrop("solve ue braess --out out --gap 1e-10")
    assert ran.status == 0
    assert "Certified (global optimum)" in ran.out
    assert pd.read_csv("out/link_flows.csv")["flow"].tolist() == approx([4, 2, 2, 4, 2])
    written = summary("out")
    assert (written["format_version"], written["certified"]) == (1, True)
    assert written["residuals"]["relative_gap"] <= written["options"]["gap"] == 1e-10
    assert written["solver"]["name"] == "Ipopt"
    assert re.fullmatch(r"3\.\d+\.\d+", written["solver"]["version"])
    assert written["solve_seconds"] > 0
    assert sorted(contents("out")) == sorted([*written["files"], "summary.json"])


def test_other_formats_are_written_and_one_that_does_not_fit_loses_nothing(wardrop):
    assert wardrop("solve ue braess --out out --no-report --format geojson").status == 0
    assert len(json.loads(contents("out")["link_flows.geojson"])["features"]) == 5
    Path("braess/nodes.csv").unlink()
    ran = wardrop("solve ue braess --out other --no-report --format geojson")
    assert ran.status == 2
    assert "link_flows.csv" in contents("other")


def test_a_rerun_removes_its_own_stale_files_and_no_others(wardrop):
    wardrop("solve ue braess --out out")
    Path("out/mine.txt").write_text("keep")
    assert wardrop("solve ue braess --out out --no-report").status == 0
    assert "report.html" not in contents("out")
    assert "mine.txt" in contents("out")


@pytest.mark.parametrize(
    ("flags", "reason"),
    [("--method msa --max-iterations 1", "relative_gap"), ("--time-limit 1e-9", "time limit")],
)
def test_an_uncertified_run_exits_1_and_leaves_certified_output_whole(wardrop, flags, reason):
    wardrop("solve ue braess --out out --no-report")
    before = contents("out")
    ran = wardrop(f"solve ue braess --out out --no-report {flags}")
    assert ran.status == 1
    assert reason in ran.err
    assert contents("out") == before
    assert summary("out/uncertified")["certified"] is False


def test_a_failure_while_writing_changes_nothing(wardrop, monkeypatch):
    wardrop("solve ue braess --out out --no-report")
    before = contents("out")

    def disk_full(path, *_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    ran = wardrop("solve so braess --out out --no-report")
    assert ran.status == 2
    assert "No space left" in ran.err
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(before)
    assert contents("out") == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve ue nowhere --out out", "nowhere does not exist"),
        ("solve dynamic-od braess --out out", "Add counts.csv"),
        ("solve ue braess --out out --gap -1", "between 0 and 1"),
        ("solve ue braess --out out --forgetting 0.9", "No such option"),
        ("solve ue braess --out out --solver nonesuch", "not installed"),
        ("solve ue braess --out braess/links.csv", "Cannot write to"),
        ("solve ue braess --out out --plugin none.py", "does not exist"),
        ("example ladder braess", "is in use"),
        ("example lader new", "Did you mean 'ladder'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(wardrop, command, message):
    ran = wardrop(command)
    assert ran.status == 2
    assert message in ran.err
    assert not Path("out").exists()


def test_the_demo_beats_equal_splits_and_names_its_report(wardrop):
    ran = wardrop("demo")
    figures = summary("wardrop-demo")["figures"]
    assert ran.status == 0
    assert figures["rmse"] < figures["rmse_equal_splits"] / 2
    assert "equal splits" in ran.out
    assert Path(re.search(r"Report: (.*)", ran.out)[1]).is_file()


def test_doctor_notices_a_solver_that_gives_a_wrong_answer(wardrop, monkeypatch):
    assert wardrop("doctor").status == 0
    sample = doctor._sample
    monkeypatch.setattr(doctor, "_sample", lambda kind: (sample(kind)[0], 99.0))
    ran = wardrop("doctor")
    assert ran.status == 1
    assert "FAILS on a small LP" in ran.out


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and POSIX signals")
def test_a_terminal_shows_progress_and_ctrl_c_exits_1(tmp_path):
    import pty

    wd.write_case(wd.example("braess"), tmp_path / "braess")
    flags = "--method msa --gap 1e-300 --max-iterations 300000 --out out"
    command = [sys.executable, "-m", "wardrop", "solve", "ue", "braess", *flags.split()]
    (tmp_path / "braess/trips.csv").write_text("origin,destination,trips\nstart,end,6.283\n")
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    # A test run that was started in the background hands down an ignored SIGINT.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=terminal, env=environment, preexec_fn=listen
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Iteration" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 1
    assert b"Traceback" not in shown
    assert "Interrupted" in summary(tmp_path / "out")["verdict"]


def test_help_loads_no_heavy_library():
    heavy = "{'pandas', 'scipy', 'matplotlib', 'numba', 'casadi', 'pyomo.environ'}"
    code = f"import sys, wardrop.cli.app; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.mark.parametrize("name", PROBLEMS)
def test_help_names_every_formulation_and_method(name):
    listing, problem = PROBLEMS[name], problem_class(name)
    assert [each for each in problem.formulations() if each not in listing.formulations] == []
    assert [each for each in problem.methods() if each not in listing.methods] == []


def test_every_public_name_loads():
    assert sorted(wd.__all__) == sorted([*wd._HOMES, "InputError", "SolveError"])
    assert all(getattr(wd, name).__doc__ for name in wd.__all__)


def test_every_package_is_shipped():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = [
        ".".join([package, *marker.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for marker in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(found) == sorted(setuptools["packages"])
