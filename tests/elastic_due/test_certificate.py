"""The certificate accepts saved answers, and rejects plausible wrong ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from elastic_due.commuter_cases import bottleneck

import wardrop as wd
from support import LINKS, failed, table


def two_bridges(far=8, capacity=300, **changes):
    links = table(LINKS, ("near", "home", "work", 5, capacity), ("far", "home", "work", far, 300))
    return replace(bottleneck(**changes), links=links)


def answer(case):
    return dict(wd.ElasticDynamicEquilibrium(case).solve(method="newton").tables)


def failures(tables, case=None):
    return failed(wd.ElasticDynamicEquilibrium(case or two_bridges()).certify(tables))


@pytest.fixture(scope="module")
def right():
    return answer(two_bridges())


def test_saved_files_are_accepted_and_curves_alone_prove_less(tmp_path):
    problem = wd.ElasticDynamicEquilibrium(two_bridges())
    result = problem.solve(method="newton")
    folder = result.save(tmp_path)
    saved = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    assert list(saved["arrivals"])[:4] == ["origin", "time", "trips", "travel_time"]
    assert "The choice of arrival time" in (folder / "report.html").read_text()
    assert "Certified (fixed point)" in problem.certify(saved).verdict
    for names in (["curves"], ["curves", "arrivals"]):
        verdict = problem.certify({name: saved[name] for name in names}).verdict
        assert "Certified (measured gap)" in verdict
        assert "not shown" in verdict


@pytest.mark.parametrize(
    "mistake", [{"theta": 0.5}, {"early": 0.45}, {"late": 1.5}, {"work_start": 1}]
)
def test_the_equilibrium_of_another_schedule_is_rejected(mistake):
    wrong = answer(two_bridges(**mistake))
    assert "logit" in failures(wrong)
    assert "choice_gap" in failures(wrong["curves"])


def test_curves_alone_tell_a_sharper_logit_apart_at_a_tighter_gap(right):
    problem, wrong = wd.ElasticDynamicEquilibrium(two_bridges()), answer(two_bridges(theta=5))
    assert "logit" in failures(wrong)
    assert problem.certify(right["curves"], gap=2e-3)
    assert not problem.certify(wrong["curves"], gap=2e-3)


def test_a_quicker_answer_that_breaks_a_capacity_is_rejected(right):
    wrong = answer(two_bridges(capacity=330))
    assert (
        wrong["link_totals"]["total_travel_time"].sum()
        < right["link_totals"]["total_travel_time"].sum()
    )
    assert {"queueing", "capacity"} <= failures(wrong)
    assert "capacity" in failures(wrong["curves"])


def test_ignoring_a_route_is_rejected():
    wrong = answer(two_bridges(far=200, first_arrival=-120))
    assert "loader_gap" in failures(wrong["curves"], two_bridges(first_arrival=-120))


def test_spreading_the_peak_until_nobody_queues_is_rejected():
    curves = table(
        "link_id time entered left",
        *(("bridge", t, 10 * min(t + 53, 60), 10 * max(t + 48, 0)) for t in (-53, -48, 7, 12)),
    )
    assert failures(curves, bottleneck()) == {"choice_gap", "origin_choice_gap"}


@pytest.mark.parametrize("share", [0.999, 0])
def test_missing_trips_are_rejected(right, share):
    curves = right["curves"].copy()
    curves[["entered", "left"]] *= share
    assert "trips" in failures(curves)


def test_arrivals_outside_the_window_are_rejected(right):
    curves = right["curves"]
    assert "trips" in failures(curves.assign(time=curves["time"] + 1000))


def test_right_slices_do_not_excuse_other_curves(right):
    assert "flow_conservation" in failures(
        {**right, "curves": answer(two_bridges(theta=2))["curves"]}
    )


@pytest.mark.parametrize(
    ("column", "change", "check"),
    [
        ("vehicles", (0.01, -0.01), "queueing"),
        ("vehicles", (-0.01, 0), "slice_conservation"),
        ("wait", (0.01, 0), "route_choice"),
        ("wait", (0.01, 0.01), "travel_times"),
    ],
)
def test_one_wrong_slice_is_found_and_named(right, column, change, check):
    flows = right["slice_flows"].copy()
    flows.loc[flows["time"] == -10, column] += np.array(change)
    problem = wd.ElasticDynamicEquilibrium(two_bridges())
    checks = {c.name: c for c in problem.certify({**right, "slice_flows": flows}).checks}
    assert not checks[check].passed
    assert "minute -10" in checks[check].worst


def test_tables_that_do_not_fit_the_case_are_refused(right):
    problem, arrivals = wd.ElasticDynamicEquilibrium(two_bridges()), right["arrivals"]
    with pytest.raises(wd.InputError, match="step that the answer was found with"):
        problem.certify(right, step=2)
    with pytest.raises(wd.InputError, match="lacks rows"):
        problem.certify({**right, "arrivals": arrivals[1:]})
    with pytest.raises(wd.InputError, match="origin work"):
        problem.certify({**right, "arrivals": arrivals.assign(origin="work")})
