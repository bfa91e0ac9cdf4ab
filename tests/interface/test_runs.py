"""What every problem gets from the Run and its options."""

import pandas as pd
import pytest

import wardrop as wd


def test_the_summary_names_the_solver_of_a_model_that_serves_the_main_one():
    summary = wd.PathFlows(wd.PathFlows._sample()).solve(correct="od-residual").summary
    assert summary["solver"]["name"] == "Ipopt"
    assert [solver["name"] for solver in summary["auxiliary_solvers"]] == ["HiGHS"]


def test_an_option_of_another_formulation_gets_a_note():
    problem = wd.DynamicOD(wd.DynamicOD._sample())
    note = "The option horizon is not used: it is for the formulation moving-horizon."
    assert note in problem.solve(formulation="recursive", horizon=3).notes
    assert note not in problem.solve(horizon=3).notes


def test_the_default_method_sees_the_options_of_the_call():
    problem = wd.ElasticDynamicEquilibrium(wd.example("commute"))
    assert problem.default_method({}) == "exact"
    assert problem.default_method({"step": 0.01}) == "newton"


def test_a_saved_folder_is_verified_by_the_formulation_that_made_it(tmp_path):
    problem = wd.PathFlows(wd.PathFlows._sample())
    folder = problem.solve(formulation="od").save(tmp_path, report=False)
    assert wd.verify(problem, folder)
    assert not wd.verify(problem, pd.read_csv(folder / "route_flows.csv"))


@pytest.mark.parametrize("tool", [wd.OnlineOD, wd.simulate, wd.RampOD])
def test_a_folder_in_place_of_a_case_is_told_how_to_make_one(tool):
    with pytest.raises(wd.InputError, match=r"needs a Case, not str. Make one with read_case"):
        tool("my-folder")
