from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import wardrop as wd
from support import table
from wardrop.data.case import tables_of
from wardrop.data.speed_density import speed_ratio
from wardrop.simulation.simulator import simulate
from wardrop.solvers.simulation.demand import allot

LINKS = "link_id from_node to_node free_flow_time capacity length b power"
TRIPS = "origin destination trips"


def fork(trips=(1800, 1200), **settings):
    return wd.Case(
        links=table(
            LINKS,
            ("in", "o", "m", 5, 9000, 5, 0, 4),
            ("left", "m", "x", 10, 9000, 10, 0, 4),
            ("right", "m", "y", 0, 9000, 0, 0, 4),
        ),
        trips=table(TRIPS, ("o", "x", trips[0]), ("o", "y", trips[1])),
        **settings,
    )


def two_roads():
    """10 + v/100 against 15 + v/200: 2,500 vehicles an hour split 1,167 to 1,333."""
    links = table(LINKS, ("a", "o", "d", 10, 1000, 10, 1, 1), ("b", "o", "d", 15, 3000, 15, 1, 1))
    return wd.Case(links=links, trips=table(TRIPS, ("o", "d", 2500)))


def wide(frame):
    return frame.pivot(index="interval", columns=frame.columns[-2], values=frame.columns[-1])


def test_speed_relation():
    assert speed_ratio(np.array([0.0, 1.0])) == pytest.approx([1, 0.907615], abs=1e-6)
    random = np.random.default_rng(0)
    load, b, power = (
        10 ** random.uniform(-2, 2, 50),
        random.uniform(0, 2, 50),
        random.uniform(0.3, 9, 50),
    )
    roots = [
        brentq(lambda r, k=k, a=a, p=p: a * k**p * r ** (p + 1) + r - 1, 0, 1, xtol=1e-15)
        for k, a, p in zip(load, b, power, strict=True)
    ]
    assert speed_ratio(load, b, power) == pytest.approx(roots, rel=1e-9)


def test_counts_are_the_true_flows_delayed_by_the_travel_time():
    case = simulate(fork(), intervals=12)
    truth, counts, exits = wide(case.true_od), wide(case.counts), wide(case.exits)
    assert counts["in"].tolist() == wide(case.inflows)["o"].tolist() == truth.sum(axis=1).tolist()
    assert counts["left"].tolist() == truth["x"].shift(1, fill_value=0).tolist()
    assert exits["x"].tolist() == truth["x"].shift(3, fill_value=0).tolist()
    assert exits["y"].tolist() == truth["y"].shift(1, fill_value=0).tolist()
    assert wide(case.speeds).to_numpy() == pytest.approx(60)
    assert wide(case.travel_times)["right"].eq(0).all()


def test_detector_position_and_intervals_that_are_not_whole_minutes():
    source = fork(interval_minutes=2.5)
    source.links["detector_position"] = [1.0, 0.5, 0.0]
    case = simulate(source, intervals=12)
    truth, counts = wide(case.true_od), wide(case.counts)
    assert counts["in"].tolist() == truth.sum(axis=1).shift(2, fill_value=0).tolist()
    assert counts["left"].tolist() == truth["x"].shift(4, fill_value=0).tolist()


def test_inflows_are_poisson_about_their_profile():
    flat = simulate(fork(), intervals=200, profile="flat", choice="shortest").inflows["count"]
    assert flat.mean() == pytest.approx(250, abs=4)
    assert flat.var() == pytest.approx(250, rel=0.3)
    peak = simulate(fork(), scale=10, choice="shortest").inflows["count"]
    assert peak[:8].mean() == pytest.approx(625, rel=0.05)
    assert peak[34:38].mean() == pytest.approx(2500, rel=0.05)
    wave = simulate(fork(), intervals=24, scale=10, profile="flat", stagger=0.3).inflows["count"]
    assert [wave[5:7].mean(), wave[17:19].mean()] == pytest.approx([3250, 1750], rel=0.05)


def test_splits_follow_a_cosine_to_the_drift_table():
    last = table(TRIPS, ("o", "x", 1), ("o", "y", 4))
    case = simulate(fork(), intervals=20, scale=10, profile="flat", split_noise=0, drift=last)
    share = wide(case.true_od)["x"] / wide(case.inflows)["o"]
    expected = 0.4 + 0.2 * np.cos(np.pi * (np.arange(20) + 0.5) / 20)
    assert share.to_numpy() == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("options", "deviation"),
    [
        ({"split_noise": 0.1}, 0.1 * 0.6 * 0.4 * 2**0.5),
        ({"split_noise": 0, "independent": True}, (0.6 * 0.4 / 500) ** 0.5),
    ],
)
def test_scatter_of_the_splits(options, deviation):
    source = fork(interval_minutes=1)
    case = simulate(source, intervals=400, scale=10, profile="flat", choice="shortest", **options)
    share = wide(case.true_od)["x"] / wide(case.inflows)["o"]
    assert share.std() == pytest.approx(deviation, rel=0.12)


