import numpy as np
import pytest
from dynamic_assignment.queue_cases import traffic_of, two_routes

import wardrop as wd
from support import DEMAND, LINKS, table
from wardrop.problems.dynamic_assignment.inputs import read_inputs


def with_demand(*rows):
    return wd.Case(links=two_routes().links, demand=table(DEMAND, *rows))


def test_overlapping_pieces_add_up():
    rng = np.random.default_rng(0)
    start, length, trips = rng.uniform(-50, 50, 12), rng.uniform(1, 9, 12), rng.uniform(0, 9, 12)
    rows = [("a", "b", *row) for row in zip(start, start + length, trips, strict=True)]
    departures = traffic_of(with_demand(*rows, rows[0])).departures
    time = np.linspace(-60, 70, 500)[:, np.newaxis]
    each = np.clip((time - start) / length, 0, 1) * trips
    assert departures.departed(time)[:, 0] == pytest.approx(each.sum(axis=1) + each[:, 0])


def test_a_profile_spreads_the_trips():
    case = wd.Case(
        links=two_routes().links,
        trips=table("origin destination trips", ("a", "b", 600), ("a", "a", 7)),
        departure_profile=table("start end share", (0, 10, 25), (10, 20, 75)),
    )
    notes = []
    assert read_inputs(case, notes).departures.rate == pytest.approx([15, 45])
    assert "7 trips start and end in the same zone" in notes[0]
    assert "add up to 100" in wd.DynamicUserOptimum(case).solve(step=5).notes[0]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (("a", "b", 5, 4, 1), "row 1: end is not after start"),
        (("a", "b", 5, 5, 1), "row 1: end is not after start"),
        (("b", "a", 0, 5, 3), "row 1: no route leads from b to a, so 3 trips"),
    ],
)
def test_a_bad_row_is_named(row, complaint):
    with pytest.raises(wd.InputError, match=complaint):
        wd.DynamicUserOptimum(with_demand(("a", "b", 0, 1, 1), row)).solve()


def test_a_case_without_departures_is_refused():
    with pytest.raises(wd.InputError, match=r"demand\.csv.*departure_profile\.csv"):
        traffic_of(wd.Case(links=two_routes().links))
    with pytest.raises(wd.InputError, match="no trips between two different nodes"):
        traffic_of(with_demand(("a", "b", 0, 1, 0)))


@pytest.mark.parametrize("problem", ["DynamicUserOptimum", "DynamicSystemOptimum"])
def test_closed_zones_are_avoided_and_links_without_b_never_queue(problem):
    rows = [("in", "a", "z", 0, 1), ("out", "z", "b", 0, 1), ("road", "a", "b", 3, 1)]
    case = wd.Case(
        links=table(LINKS, *rows).assign(b=0),
        nodes=table("node_id through", ("z", False)),
        demand=table(DEMAND, ("a", "b", 420, 425, 100), ("a", "z", 420, 425, 50)),
    )
    result = getattr(wd, problem)(case).solve()
    assert result.certified
    assert result.objective == pytest.approx(300)
    assert result.link_totals["vehicles"].tolist() == pytest.approx([50, 0, 100])
