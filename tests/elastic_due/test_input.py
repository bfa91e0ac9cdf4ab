"""The schedule, the limits, and the settings of a solve."""

import datetime
import math
from dataclasses import replace

import pytest
from elastic_due.commuter_cases import TRIPS, bottleneck, tandem

import wardrop as wd
from support import table
from wardrop.data.dynamic_assignment.schedule import Slices
from wardrop.solvers.elastic_due import path
from wardrop.solvers.elastic_due.newton import Iterate

Elastic = wd.ElasticDynamicEquilibrium


def small(**changes):
    case = Elastic._sample()
    return replace(case, schedule={**case.schedule, **changes})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"theta": 0}, "theta is 0. Make it a number above 0"),
        ({"theta": math.inf}, "theta is inf"),
        ({"late": True}, "late is True"),
        ({"early": 1.0}, "early is 1.0.* below 1"),
        ({"work_start": datetime.time(8, 30)}, "510 for 08:30"),
        ({"work_start": []}, "work_start is"),
        ({"work_start": [0, 5], "work_start_share": [1]}, "one share for each of the 2"),
        ({"work_start": [0, 5], "work_start_share": [2, -1]}, "shares of 0 or more"),
        ({"last_arrival": -100}, "Move them apart"),
        ({"last_arrival": 1e8}, "too many"),
    ],
)
def test_a_bad_schedule_is_refused(changes, message):
    with pytest.raises(wd.InputError, match=rf"case.toml, \[schedule\]: .*{message}"):
        Elastic(bottleneck(**changes)).solve()


def test_a_misspelt_key_is_named_with_its_file(tmp_path):
    wd.write_case(small(), tmp_path)
    path = tmp_path / "case.toml"
    path.write_text(path.read_text().replace("theta", "thetta"))
    with pytest.raises(wd.InputError, match=r"theta is missing.*'thetta'") as refusal:
        Elastic(wd.read_case(tmp_path)).solve()
    assert str(path) in str(refusal.value)


def test_a_distribution_survives_a_file_and_oddities_get_notes(tmp_path):
    case = bottleneck(work_start=[0, 10, 0], work_start_share=[1, 2, 1], last_arrival=40.5, rain=1)
    wd.write_case(case, tmp_path)
    result = Elastic(wd.read_case(tmp_path)).solve(method="newton")
    assert result.commuters["trips"].tolist() == pytest.approx([300, 300])
    for words in ("'rain' is not used", "adds up to 4", "last arrival time is 40"):
        assert any(words in note for note in result.notes)


def test_what_the_problem_needs_is_asked_for():
    for case, message in (
        (replace(small(), schedule=None), "needs a schedule"),
        (replace(small(), trips=None), "Add trips.csv"),
        (replace(tandem(1), trips=table(TRIPS, (1, 3, 9), (1, 2, 5))), "one destination"),
    ):
        with pytest.raises(wd.InputError, match=message):
            Elastic(case).solve()
    with pytest.raises(wd.InputError, match=r"schedule_cost\(-8\) is nan"):
        Elastic(small()).solve(schedule_cost=lambda late: math.nan)


def test_a_huge_model_is_refused_with_the_method_that_copes():
    with pytest.raises(wd.InputError, match="use the method newton"):
        Elastic(tandem(1)).solve(method="exact", step=0.002)


@pytest.mark.parametrize("method", ["exact", "newton"])
def test_the_time_limit_holds(method):
    with pytest.raises(wd.SolveError, match="time limit"):
        Elastic(small()).solve(method=method, time_limit=1e-9)


@pytest.mark.parametrize("method", ["exact", "newton"])
def test_a_window_too_short_for_the_capacity_is_named(method):
    # 600 trips at 10 a minute.
    with pytest.raises(wd.SolveError, match=r"need 60 minutes.*window has 13\. Make first_arr"):
        Elastic(bottleneck(first_arrival=-10, last_arrival=2)).solve(method=method)


def test_customize_is_never_polished_away():
    def cap(minutes):
        return lambda model: model.wait[0, "bridge"].setub(minutes)

    def wait_in(result):
        return result.slice_flows.set_index(["time", "link_id"])["wait"][0, "bridge"]

    wait = wait_in(Elastic(small()).solve())
    assert Elastic(small()).solve(customize=cap(wait + 1)).certified
    capped = Elastic(small()).solve(customize=cap(wait - 0.01))
    assert not capped.certified
    assert wait_in(capped) <= wait - 0.01


def test_ipopt_alone_follows_the_path_when_newton_stalls(monkeypatch):
    def stalled(commute, report):
        return Iterate(Slices.empty(commute), 0.1, 1.0)

    monkeypatch.setattr(path, "solve", stalled)
    result = Elastic(bottleneck()).solve(solver="casadi")
    assert result.certified
    assert result.history["stage"][0] == "solver"
    assert result.figures["longest_travel_time"] == pytest.approx(5 + 23.016661)


def test_newton_stands_in_for_a_solver_that_gives_up_and_says_so():
    result = Elastic(bottleneck()).solve(solver_options={"max_iter": 0, "tol": 1e-20})
    assert result.certified
    assert "The answer is that of Newton's method" in result.notes[0]
    assert result.summary["solver"] is None
