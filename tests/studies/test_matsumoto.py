import numpy as np
import pytest
from pytest import approx

from wardrop.studies.matsumoto import published
from wardrop.studies.matsumoto.follower import Follower
from wardrop.studies.study import run_study


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matsumoto")
    found, failures, _ = run_study("matsumoto", folder, quick=True, jobs=1)
    assert failures == 0
    return found.tables


def test_the_quick_recursion_gives_what_dynamic_od_gives(tables):
    rows = tables["estimators"].query("choice == 'UE'").set_index("estimator")
    ours, product = (rows.filter(like=words, axis=0) for words in ("empty network", "multiplier"))
    assert ours["rmse"].item() == approx(product["rmse"].item(), abs=0.02)
    assert ours["correlation"].item() == approx(product["correlation"].item(), abs=0.002)


def test_three_starts_end_at_one_flow_as_in_table_2(tables):
    ours = tables["table_2_starts"].query("source == 'ours'")
    assert np.ptp(ours["first_flow"]) > 1
    assert np.ptp(ours["last_flow"]) < 0.05


def test_true_route_shares_at_the_start_leave_little_error(tables):
    steady = tables["tables_3_4_steady"].query("choice == 'UE'")
    assert steady["published_rmse"].tolist() == [7.57, 7.90, 9.09, 5.53]
    assert (steady["true_start"] < steady["equal_splits"] / 4).all()


def test_the_transcribed_tables_bear_out_the_papers_text():
    assert published.TREND["correlation"].min() > 0.92
    assert (published.TREND["rmse"].loc["UE"] < published.TREND_AT_90["rmse"].loc["UE"]).all()
    steady = published.STEADY["rmse"].unstack("detectors")
    assert (steady[1] < steady[2]).all()
    assert (steady.idxmin(axis=1) == 4).all()
    assert (steady.loc["UE"] < steady.loc["AN"]).all(axis=None)


def test_the_follower_shares_tied_routes_alike():
    """Two pairs share three links. Equal times need flows of 1 to 2, and the third is too slow."""
    uses = np.array([np.eye(3), np.eye(3)])
    bpr = np.array([[1.0, 16.0], [1.0, 1.0], [50.0, 1.0]])
    shares = Follower(uses, bpr).shares(np.array([1.0, 2.0]))
    assert shares == approx(np.array([[1 / 3, 2 / 3, 0]] * 2), abs=1e-6)
