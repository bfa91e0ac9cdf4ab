"""static-od on cases whose answers can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import wardrop as wd
from support import LINKS, failed, table

TRIPS, COUNTS = "origin destination trips", "link_id count"


def links(*names):
    """The link 'ab' leads from a to b."""
    return table(LINKS, *((name, *name, 1, 3000) for name in names))


def road(counts, prior=900, header=COUNTS):
    rows = table(header, *counts)
    ends = ("a", rows["link_id"].iloc[-1][-1])
    return wd.Case(links=links(*rows["link_id"]), counts=rows, trips=table(TRIPS, (*ends, prior)))


def fork(trunk=900, north=600):
    return wd.Case(
        links=links("ab", "bn", "bs"), counts=table(COUNTS, ("ab", trunk), ("bn", north))
    )


def estimate(case, **settings):
    result = wd.StaticOD(case).solve(**settings)
    assert result.certified
    return result


def flows(case, **settings):
    return estimate(case, **settings).od_flows["flow"].tolist()


def test_counts_that_agree_outweigh_a_low_prior():
    assert flows(road([("ab", 1000), ("bc", 1001)], prior=50)) == approx([1000], rel=0.01)


def test_no_prior_is_needed():
    result = estimate(fork())
    assert result.od_flows["flow"].tolist() == approx([600, 300], rel=0.02)
    assert result.link_flows["flow"].tolist() == approx([900, 600, 300], rel=0.02)


def test_stated_errors_give_the_weighted_mean_and_its_interval():
    case = road([("ab", 1000, 30), ("bc", 950, 40)], header=f"{COUNTS} standard_error")
    result = estimate(case)
    row = result.od_flows.iloc[0]
    assert row["flow"] == approx((1000 / 900 + 950 / 1600) / (1 / 900 + 1 / 1600), abs=0.1)
    assert row["flow_high"] - row["flow"] == approx(1.645 * 24, rel=0.15)
    assert result.count_fit["left_out"].tolist() == approx([950, 1000], abs=0.5)
    assert result.count_fit["geh"][0] == approx((2 * 18**2 / 1982) ** 0.5, rel=0.01)
    case.counts[["count", "standard_error"]] = [[1000, 5], [500, 400]]
    assert flows(case) == approx([1000], abs=1)


@pytest.mark.parametrize("wrong", [100, 0, 500, 3000, 65535, 4294967295])
def test_a_faulty_detector_is_named_and_its_neighbours_are_not(wrong):
    result = estimate(road([("ab", 1010), ("bc", 990), ("cd", wrong), ("de", 1005), ("ef", 995)]))
    assert result.od_flows["flow"].tolist() == approx([1000], rel=0.01)
    (note,) = result.notes
    assert note.count("link ") == note.count("link cd") == 1


def test_a_detector_counts_both_directions():
    case = wd.Case(
        links=links("ab", "ba"),
        detectors=table("detector_id link_id", ("tube", "ab"), ("tube", "ba")),
        counts=table("detector_id count", ("tube", 1000)),
        trips=table(TRIPS, ("a", "b", 300), ("b", "a", 200)),
    )
    assert flows(case) == approx([600, 400], rel=0.005)


def test_a_turn_settles_a_junction():
    rows = [("west", "wx", ""), ("south", "sx", ""), ("east", "xe", ""), ("ahead", "wx", "xe")]
    case = wd.Case(
        links=links("wx", "sx", "xe", "xn"),
        detectors=table("detector_id link_id next_link_id", *rows),
        counts=table(
            "detector_id count", ("west", 400), ("south", 400), ("east", 400), ("ahead", 350)
        ),
        trips=table(TRIPS, *((o, d, 200) for o in "ws" for d in "en")),
    )
    assert flows(case) == approx([350, 50, 50, 350], abs=12)


@pytest.mark.parametrize("method", ["exact", "dual"])
def test_no_flow_goes_below_0(method):
    case = fork(600, 640)
    case.counts["standard_error"] = 1.0
    found = flows(case, method=method)
    assert found == approx([620, 0], abs=1)
    assert min(found) >= 0


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_the_unit_does_not_matter(unit):
    assert np.divide(flows(fork(900 * unit, 600 * unit)), unit) == approx(flows(fork()), rel=1e-5)


def two_roads():
    """Costs are 10 + v / 100 and 15 + v / 100, so 1,000 on the first means 500 on the second."""
    roads = table(
        f"{LINKS} b power", ("near", "a", "b", 10, 1000, 1, 1), ("far", "a", "b", 15, 1500, 1, 1)
    )
    counts = table(f"{COUNTS} standard_error", ("near", 1000, 1))
    return wd.Case(links=roads, counts=counts, trips=table(TRIPS, ("a", "b", 700)))


@pytest.mark.parametrize("settings", [{}, {"formulation": "bilevel"}, {"method": "spiess"}])
def test_the_equilibrium_tells_what_an_uncounted_road_carries(settings):
    result = wd.StaticOD(two_roads()).solve(**settings)
    assert result.link_flows["flow"].tolist() == approx([1000, 500], abs=5)
    assert result.certified or "method" in settings


@pytest.mark.parametrize("formulation", ["alternation", "bilevel"])
def test_flows_that_are_a_little_wrong_are_rejected(formulation):
    problem = wd.StaticOD(wd.StaticOD._sample())
    answer = problem.solve(formulation=formulation).od_flows
    assert problem.certify(answer, formulation)
    assert not problem.certify(answer.assign(flow=answer["flow"] * [1, 1.005]), formulation)


def test_an_alternation_that_is_cut_short_is_not_certified():
    result = wd.StaticOD(wd.StaticOD._sample()).solve(gap=1e-11, max_rounds=1)
    assert "relative_gap" in failed(result.certificate)
    assert "did not settle" in result.verdict


def test_a_huge_pair_does_not_hide_an_error_in_a_small_one():
    case = wd.Case(
        links=links("ab", "cd", "ef"), counts=table(COUNTS, ("ab", 1e6), ("cd", 20), ("ef", 30))
    )
    answer = estimate(case).od_flows
    assert not wd.StaticOD(case).certify(answer.assign(flow=answer["flow"] * [1, 1.5, 1]))


def test_a_count_on_no_route_gets_a_note():
    case = replace(fork(), trips=table(TRIPS, ("a", "s", 800)))
    result = estimate(case)
    assert result.od_flows["flow"].tolist() == approx([900], rel=0.01)
    assert any("no route" in note and "link bn" in note for note in result.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": None}, "needs counts"),
        ({"counts": table(COUNTS, ("ab", 0))}, "Every count"),
        ({"counts": table(f"interval {COUNTS}", (0, "ab", 5), (1, "ab", 6))}, "row 1.*dynamic-od"),
        ({"trips": table(TRIPS, ("a", "n", 0))}, "no trips between different zones"),
        ({"trips": table(TRIPS, ("b", "s", 9))}, "No route passes a detector"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(wd.InputError, match=message):
        wd.StaticOD(replace(fork(), **changes)).solve()
