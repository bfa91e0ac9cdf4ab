"""Small cases whose counts are computed forwards, from cumulative curves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import wardrop as wd
from support import table

LINKS = table(
    "link_id from_node to_node free_flow_time capacity b",
    ("in_a", "A", "m", 2.0, 1800, 0),
    ("in_b", "B", "m", 6.5, 1800, 0),
    ("main", "m", "n", 4.0, 1800, 0),
    ("out_x", "n", "X", 1.0, 1800, 0),
    ("out_y", "n", "Y", 3.0, 1800, 0),
)
SPLITS = {("A", "X"): 0.7, ("A", "Y"): 0.3, ("B", "X"): 0.2, ("B", "Y"): 0.8}


def series(columns, place, quantity="count"):
    frame = pd.DataFrame(columns).rename_axis("interval").reset_index()
    return frame.melt("interval", var_name=place, value_name=quantity)


@dataclass
class Weave:
    """Two roads merge and part again. Traffic is a fluid, and the road starts empty."""

    n: int = 14
    minutes: float = 5.0
    time_scale: float = 1.0

    def __post_init__(self):
        random = np.random.default_rng(1)
        self.inflow = {origin: random.integers(40, 200, self.n).astype(float) for origin in "AB"}
        self.links = LINKS.assign(free_flow_time=LINKS["free_flow_time"] * self.time_scale)

    def responses(self):
        """By detector and pair: the counts if all of the origin's inflow took that pair."""
        time = dict(zip(self.links["link_id"], self.links["free_flow_time"], strict=True))
        edges = self.minutes * np.arange(self.n + 1)
        found = {}
        for origin, destination in SPLITS:
            entered, delay = np.r_[0, np.cumsum(self.inflow[origin])], 0.0
            for place in (
                f"in_{origin.lower()}",
                "main",
                f"out_{destination.lower()}",
                destination,
            ):
                passed = np.diff(np.interp(edges - delay, edges, entered))
                found.setdefault(place, {})[origin, destination] = passed
                delay += time.get(place, 0.0)
        return found

    def case(self, detectors=("main", "out_x", "out_y", "X", "Y"), noise=0.0):
        random = np.random.default_rng(2)
        counted = {
            place: sum(SPLITS[pair] * passed for pair, passed in by_pair.items())
            * (1 + noise * random.standard_normal(self.n))
            for place, by_pair in self.responses().items()
            if place in detectors
        }
        on_links = {place: c for place, c in counted.items() if place not in "XY"}
        at_exits = {place: c for place, c in counted.items() if place in "XY"}
        return wd.Case(
            links=self.links,
            inflows=series(self.inflow, "origin"),
            counts=series(on_links, "link_id") if on_links else None,
            exits=series(at_exits, "destination") if at_exits else None,
            true_od=pd.DataFrame(
                [
                    (t, *pair, share * self.inflow[pair[0]][t])
                    for t in range(self.n)
                    for pair, share in SPLITS.items()
                ],
                columns=["interval", "origin", "destination", "flow"],
            ),
            interval_minutes=self.minutes,
        )


@pytest.fixture(scope="session")
def weave():
    return Weave


@pytest.fixture(scope="session")
def short_ladder():
    case = wd.example("ladder")
    for name in ("inflows", "counts", "exits", "speeds", "true_od"):
        frame = getattr(case, name)
        setattr(case, name, frame[frame["interval"].between(20, 27)])
    return case


@pytest.fixture(scope="session")
def junction():
    def make(n=24, seed=0, turns=(0.6, 0.25, 0.15)):
        """Four arms, whose vehicles each draw a turn. `turns` may also go by interval."""
        random, arms = np.random.default_rng(seed), "NESW"
        turns = np.broadcast_to(turns, (n, 3))
        rows = [
            (t, f"from_{arm}", f"to_{arms[(i + turn) % 4]}", flow)
            for t in range(n)
            for i, arm in enumerate(arms)
            for turn, flow in enumerate(random.multinomial(random.integers(30, 300), turns[t]), 1)
        ]
        truth = table("interval origin destination flow", *rows)
        counted = truth.rename(columns={"flow": "count"})
        moves = [(f"{o}_{d}", o, d, 0, 1800) for _, o, d, _ in rows[:12]]
        return wd.Case(
            links=table("link_id from_node to_node free_flow_time capacity", *moves),
            inflows=counted.groupby(["interval", "origin"], as_index=False)["count"].sum(),
            exits=counted.groupby(["interval", "destination"], as_index=False)["count"].sum(),
            true_od=truth,
            interval_minutes=15,
        )

    return make
