"""Gaps and faults in probes and counts, and the sampler."""

from dataclasses import replace

import numpy as np
import pytest
from path_flows.probe_cases import counts_of, flows, merge, parallel, town

import wardrop as wd
from support import LINKS, table
from wardrop.problems.path_flows.problem import PathFlows
from wardrop.problems.path_flows.sampling import sample_probes


def noted(result, words):
    assert result.certified, result.verdict
    return any(words in note for note in result.notes)


def test_a_pair_with_no_probes_gets_its_equilibrium_routes():
    result = PathFlows(wd.example("braess"), correct="none").solve()
    assert flows(result) == pytest.approx([2, 2, 2])
    assert noted(result, "have no probes (start to end)")


def test_probed_and_generated_routes_stand_side_by_side():
    result = PathFlows(merge({"c": 300}, probes=[("b c", 2), ("b  c", 3)])).solve()
    assert result.route_flows[["route", "probes"]].to_numpy().tolist() == [["a c", 0], ["b c", 5]]
    assert flows(result) == pytest.approx([100, 200])


def test_a_count_of_zero_is_not_a_missing_count():
    zero, missing = (PathFlows(parallel((5, 5), {"a": count})) for count in (0, np.nan))
    assert flows(missing.solve()) == pytest.approx([50, 50])
    assert flows(zero.solve(formulation="od")) == pytest.approx([0, 100])
    assert 0 < flows(zero.solve())[0] < 1
    assert noted(zero.solve(), "link a has a count of 0")


def test_a_count_of_zero_on_a_pairs_only_route():
    problem = PathFlows(merge({"a": 0}))
    with pytest.raises(wd.SolveError, match=r"every route from 1 to 4 passes.*soft"):
        problem.solve(formulation="od")
    assert flows(problem.solve()) == pytest.approx([100, 200])
    assert flows(problem.solve(formulation="total")) == pytest.approx([0, 300])
    for correct, expected in (("od-relative", [0, 200]), ("total", [0, 0])):
        result = problem.solve(correct=correct)
        assert result.certified, result.verdict
        assert flows(result) == pytest.approx(expected, abs=1e-6)


def test_a_counted_link_on_no_route_is_reported():
    case = parallel((5, 5, 0), {"a": 80, "b": 20, "c": 30})
    result = PathFlows(case).solve(formulation="od")
    assert flows(result) == pytest.approx([200 / 3, 100 / 3, 0])
    assert noted(result, "row 2: not used")
    assert result.link_flows["count"].tolist() == [80, 20, 30]


def test_probes_of_a_pair_with_no_trips_are_reported():
    result = PathFlows(merge({"c": 300}, probes=[("a c", 1), ("b c", 1), ("a", 7)])).solve()
    assert noted(result, "row 2: 7 probes are not used")


def test_trips_within_a_zone_stay_in_the_trip_table():
    trips = table("origin destination trips", (1, 1, 9), (1, 4, 100), (2, 4, 200))
    result = PathFlows(replace(merge({"c": 360}), trips=trips)).solve(correct="od-relative")
    assert result.trip_table["trips"].tolist() == pytest.approx([9, 112, 248])


@pytest.mark.parametrize("method", ["exact", "newton", "multipliers"])
def test_a_route_with_a_loop_is_counted_twice(method):
    case = wd.Case(
        links=table(LINKS, ("main st", 1, 2, 1, 99), ("back", 2, 1, 1, 99)),
        trips=table("origin destination trips", (1, 2, 100)),
        probes=table("route count", ('"main st"', 1), ('"main st" back "main st"', 1)),
        counts=counts_of({"main st": 120}),
    )
    result = PathFlows(case).solve(formulation="od", method=method)
    assert flows(result) == pytest.approx([80, 20])


@pytest.mark.parametrize(
    ("route", "fault"),
    [("a x", "id number 2 is not a link"), ("a b", "'a' ends at node '3'.*'b', starts at '2'")],
)
def test_a_broken_route_is_refused_by_row(route, fault):
    with pytest.raises(wd.InputError, match=f"probes table, row 1: .*{fault}"):
        PathFlows(merge({"c": 300}, probes=[("a c", 1), (route, 1)])).solve()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"nodes": table("node_id through", (3, False))}, "closed to through traffic"),
        ({"trips": None}, "needs trips"),
        ({"trips": table("origin destination trips", (1, 4, 0))}, "no trips between"),
        ({"probes": None, "counts": None}, "no counts"),
        ({"counts": table("interval link_id count", (0, "a", 1), (1, "a", 2))}, "2 intervals"),
    ],
)
def test_a_case_that_cannot_be_used_is_refused(change, fault):
    with pytest.raises(wd.InputError, match=fault):
        PathFlows(replace(merge({"c": 300}), **change)).solve()


def test_the_sampler_draws_each_pairs_share_without_replacement():
    _, truth = town(0)
    probes = sample_probes(truth, 0.3, seed=4, keep_unseen=True)
    by_pair = truth.assign(count=probes["count"]).groupby(["origin", "destination"]).sum()
    assert (abs(by_pair["count"] - 0.3 * by_pair["flow"]) < 1).all()
    assert sample_probes(truth, 1)["count"].tolist() == truth["flow"].tolist()
    assert sample_probes(truth, 0).empty
    assert probes.equals(sample_probes(truth, 0.3, seed=4, keep_unseen=True))
    assert not probes.equals(sample_probes(truth, 0.3, seed=5, keep_unseen=True))
    with pytest.raises(wd.InputError, match="rate is 5"):
        sample_probes(truth, 5)


def test_the_sampler_is_fair_to_small_pairs():
    rows = ((k, "d", f"{way}{k}", n) for k in range(2000) for way, n in (("a", 3), ("b", 1)))
    probes = sample_probes(table("origin destination route flow", *rows), 0.1)
    totals = probes.groupby(probes["route"].str[0])["count"].sum()
    assert totals.tolist() == pytest.approx([600, 200], abs=50)
