import numpy as np
import pytest
from pytest import approx

from wardrop.studies.kurauchi.traffic import simulate_day
from wardrop.studies.study import run_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run_study("kurauchi", tmp_path_factory.mktemp("kurauchi"), quick=True, jobs=1)


def test_every_run_is_certified_and_reported(study):
    found, failures, folder = study
    assert failures == 0
    assert found.tables["freezing"]["certified"].all()
    assert (folder / "report.html").read_text(encoding="utf-8").count("<img") == 2


def test_the_default_recovers_the_curve(study):
    curve = study[0].tables["curve"]
    assert np.ptp(curve.loc[curve["sign"], "truth"]) > 0.4
    assert curve["default"].to_numpy() == approx(curve["truth"].to_numpy(), abs=0.07)


def test_the_default_finds_a_response_only_where_there_is_a_sign(study):
    rise = study[0].tables["freezing"].query("formulation == 'weighted'").set_index("sign")["rise"]
    assert rise[True] > 0.4
    assert abs(rise[False]) < 0.07


def test_the_sign_changes_routes_and_not_trips():
    with_sign, without = (simulate_day(3, sign, 24) for sign in (True, False))
    assert with_sign.case.true_od.equals(without.case.true_od)
    for day in (with_sign, without):
        counted = day.case.counts.query("link_id == 'detour1'")["count"].sum()
        # The last interval's drivers have not yet reached the sign.
        assert counted == approx(day.drivers.query("interval < 23")["diverted"].sum(), rel=0.03)
    assert with_sign.drivers["diverted"].sum() > 1.3 * without.drivers["diverted"].sum()