@pytest.mark.parametrize("choice", ["equilibrium", "most-likely"])
def test_steady_traffic_settles_at_the_static_equilibrium(choice):
    case = simulate(two_roads(), intervals=30, profile="flat", choice=choice)
    assert 12 * wide(case.counts)[15:].mean().to_numpy() == pytest.approx([1167, 1333], rel=0.04)
    minutes = 60 * np.array([10, 15]) / wide(case.speeds)[15:].mean().to_numpy()
    assert minutes == pytest.approx(21.67, rel=0.03)


def test_shortest_choice_takes_the_long_road_only_once_the_short_one_is_slow():
    """The short road takes 15 minutes once 125 vehicles are on it."""
    source = replace(two_roads(), interval_minutes=1)
    counts = wide(simulate(source, intervals=8, profile="flat", choice="shortest").counts)
    first = counts["b"].gt(0).idxmax()
    assert counts["a"][: first - 1].sum() <= 125 <= counts["a"][:first].sum()


def test_a_seed_fixes_the_case_and_demand_does_not_depend_on_route_choice():
    def run(**options):
        return tables_of(simulate(two_roads(), intervals=6, **options))

    first, again, shortest = run(seed=3), run(seed=3), run(seed=3, choice="shortest")
    assert all(first[name].equals(again[name]) for name in first)
    assert first["true_od"].equals(shortest["true_od"])
    assert not first["true_od"].equals(run(seed=4)["true_od"])


def test_detectors_and_count_noise():
    clean = simulate(fork(), intervals=60, scale=5, detectors=["in"], exits=False)
    assert clean.exits is None
    assert set(clean.counts["link_id"]) == {"in"}
    noisy = simulate(fork(), intervals=60, scale=5, detectors=["in"], count_noise=0.05)
    assert (noisy.counts["count"] / clean.counts["count"]).std() == pytest.approx(0.05, rel=0.3)


def test_the_true_splits_do_not_leak_into_the_prior():
    assert simulate(fork(), intervals=2).trips is None
    source = replace(fork(), trips=table(TRIPS, ("o", "x", 900), ("o", "m", 100)))
    assert simulate(source, intervals=2).trips["trips"].tolist() == [1, 1]


def test_a_case_with_inflows_needs_no_trips_and_its_truth_is_not_read():
    source = simulate(fork(), intervals=4)
    cases = [simulate(case, intervals=4) for case in (source, replace(source, true_od=None))]
    pd.testing.assert_frame_equal(cases[0].true_od, cases[1].true_od)


def test_rounding_gives_each_option_its_share():
    random = np.random.default_rng(1)
    for _ in range(50):
        group = random.permutation(np.repeat(np.arange(4), 3))
        weight = random.random(12) * (np.arange(12) != 5)
        shares, totals = weight / np.bincount(group, weight)[group], random.integers(0, 30, 4)
        taken = np.bincount(allot(totals, group, shares, random, independent=False), minlength=12)
        assert np.bincount(group, taken).tolist() == totals.tolist()
        assert (np.abs(taken - shares * totals[group]) < 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed is -1"),
        ({"choice": "logit"}, "one of equilibrium"),
        ({"profile": lambda x: -x}, "factor of 0 or more"),
        ({"detectors": ["nowhere"]}, "'nowhere' are not links"),
        ({"drift": 2}, "from 0 to 1"),
        ({"drift": table(TRIPS, ("o", "m", 1))}, "drift table, row 0"),
        ({"scale": 1e9}, "vehicles"),
        ({"intervals": 10**9}, "records"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(wd.InputError, match=message):
        simulate(fork(), **options)


def test_trips_without_a_route_are_refused():
    with pytest.raises(wd.InputError, match="row 0: no route leads from x to o"):
        simulate(replace(fork(), trips=table(TRIPS, ("x", "o", 5))))


def test_the_command_writes_a_case(wardrop):
    wd.write_case(fork(), "in")
    assert wardrop("simulate in --out out --seed 2 --intervals 5 --detectors in,left").status == 0
    expected = simulate(fork(), seed=2, intervals=5, detectors=["in", "left"])
    assert wide(wd.read_case("out").counts).equals(wide(expected.counts))
