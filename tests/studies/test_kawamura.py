import pandas as pd
import pytest
from pytest import approx

from wardrop.studies.study import run_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    found, failures, folder = run_study(
        "kawamura", tmp_path_factory.mktemp("kawamura"), quick=True, jobs=1
    )
    assert failures == 0
    return found.tables, pd.read_csv(folder / "runs.csv")


def test_both_methods_are_certified(study):
    time = study[0]["time"].set_index("method")
    assert time["certified"].to_dict() == {"exact": 1, "sensitivity": 1}


def test_the_readings_mend_link_flows_more_than_trips(study):
    errors = study[0]["errors"]
    assert (errors["link_ratio"] < 0.7).all()
    assert (errors["link_ratio"] < errors["trips_ratio"]).all()
    assert (errors["trips_ratio"] < 1).all()


def test_the_methods_are_nearer_each_other_than_the_prior_is_to_the_truth(study):
    runs = study[1]
    assert (runs["distance"] < runs["prior_link_rmse"] / 2).all()


def test_agreement_compares_the_objectives_seed_by_seed(study):
    tables, runs = study
    objective = runs.pivot(index="seed", columns="method", values="objective")
    excess, row = objective["sensitivity"] - objective["exact"], tables["agreement"].iloc[0]
    assert [row["least"], row["most"]] == approx([excess.min(), excess.max()], abs=0.051)
    assert row["exact_better"] == (excess > 1e-3).sum()
    assert row["exact_better"] + row["tied"] + row["sensitivity_better"] == 1
