"""Route departures alone, long pauses in the demand, and pairs of very different sizes."""

from dataclasses import replace

import pytest
from dynamic_assignment.queue_cases import two_routes
from pytest import approx

import wardrop as wd
from support import DEMAND, LINKS, failed, table

ROUTES = "origin destination route start end trips"
EQUILIBRIUM = [
    ("a", "b", "near", 0, 2.5, 75),
    ("a", "b", "near", 2.5, 20, 262.5),
    ("a", "b", "far", 2.5, 20, 262.5),
]


def test_load_gives_the_closed_form():
    """Near takes 5 + t minutes at minute t, and far 10."""
    rows = table(ROUTES, ("a", "b", "near", 0, 20, 400), ("a", "b", "far", 0, 20, 200))
    loading = wd.load(two_routes(), rows)
    assert loading.tables["route_flows"]["travel_time"].tolist() == approx([15, 10])
    assert loading.total_travel_time == approx(8000)
    assert loading.gap == approx(8000 / (150 * 7.5 + 450 * 10) - 1)
    assert loading.tables["link_totals"]["longest_queue"].tolist() == approx([200, 0])
    judged = wd.verify(wd.DynamicSystemOptimum(two_routes()), rows)
    assert not judged.passed
    assert judged.table["objective_excess"].iloc[-1] == approx(8000 / 7437.5 - 1)


def test_departures_come_in_any_form(tmp_path):
    rows, problem = table(ROUTES, *EQUILIBRIUM), wd.DynamicUserEquilibrium(two_routes(), step=2.5)
    rows.to_csv(file := tmp_path / "mine.csv", index=False)
    for form in (rows, {"route_flows": rows}, rows.to_dict("list"), file):
        assert wd.load(two_routes(), form).gap == approx(0, abs=1e-9)
    for form in (file, lambda _: rows):
        judged = wd.verify(problem, form)
        assert judged.passed
        assert judged.table["objective"].tolist() == approx([8109.375] * 2)
    assert wd.DynamicUserOptimum(two_routes()).certify(rows)
    assert "demand" in failed(problem.certify(rows.iloc[1:]))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("a", "b", "ferry", 0, 20, 1), "row 3: the route has a link that the case lacks"),
        (("a", "b", "near far", 0, 20, 1), "row 3: the route does not lead"),
        (("b", "a", "near", 0, 20, 1), "row 3: the case has no trips for that"),
        (("a", "b", "near", 5, 5, 1), "row 3: end is not after start"),
        (("a", "b", "near", 0, 20, -1), "row 3: trips is negative"),
        (("a", "b", "near", 0, 20, "many"), "row 3"),
        (("a", "b", "near", 0, 20, 6), r"misses the demand by 1\.00%"),
    ],
)
def test_a_bad_row_is_named(row, words):
    with pytest.raises(wd.InputError, match=words):
        wd.load(two_routes(), table(ROUTES, *EQUILIBRIUM, row))


def two_peaks(apart, *more):
    """In each, 45 trips take 5 to 8 minutes, and then 855 take 8 to 22.25."""
    links = table(LINKS, ("a", "A", "B", 5, 600), ("b", "A", "B", 8, 600))
    peaks = [("A", "B", start, start + 30, 900) for start in (0, apart)]
    return wd.Case(links=links, demand=table(DEMAND, *peaks, *more))


@pytest.mark.parametrize(
    ("apart", "method"), [(10_080, "exact"), (525_600, "newton"), (10_080, "route-swapping")]
)
def test_a_long_pause_changes_nothing(apart, method):
    result = wd.DynamicUserEquilibrium(two_peaks(apart)).solve(method=method)
    assert result.certified
    assert result.objective == approx(2 * (45 * 6.5 + 855 * 15.125), rel=1e-5)


def test_a_thin_stream_does_not_coarsen_the_peaks():
    case = two_peaks(10_080, ("A", "B", 100, 10_000, 1))
    parts = [("a", 0, 1.5, 45), ("a", 1.5, 30, 427.5), ("b", 1.5, 30, 427.5)]
    rows = [("A", "B", r, s + day, e + day, n) for day in (0, 10_080) for r, s, e, n in parts]
    loading = wd.load(case, table(ROUTES, *rows, ("A", "B", "a", 100, 10_000, 1)))
    assert loading.total_travel_time == approx(26_448.75 + 5)


def test_curves_that_cut_a_kink_are_rejected():
    problem = wd.DynamicUserEquilibrium(two_peaks(10_080))
    curves = problem.solve(method="newton").curves
    assert problem.certify(curves)
    assert "fifo" in failed(problem.certify(curves[curves["time"] % 2.5 == 0]))


def test_a_huge_pair_does_not_hide_a_small_one():
    small = two_routes()
    case = replace(
        small,
        links=table(LINKS, *small.links[LINKS.split()].to_numpy(), ("wide", "c", "d", 9, 1e12)),
        demand=table(DEMAND, *small.demand.to_numpy(), ("c", "d", 0, 20, 1e9)),
    )
    problem = wd.DynamicUserEquilibrium(case)
    rows = table(ROUTES, ("a", "b", "near", 0, 20, 600), ("c", "d", "wide", 0, 20, 1e9))
    assert failed(problem.certify(rows)) == {"pair_gap"}
    assert failed(problem.certify(wd.load(case, rows).tables["curves"])) == {"pair_gap"}
    result = problem.solve()
    assert result.certified
    assert result.link_totals["vehicles"].tolist()[:2] == approx([337.5, 262.5], rel=0.05)
