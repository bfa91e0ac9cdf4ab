"""Neither the order of rows nor the spelling of ids may change an estimate."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import wardrop as wd
from support import table
from wardrop.data.case import tables_of

KEY = ["interval", "origin", "destination"]
IDS = {"link_id", "node_id", "from_node", "to_node", "origin", "destination"}


def grid(zones, intervals):
    """Three streets by three, all alike, so that many routes tie."""
    nodes = [f"{x}{y}" for x in range(3) for y in range(3)]
    streets = [(a, b) for a, b in permutations(nodes, 2) if abs(int(a) - int(b)) in (1, 10)]
    case = wd.Case(
        links=table(
            "link_id from_node to_node free_flow_time capacity",
            *((f"{a}_{b}", a, b, 2.0, 1200) for a, b in streets),
        ),
        nodes=pd.DataFrame({"node_id": nodes}),
        trips=table(
            "origin destination trips",
            *((*pair, 200 + 30 * n) for n, pair in enumerate(permutations(zones, 2))),
        ),
    )
    return wd.simulate(case, intervals=intervals, profile="flat", choice="shortest", seed=1)


def distance(case, solve, *, rename):
    """The most that a flow moves when the case is shuffled."""
    random, tables = np.random.default_rng(0), tables_of(case)
    ids = sorted({i for frame in tables.values() for c in IDS & set(frame) for i in frame[c]})
    name = dict(zip(ids, random.permutation(ids).tolist() if rename else ids, strict=True))

    def renamed(frame):
        return frame.assign(**{column: frame[column].map(name) for column in IDS & set(frame)})

    shuffled = {key: renamed(t).sample(frac=1, random_state=1) for key, t in tables.items()}
    other = wd.Case(**shuffled, interval_minutes=case.interval_minutes)
    flows = [renamed(solve(case).od_flows), solve(other).od_flows]
    first, second = (frame.set_index(KEY)["flow"] for frame in flows)
    return (first - second).abs().max(skipna=False)


@pytest.mark.parametrize(
    "solve",
    [
        lambda case: wd.DynamicOD(case).solve(),
        lambda case: wd.DynamicOD(case).solve(formulation="recursive"),
        lambda case: wd.RampOD(case).solve(),
    ],
    ids=["moving-horizon", "recursive", "ramp-od"],
)
def test_rows_and_ids_do_not_matter(solve):
    assert distance(grid(["00", "21", "22"], 2), solve, rename=True) < 1e-6


def test_rows_do_not_matter_even_where_routes_are_mirror_images():
    case = grid(["00", "22"], 3)
    assert distance(case, lambda case: wd.DynamicOD(case).solve(), rename=False) < 1e-6


def test_a_dead_detector_is_not_mistaken_for_too_many_coming_the_other_way():
    case = grid(["00", "02", "20", "22"], 6)
    case.counts.loc[case.counts["link_id"] == "00_01", "count"] = 0
    result = wd.DynamicOD(case).solve()
    assert result.certified
    assert result.detector_fit.query("contradicts")["detector"].tolist() == ["00_01"]
