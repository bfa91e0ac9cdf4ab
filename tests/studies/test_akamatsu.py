import pytest
from pytest import approx

from wardrop.studies.akamatsu.networks import ring, two_routes_equilibrium, two_routes_optimum
from wardrop.studies.study import run_study


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    found, failures, _ = run_study(
        "akamatsu", tmp_path_factory.mktemp("akamatsu"), quick=True, jobs=1
    )
    assert failures == 0
    assert found.notes[-1].startswith("12 of 12 answers are certified")
    return found.tables


@pytest.mark.parametrize(
    ("load", "equilibrium", "optimum"),
    # By hand. At 0.55 no vehicle takes the far route in equilibrium, but 15.45 should.
    [(0.25, 500, 500), (0.55, 1320, 1100 + 850 / 11 + 125 / 11), (1.5, 8109.375, 7437.5)],
)
def test_the_closed_forms(load, equilibrium, optimum):
    assert two_routes_equilibrium(load) == approx(equilibrium)
    assert two_routes_optimum(load) == approx(optimum)


def test_the_solved_totals_meet_the_closed_forms(tables):
    table = tables["closed_forms"]
    for principle in ("due", "dso"):
        assert list(table[principle]) == approx(list(table[f"{principle}_formula"]), rel=1e-3)


def test_present_times_mislead_only_where_the_queue_lies_ahead(tables):
    table = tables["closed_forms"].query("load == 1.5").set_index("network")
    assert table.loc["two routes", "duo"] == approx(8109.375, rel=0.01)
    assert table.loc["late bottleneck", "duo"] > 1.1 * 8109.375
    assert table.loc["late bottleneck", "duo_gap"] > 10 * table.loc["two routes", "duo_gap"]


def test_the_principles_part_only_under_congestion(tables):
    light, heavy = (row for _, row in tables["rings"].iterrows())
    assert light[["due_excess", "duo_excess", "duo_gap", "dso_gap"]].abs().max() < 0.1
    assert min(heavy["due_excess"], heavy["duo_excess"]) > 0
    assert heavy["due_gap"] < 0.5 < min(heavy["duo_gap"], heavy["dso_gap"])


def test_a_load_is_departures_over_the_capacity_into_the_destination():
    case = ring(1.5, seed=3)
    an_hour = 3 * case.demand["trips"].sum()
    assert an_hour == approx(1.5 * case.links.query("to_node == '0'")["capacity"].sum())
