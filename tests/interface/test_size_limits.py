"""A case or a setting that would exhaust the machine is refused, under a cap that proves it."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc")

PRELUDE = """
import json, resource, sys
from dataclasses import replace
import numpy as np, pandas as pd
import wardrop as wd

def star(n):
    nodes = np.arange(1, n + 1)
    links = pd.DataFrame({"from_node": np.r_[nodes, 0 * nodes], "to_node": np.r_[0 * nodes, nodes]})
    links = links.assign(link_id=range(2 * n), free_flow_time=1, capacity=1000)
    trips = pd.DataFrame({"origin": nodes, "destination": np.roll(nodes, 1), "trips": 1})
    return wd.Case(links=links, trips=trips)

def counted(case):
    inflows = case.trips[["origin"]].assign(interval=0, count=1)
    exits = case.trips[["destination"]].assign(interval=0, count=1)
    return replace(case, trips=None, inflows=inflows, exits=exits, interval_minutes=5)

def for_years(case):
    return replace(case, demand=case.demand.assign(end=1e9))

peak, commute = wd.example("bottleneck"), wd.example("commute")
for name in wd.__all__:
    getattr(wd, name)
import wardrop.solvers.backends.highs, wardrop.solvers.backends.ipopt, numba
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 1500 * 2**20,) * 2)
outcomes = {}
for attempt in json.loads(sys.argv[1]):
    try:
        outcomes[attempt] = f"not refused: {eval(attempt)!r}"
    except Exception as error:
        outcomes[attempt] = f"{type(error).__name__}: {error}"
print(json.dumps(outcomes))
"""
WAYS_OUT = {
    "wd.UserEquilibrium(star(3000)).build('link')": "formulation route",
    "wd.DynamicOD(counted(star(300))).solve(formulation='moving-horizon')": "trips.csv",
    "wd.RampOD(counted(star(300))).solve()": "trips.csv",
    "wd.DynamicUserEquilibrium(peak).solve(step=1e-7)": "step",
    "wd.DynamicUserEquilibrium(peak).solve(step=1e-7, method='route-swapping')": "step",
    "wd.DynamicUserEquilibrium(for_years(peak)).solve()": "step",
    "wd.DynamicUserOptimum(peak).solve(step=1e-7)": "step",
    "wd.DynamicUserOptimum(for_years(peak)).solve()": "step",
    "wd.DynamicSystemOptimum(peak).solve(step=1e-7)": "step",
    "wd.DynamicSystemOptimum(for_years(peak)).solve()": "step",
    "wd.ElasticDynamicEquilibrium(commute).solve(step=1e-7)": "step",
    "wd.simulate(wd.example('ladder'), intervals=10**9)": "intervals",
}


@pytest.fixture(scope="module")
def outcomes():
    command = [sys.executable, "-c", PRELUDE, json.dumps(list(WAYS_OUT))]
    return json.loads(subprocess.check_output(command, text=True, timeout=300))


def test_each_is_refused_with_a_way_out(outcomes):
    assert {
        attempt: outcome
        for attempt, outcome in outcomes.items()
        if not outcome.startswith("InputError") or WAYS_OUT[attempt] not in outcome
    } == {}
