import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wardrop.studies.horiba import published
from wardrop.studies.horiba.trials import Fault
from wardrop.studies.street_grid import street_grid
from wardrop.studies.study import run_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    found, failures, folder = run_study(
        "horiba", tmp_path_factory.mktemp("horiba"), quick=True, jobs=1
    )
    assert failures == 0
    return found.tables, pd.read_csv(folder / "runs.csv")


def test_an_estimate_is_certified_unless_a_published_model_is_infeasible(study):
    others = study[1].query("outcome != 'certified'")
    assert (others["outcome"] == "infeasible").all()
    assert not others["formulation"].eq("soft").any()
    assert len(others) < len(study[1]) / 10


def test_wrong_trips_cost_far_more_than_missing_counts(study):
    errors = study[0]["error_analysis"].set_index("fault")
    for model in ("total", "od"):
        assert errors.loc["40% uncounted", model] < 1.5 * errors.loc["none", model]
        assert errors.loc["trips ±20%", model] > 20 * errors.loc["none", model]


def test_the_corrected_total_forgets_how_wrong_it_was(study):
    table = study[0]["table_2_total"]
    assert np.ptp(table["after"]) == 0
    assert (table["after"] < table["before"] / 100).all()


def test_corrections_help_and_two_of_them_meet_the_counts(study):
    tables = study[0]
    assert (tables["table_3_trips"]["ratio"] < 1).all()
    assert (tables["table_5_shares"]["ratio"] < 1).all()
    links = tables["table_4_links"].set_index("correct")["after"]
    assert links["od-distribution"] < 1 < links["od-residual"]
    assert links["od-relative"] < 1


def test_a_row_pairs_its_own_draws_and_its_own_published_figure(study):
    tables, runs = study
    row = tables["table_3_trips"].set_index(["fault", "correct"]).loc["trips ±30%", "od-residual"]
    runs = runs.query("fault == 'trips ±30%' and formulation == 'od'")
    means = runs.groupby("correct")["route_rmse"].mean()
    assert row["ratio"] == approx(means["od-residual"] / means["none"], abs=1e-3)
    before, after = published.TRIPS[0.75, "trips ±30%", "od-residual"]
    assert row["paper_ratio"] == approx(after / before, abs=1e-3)
    assert tables["table_5_shares"].query("formulation == 'soft'")["paper_ratio"].isna().all()


def test_faults_have_their_stated_size():
    case = street_grid(4)
    case.counts = case.links[["link_id"]].assign(count=100.0)
    faulty = Fault(total=0.5, trips=0.2, counts=0.4, uncounted=0.25).put_into(case, seed=0)
    factors = faulty.trips["trips"] / case.trips["trips"]
    assert [factors.min(), factors.max()] == approx([1.2, 1.8], abs=0.02)
    assert len(faulty.counts) == 36
    assert 30 < (faulty.counts["count"] - 100).abs().max() <= 40
