"""Accuracy and speed of ramp-od. The SUMO and junction rows need the reference data."""

import time

import harness
import numpy as np
import pandas as pd

import wardrop as wd
from wardrop.data.examples.corridor import DETOUR_SHARE

CASES = ("corridor", "ladder", "expressway", "sumo/corridor", "sumo/ladder", "junction/toronto")
WAYS = (("weighted", "exact"), ("weighted", "active-set"), ("published", "active-set"))
RUNS = [(case, *way) for case in CASES for way in WAYS]


def expressway(ramps=17):
    """As many ramps as the paper's network, and a bypass of the middle third."""
    rows = [(f"m{n}", n, n + 1, 1.5, 6000) for n in range(2 * ramps)]
    rows += [(f"in{n}", f"on{n}", 2 * n, 0.5, 1800) for n in range(ramps)]
    rows += [(f"out{n}", 2 * n + 1, f"off{n}", 0.5, 1800) for n in range(ramps)]
    rows += [("bypass", 11, 22, 17.0, 3600)]
    pairs = [(i, j) for i in range(ramps) for j in range(i, ramps)]
    weight = np.random.default_rng(0).gamma(2.0, size=len(pairs))
    trips = [(f"on{i}", f"off{j}", 30 * w) for (i, j), w in zip(pairs, weight, strict=True)]
    network = wd.Case(
        links=pd.DataFrame(
            rows, columns=["link_id", "from_node", "to_node", "free_flow_time", "capacity"]
        ),
        trips=pd.DataFrame(trips, columns=["origin", "destination", "trips"]),
    )
    return wd.simulate(network, intervals=24, stagger=0.3, independent=True, choice="shortest")


def case_named(name):
    if "/" in name:
        return wd.read_case(harness.reference(name))
    return expressway() if name == "expressway" else wd.example(name)


def detour_error(result):
    detour = result.route_flows.query("origin == 'west' and route.str.contains('detour')")
    return f"{np.sqrt(np.mean((detour['share'] - DETOUR_SHARE) ** 2)):.3f}" if len(detour) else ""


def measure(name, formulation, method):
    problem, started = wd.RampOD(case_named(name)), time.process_time()
    result = problem.solve(formulation=formulation, method=method)
    seconds, figures = time.process_time() - started, result.figures
    return {
        "Case": name,
        "Routes": figures["routes"],
        "Formulation": formulation,
        "Method": method,
        "RMSE / equal splits'": f"{figures['rmse'] / figures['rmse_equal_splits']:.2f}",
        "Detour share RMSE": detour_error(result),
        "Certified": result.certified,
        "CPU s": f"{seconds:.1f}",
        "MB": f"{harness.peak_megabytes():,.0f}",
    }


if __name__ == "__main__":
    harness.main(measure, RUNS)
