"""Answers that can be worked out on paper."""

import numpy as np
import pyomo.environ as pyo
import pytest

import wardrop as wd
from support import table
from wardrop.data.examples.ladder import SPLITS, speed_ratio
from wardrop.solvers.dynamic_od.windows import entry_times, overlap


def test_a_window_takes_its_share_of_each_cohort():
    shares = overlap(np.array([4 - 12 / 5]), np.array([5 - 8 / 5]), np.arange(5))
    assert np.array([10, 20, 30, 40, 50]) @ shares[:, 0] == pytest.approx(54)


def test_tracing_changes_speed_at_each_interval():
    link_time = np.array([[2.0], [4.0], [2.0]]) / 5
    zero = np.array([0])
    times = np.concatenate(
        [entry_times(moment, zero, zero, zero, np.ones(1), link_time) for moment in range(4)]
    )
    assert 5 * times[1:] == pytest.approx([3, 6, 13])
    shares = overlap(times[:-1], times[1:], np.arange(2))
    assert shares == pytest.approx(np.array([[0.6, 0.4, 0], [0, 0.2, 0.8]]))


def test_the_sum_of_the_splits_is_inside_the_program():
    case = wd.Case(
        links=table(
            "link_id from_node to_node free_flow_time capacity",
            ("x", "A", "X", 0, 1),
            ("y", "A", "Y", 0, 1),
        ),
        inflows=table("interval origin count", (0, "A", 1)),
        counts=table("interval link_id count", (0, "x", 1)),
        interval_minutes=5,
    )
    model = wd.DynamicOD(case, prior_weight=0).build("recursive")
    numbers = (2, 1, 1, 2, 0.3, 1.2)
    parameters = [*model.information.values(), *model.evidence.values()]
    for parameter, number in zip(parameters, numbers, strict=True):
        parameter.set_value(number)
    pyo.assert_optimal_termination(pyo.SolverFactory("wardrop_highs").solve(model))
    assert [split.value for split in model.split.values()] == pytest.approx([0.05, 0.95])


def test_the_speed_at_capacity():
    assert speed_ratio(1.0) == pytest.approx(0.907615, abs=1e-6)


@pytest.mark.parametrize(
    "direction", [(0, 1, -1, 0, -1, 1, 0, 0, 0), (0, 0, 0, 1, -1, 0, -1, 1, 0)]
)
def test_static_counts_cannot_see_two_directions_on_the_ladder(short_ladder, direction):
    def link_flows(per_interval):
        rows = [(o + 1, d + 4, 12 * per_interval[3 * o + d]) for o, d in np.ndindex(3, 3)]
        case = wd.Case(links=short_ladder.links, trips=table("origin destination trips", *rows))
        return wd.UserEquilibrium(case).solve(gap=1e-11).link_flows["flow"].to_numpy()

    trips = 200 * SPLITS.ravel()
    assert link_flows(trips + 10 * np.array(direction)) == pytest.approx(
        link_flows(trips), abs=0.05
    )
