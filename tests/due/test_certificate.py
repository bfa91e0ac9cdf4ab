"""The certificate accepts saved answers, and rejects plausible wrong ones."""

import pandas as pd
import pytest
from due.slice_cases import two_feeders
from dynamic_assignment.queue_cases import two_routes

import wardrop as wd
from support import failures, table


@pytest.fixture(scope="module", params=[two_routes, two_feeders])
def solved(request):
    problem = wd.DynamicUserEquilibrium(request.param(), step=1.25)
    return problem, problem.solve()


def copied(result):
    return {name: frame.copy() for name, frame in result.tables.items()}


def curves(*rows):
    return table("link_id time entered left", *rows)


def test_saved_tables_certify_and_the_curves_alone_prove_less(solved, tmp_path):
    problem, result = solved
    result.save(tmp_path, report=False)
    tables = {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}
    whole, alone = problem.certify(tables), problem.certify({"curves": tables["curves"]})
    assert whole.passed
    assert whole.claim == "fixed point"
    assert alone.passed
    assert alone.claim == "measured gap"
    assert "complementarity" not in alone.residuals


def test_everyone_on_the_near_route_is_no_equilibrium():
    rows = curves(
        ("near", 0, 0, 0), ("near", 5, 150, 0), ("near", 20, 600, 150), ("near", 65, 600, 600)
    )
    failed = failures(wd.DynamicUserEquilibrium(two_routes()).certify(rows))
    assert list(failed) == ["loader_gap", "pair_gap"]


def test_a_quicker_answer_that_ignores_capacity_is_rejected():
    rows = curves(
        ("near", 0, 0, 0), ("near", 5, 150, 0), ("near", 20, 600, 450), ("near", 25, 600, 600)
    )
    assert (
        "link near" in failures(wd.DynamicUserEquilibrium(two_routes()).certify(rows))["capacity"]
    )


@pytest.mark.parametrize("column", ["vehicles", "wait"])
def test_a_small_error_in_one_slice_is_named(solved, column):
    problem, result = solved
    tables = copied(result)
    flows = tables["slice_flows"]
    flows.loc[(flows["slice"] == 9) & (flows["link_id"] == "near"), column] += 1e-5
    assert failures(problem.certify(tables))["complementarity"].startswith("slice 9, ")


def test_missing_slices_are_noticed(solved):
    problem, result = solved
    tables = copied(result)
    for name in ("slice_times", "slice_flows"):
        tables[name] = tables[name].query("slice < 10")
    assert list(failures(problem.certify(tables))) == ["slice_coverage"]


def test_the_slices_of_another_answer_do_not_vouch_for_the_curves(solved):
    problem, result = solved
    other = problem.solve(step=2)
    assert other.certified
    tables = {**result.tables, "slice_times": other.slice_times, "slice_flows": other.slice_flows}
    assert list(failures(problem.certify(tables))) == ["slice_loads"]


def test_incomplete_slice_tables_are_refused(solved):
    problem, result = solved
    with pytest.raises(wd.InputError, match="a time for every node"):
        problem.certify({**result.tables, "slice_times": result.slice_times.iloc[:-1]})
    with pytest.raises(wd.InputError, match="ferry in slice 1"):
        problem.certify(
            {**result.tables, "slice_flows": result.slice_flows.replace("near", "ferry")}
        )
