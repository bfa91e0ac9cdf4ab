"""Closed forms, agreement between methods, and awkward networks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from due.slice_cases import random_case, two_feeders
from dynamic_assignment.queue_cases import two_routes
from pytest import approx

import wardrop as wd
from support import DEMAND, LINKS, reference, table
from wardrop.data.examples.bottleneck import bottleneck

WAYS = [{"formulation": name} for name in ("chain", "lp", "gap", "scholtes", "milp")]
WAYS += [{"method": "newton"}, {"solver": "ipopt"}]


def solve(case, **settings):
    result = wd.DynamicUserEquilibrium(case).solve(**settings)
    assert result.certified, result.verdict
    return result


def vehicles(result):
    return result.link_totals.set_index("link_id")["vehicles"]


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize(("case", "step"), [(two_routes, 2.5), (two_feeders, 1.25)])
def test_two_routes_match_the_closed_form(case, step, way):
    result = solve(case(), step=step, **way)
    assert result.objective == approx(8109.375, rel=1e-8)
    assert vehicles(result)[["near", "far"]].tolist() == approx([337.5, 262.5])
    assert result.figures["last_arrival"] == approx(38.75)


def test_the_slices_hold_the_closed_form_travel_times():
    times = solve(two_routes()).slice_times.pivot(index="slice", columns="node_id", values="time")
    start = times["a"].to_numpy()
    assert start == approx(np.arange(41) / 2)
    assert (times["b"] - start).tolist() == approx(np.minimum(5 + 2 * start, 8.75 + start / 2))


@pytest.mark.parametrize("seed", range(6))
def test_random_networks_certify_and_newton_agrees(seed):
    exact, newton = (solve(random_case(seed), method=name) for name in ("exact", "newton"))
    assert exact.summary["claim"] == "fixed point"
    assert newton.objective == approx(exact.objective, rel=1e-3)
    if seed % 2:  # With one destination, an origin's time is not unique while nobody sets out.
        assert newton.slice_times["time"].tolist() == approx(exact.slice_times["time"].tolist())


@pytest.mark.parametrize("case", [two_routes(), bottleneck(), random_case(0), random_case(1)])
def test_route_swapping_comes_near_the_exact_answer(case):
    rough, exact = (solve(case, method=name, step=0.25) for name in ("route-swapping", "newton"))
    assert rough.summary["claim"] == "measured gap"
    assert rough.objective == approx(exact.objective, rel=5e-3)


def test_many_origins_and_destinations_go_to_the_heuristic():
    links = table(LINKS, ("ab", "a", "b", 1, 60), ("cd", "c", "d", 2, 600))
    case = wd.Case(links=links, demand=table(DEMAND, ("a", "b", 0, 10, 20), ("c", "d", 0, 10, 20)))
    result = solve(case)
    assert result.summary["method"] == "route-swapping"
    assert result.objective == approx(20 * (1 + 5) + 20 * 2)
    with pytest.raises(wd.InputError, match=r"2 origins and 2 destinations.*route-swapping"):
        wd.DynamicUserEquilibrium(case).solve(method="exact")


def test_the_gap_falls_with_the_step():
    results = [solve(bottleneck(), step=step, method="newton") for step in (4, 1, 0.25)]
    coarse, middling, fine = (result.certificate.residuals["loader_gap"] for result in results)
    assert coarse > 2 * middling > 4 * fine


def test_slices_are_halved_until_the_gap_is_met():
    result = solve(two_routes(), step=10, gap=1e-6)
    assert result.objective == approx(8109.375)
    assert "the answer has slices of 2.5" in result.notes[-1]


def test_a_gap_out_of_reach_is_not_certified():
    result = wd.DynamicUserEquilibrium(bottleneck()).solve(step=16, gap=1e-12, method="newton")
    assert not result.certified
    assert "Slices as short as 0.5 minutes" in result.verdict


@pytest.mark.parametrize("case", [two_routes, two_feeders])
def test_idle_hours_take_one_slice(case):
    case = case()
    later = case.demand.assign(start=600, end=620)
    both = table(DEMAND, *case.demand.to_numpy(), *later.to_numpy())
    result = solve(replace(case, demand=both), step=1.25)
    assert result.objective == approx(2 * 8109.375, rel=1e-6)
    assert result.figures["slices"] < 60


@pytest.mark.parametrize("case", [two_routes, two_feeders])
def test_demand_in_many_pieces(case):
    case, edges = case(), np.linspace(0, 20, 201)
    rows = [
        (origin, destination, start, end, trips / 200)
        for origin, destination, _, _, trips in case.demand.to_numpy()
        for start, end in pairwise(edges)
    ]
    assert solve(replace(case, demand=table(DEMAND, *rows)), step=1.25).objective == approx(
        8109.375
    )


@pytest.mark.parametrize("case", [two_routes, two_feeders])
def test_a_closed_zone_is_no_short_cut(case):
    case = case()
    cut = [("in", "a", "zone", 0, 6000), ("out", "zone", "b", 0, 6000)]
    links = table(LINKS, *case.links[LINKS.split()].to_numpy(), *cut)
    closed = replace(case, links=links, nodes=table("node_id through", ("zone", False)))
    assert solve(closed, step=1.25).objective == approx(8109.375)
    assert solve(replace(case, links=links), step=1.25).objective == approx(0, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_the_unit_of_flow_and_the_hour_do_not_matter(factor):
    case = two_feeders()
    case.links["capacity"] *= factor
    case.demand["trips"] *= factor
    case.demand[["start", "end"]] += 10_000
    assert solve(case, step=1.25).objective == approx(factor * 8109.375)


@pytest.mark.parametrize(("name", "total"), [("to", 959_000), ("from", 1_019_800)])
def test_sioux_falls(name, total):
    result = solve(wd.read_case(reference(f"dynamic/siouxfalls-{name}-10")), step=0.5, gap=3e-3)
    assert result.certificate.residuals["complementarity"] <= 1e-8
    assert result.objective == approx(total, rel=1e-3)
    assert not any("Slices of" in note for note in result.notes)
