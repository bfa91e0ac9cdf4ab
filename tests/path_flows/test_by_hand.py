"""Answers that can be worked out with a pencil."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from path_flows.probe_cases import flows, merge, parallel

import wardrop as wd
from wardrop.models.path_flows import share_correction
from wardrop.problems.path_flows.problem import PathFlows

ESTIMATORS = ["exact", "newton", "multipliers"]
CORRECTORS = ["exact", "closed-form"]


def solved(case, **settings):
    result = PathFlows(case).solve(**settings)
    assert result.certified, result.verdict
    return result


@pytest.mark.parametrize("method", [*ESTIMATORS, "simultaneous"])
@pytest.mark.parametrize("formulation", ["total", "od"])
def test_the_published_models_meet_probes_and_counts_halfway(formulation, method):
    result = solved(parallel((5, 5), {"a": 80, "b": 20}), formulation=formulation, method=method)
    assert flows(result) == pytest.approx([200 / 3, 100 / 3])


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize(
    ("counts", "weight", "expected"), [((80, 20), 3, 73.880), ((160, 40), 1, 66.667)]
)
def test_soft_weighs_the_counts(counts, weight, expected, method):
    case = parallel((5, 5), dict(zip("ab", counts, strict=True)))
    result = solved(case, count_weight=weight, method=method)
    assert flows(result) == pytest.approx([expected, 100 - expected], abs=5e-4)


@pytest.mark.parametrize("formulation", ["total", "od"])
def test_an_infeasible_model_says_so_with_its_range_and_the_way_out(formulation):
    problem = PathFlows(parallel((5, 5), {"a": 160}))
    with pytest.raises(wd.SolveError, match=r"add up to 160.*range is 0 to 100.*formulation soft"):
        problem.solve(formulation=formulation, solver="never reached")
    with pytest.raises(wd.SolveError, match="range is 100 to 100"):
        PathFlows(parallel((5, 5), {"a": 160, "b": 40})).solve(formulation=formulation)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_at_the_end_of_the_range_the_other_routes_are_empty(method):
    result = solved(parallel((5, 5), {"a": 100}), formulation="od", method=method)
    assert flows(result) == pytest.approx([100, 0])


def test_only_soft_smooths_the_shares():
    case = parallel((3, 0), {})
    assert flows(solved(case)) == pytest.approx([87.5, 12.5])
    assert flows(solved(case, formulation="od")) == pytest.approx([100, 0])


@pytest.mark.parametrize("method", CORRECTORS)
def test_the_total_is_a_least_squares_fit(method):
    case = merge({"c": 110, "a": 45}, trips=(30, 30))
    result = solved(case, correct="total", method=method)
    assert result.trip_table["trips"].tolist() == pytest.approx([53, 53])


@pytest.mark.parametrize("method", CORRECTORS)
@pytest.mark.parametrize(
    ("correct", "expected"),
    [("od-residual", (120, 220)), ("od-distribution", (130, 230)), ("od-relative", (112, 248))],
)
def test_two_pairs_share_the_error_of_one_count(correct, expected, method):
    result = solved(merge({"c": 360}), correct=correct, method=method)
    assert result.trip_table["trips"].tolist() == pytest.approx(expected)
    assert result.trip_table["prior_trips"].tolist() == [100, 200]


def test_each_round_of_residuals_leaves_a_third_of_the_error():
    case = merge({"c": 360})
    assert flows(solved(case, correct="od-residual", max_rounds=2)).sum() == pytest.approx(
        360 - 60 / 9
    )
    result = solved(case, correct="od-residual", max_rounds=99, method="newton")
    assert flows(result) == pytest.approx([130, 230])
    assert len(result.history) < 30


@pytest.mark.parametrize("method", CORRECTORS)
@pytest.mark.parametrize(("correct", "rest"), [("od-residual", 260), ("od-distribution", 20)])
def test_trips_stop_at_zero(correct, rest, method):
    result = solved(merge({"c": 20}, trips=(10, 500)), correct=correct, method=method)
    assert flows(result) == pytest.approx([0, rest], abs=1e-5)


def test_relative_weights_give_way_to_counts_that_contradict_each_other():
    result = solved(merge({"a": 110, "b": 220, "c": 360}), correct="od-relative")
    assert 330 < flows(result).sum() < 360
    assert any("contradict" in note for note in result.notes)


@pytest.mark.parametrize("method", CORRECTORS)
@pytest.mark.parametrize(("count", "expected"), [(60, (60, 23.077, 16.923)), (95, (95, 0, 5))])
def test_the_published_correction_of_shares(count, expected, method):
    case = parallel((5, 3, 2), {"a": count})
    result = solved(case, formulation="od", correct="shares", method=method)
    assert flows(result) == pytest.approx(expected, abs=5e-4)
    assert any("down to -0.01154" in note for note in result.notes) == (count == 95)


def test_as_published_a_share_can_be_negative():
    problem = PathFlows(parallel((5, 3, 2), {"a": 95}))
    evidence = problem.read_inputs(problem._start("exact", "od", {})).evidence
    model = share_correction.build(evidence, evidence.shares**2, None, bounded=False)
    pyo.SolverFactory("wardrop_highs").solve(model)
    shares = evidence.shares + np.array([change.value for change in model.change.values()])
    assert shares == pytest.approx([0.95, -0.01154, 0.06154], abs=5e-6)


@pytest.mark.parametrize(
    ("counts", "fault"), [({"a": 60, "b": 45}, "shares meet"), ({"a": 120}, "of 0 or more meet")]
)
def test_shares_that_cannot_meet_the_counts_need_soft(counts, fault):
    case = parallel((5, 5), counts)
    with pytest.raises(wd.SolveError, match=f"{fault}.*formulation soft"):
        PathFlows(case).solve(formulation="od", correct="shares")
    assert flows(solved(case, correct="shares"))[0] > 55


def test_without_probes_the_counts_correct_the_trips():
    result = solved(replace(merge({"c": 360}), probes=None))
    assert flows(result) == pytest.approx([112, 248])
    assert result.summary["options"]["correct"] == "od-relative"
